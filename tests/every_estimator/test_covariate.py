"""Comparing rows with their nearest neighbours in a covariate."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.neighbours import Follower, match_neighbours

from ..binomial import REPLICATIONS, assert_level, assert_rate
from ..estimators import CHEAP, TWO_SAMPLE, make

MATCHING = [cls for cls in CHEAP if "covariate" in cls._honours]


def confounded(rng, n=600, draw=np.random.Generator.normal, slope=2.0, effect=0.0):
    """Return an outcome, labels and a second outcome, which all follow the last, a covariate."""
    z = draw(rng, size=n)
    labels = rng.random(n) < expit(slope * (z - np.median(z)))
    first, second = 2 * z[:, None] + rng.normal(size=(2, n, 1))
    second += effect * (first - 2 * z[:, None])
    return first + effect * labels[:, None], labels, second, z


def pvalue(test, first, labels, second, z):
    if type(test) in TWO_SAMPLE:
        return test.fit(first, labels, covariate=z).test().pvalue
    if isinstance(test, cp.CheapJointIndependenceTest):
        return test.fit(np.hstack([first, second]), covariate=z).test().pvalue
    return test.fit(first, second, covariate=z).test().pvalue


@given(seed=st.integers(0, 2**32), n=st.integers(4, 400), decimals=st.integers(0, 3))
def test_runs_hold_neighbours_of_one_stratum(seed, n, decimals):
    rng = np.random.default_rng(seed)
    z, strata = rng.normal(size=n).round(decimals), rng.integers(3, size=n)
    followers = [Follower(z + rng.normal(size=n)), Follower(None)]
    runs, _ = match_neighbours(z, strata, followers, range(1, 4), rng)
    table = pd.DataFrame({"z": z, "stratum": strata}).groupby(runs)
    assert table.size().max() <= 8
    assert (table.stratum.nunique() == 1).all()
    for _, ends in table.z.agg(["min", "max"]).groupby(table.stratum.first()):
        lows, highs = ends.sort_values(["min", "max"]).to_numpy().T
        assert (highs[:-1] <= lows[1:]).all()


@pytest.mark.parametrize("cls", MATCHING)
def test_every_test_finds_what_remains_at_an_equal_covariate(cls):
    data = confounded(np.random.default_rng(0), 2000, effect=1.0)
    assert pvalue(make(cls), *data) == 0.001


def test_ties_are_matched_at_random_even_if_the_rows_are_sorted_by_label():
    rng = np.random.default_rng(0)
    labels, z = np.arange(2000) < 1000, rng.integers(2, size=2000)
    test = make(cp.CheapWelchTest).fit((z + labels)[:, None] + 0.0, labels, covariate=z)
    assert test.test().n_left_out < 100


def test_the_forms_of_a_covariate_agree(frames):
    x, labels, _, z = confounded(np.random.default_rng(0))
    order = np.argsort(labels, kind="stable")
    x, labels, z = x[order], labels[order], (1000 * z[order]).round()
    test, table = make(cp.CheapEnergyTest), frames.DataFrame({"x": x[:, 0], "age": z})
    expected = test.fit(x, labels, covariate=z).test()
    assert test.fit(table, labels, covariate="age").test() == expected
    assert test.fit(x[~labels], x[labels], covariate=(z[~labels], z[labels])).test() == expected
    assert test.fit(x, labels, covariate=z.astype(int).astype("datetime64[D]")).test() == expected
    found = test.fit(sparse.csr_array(x), labels, covariate=z).test()
    assert found.statistic == pytest.approx(expected.statistic)


def test_it_goes_beside_strata_and_clusters():
    rng = np.random.default_rng(0)
    x, labels, _, z = confounded(rng, 800, effect=0.5)
    region = rng.random(800) < np.where(labels, 0.7, 0.3)
    x += 5 * region[:, None]
    found = make(cp.CheapWelchTest).fit(x, labels, covariate=z, strata=region).confidence_interval()
    rows = np.arange(800).repeat(3)
    ids = {"covariate": z[rows], "strata": region[rows], "clusters": rows}
    repeated = make(cp.CheapWelchTest).fit(x[rows], labels[rows], **ids).confidence_interval()
    for interval in (found, repeated):
        assert interval.estimate == pytest.approx(-0.5, abs=0.3)
        assert 0.3 < interval.high - interval.low < 0.5


def test_it_reaches_a_test_through_pipelines_and_tuning():
    x, labels, _, z = confounded(np.random.default_rng(0), 2000)
    pipeline = make_pipeline(StandardScaler(), make(cp.CheapMMDTest))
    tuned = cp.TunedTest(GridSearchCV(make(cp.CheapMMDTest), {"bandwidth": [1, 3]}), random_state=0)
    with config_context(enable_metadata_routing=True):
        assert pipeline.fit(x, labels, covariate=z)[-1].test().effect_size < 0.15
    assert tuned.fit(x, labels, covariate=z).test().effect_size < 0.15
    assert tuned.fit(x, labels).test().effect_size > 0.5


def test_many_tests_take_it():
    x, labels, second, z = confounded(np.random.default_rng(0), 3000)
    X = np.hstack([x, second - 0.5 * labels[:, None]])
    result = cp.CheapFeatureScreen(alpha=0.001, random_state=0).fit(X, labels, covariate=z).test()
    assert result.reject.tolist() == [False, True]
    assert result.directions[1] == "lower where y is True"

    samples = labels * (1 + np.arange(3000) % 2)
    samples[:50], z[:50] = 3, 100 + z[:50]
    tests = cp.PairwiseTests(cp.CheapWelchTest(), 0, alpha=0.001, random_state=0)
    result = tests.fit(x + (samples == 2)[:, None], samples, covariate=z).test()
    assert result.reject.tolist()[:2] == [False, True]


def test_a_covariate_of_few_values_is_not_too_loose_for_a_screen():
    for seed in range(20):
        x, labels, _, z = confounded(np.random.default_rng(seed), 1000, **CONFOUNDINGS["ties"])
        assert cp.CheapFeatureScreen().fit(x, labels, covariate=z).test().can_reject.all()


def test_matches_that_are_too_loose_get_a_warning():
    z, y, x = np.random.default_rng(0).normal(size=(3, 200))
    with pytest.warns(UserWarning, match="too loose"):
        make(cp.CheapHSICTest).fit(z + 1e-4 * x, z + 1e-4 * y, covariate=z)


X, LABELS, _, Z = confounded(np.random.default_rng(0), 64)
MISTAKES = [
    (cp.CheapMMDTest(), {"covariate": np.c_[Z, Z]}, "2 columns.*one score"),
    (cp.CheapHSICTest(), {"covariate": np.c_[Z, Z]}, "2 columns.*one score"),
    (cp.CheapMMDTest(), {"covariate": np.where(LABELS, np.nan, Z)}, r"lacks \d+ value"),
    (cp.CheapMMDTest(), {"covariate": np.where(LABELS, np.inf, Z)}, "infinite"),
    (cp.CheapMMDTest(), {"covariate": np.where(Z > 0, "old", "young")}, "categories as strata"),
    (cp.CheapMMDTest(), {"covariate": Z[1:]}, "each of the 64 rows"),
    (cp.CheapMMDTest(), {"covariate": Z, "clusters": LABELS}, "varies within the cluster"),
    (cp.CheapMMDTest(), {"covariate": Z, "strata": LABELS}, "overlap"),
    (cp.CheapMMDTest(paired=True), {"covariate": Z}, "paired must be False"),
    (cp.CheapQuadraticTest(), {"covariate": Z}, "cannot honour covariate"),
    (cp.baselines.CrossMMDTest(), {"covariate": Z}, "cannot honour covariate"),
]


@pytest.mark.parametrize(("test", "ids", "message"), MISTAKES)
def test_mistakes_are_named(test, ids, message):
    with pytest.raises(ValueError, match=message):
        test.fit(X, LABELS, **ids)


CONFOUNDINGS = {
    "strong": {},
    "ties": {"draw": lambda rng, size: rng.normal(size=size).round()},
    "skew": {"draw": lambda rng, size: rng.lognormal(0, 1.5, size)},
    "poor overlap": {"slope": 10.0},
}


@pytest.mark.slow
@pytest.mark.parametrize("settings", CONFOUNDINGS.values(), ids=CONFOUNDINGS)
@pytest.mark.parametrize("cls", [cp.CheapWelchTest, cp.CheapDistanceCovarianceTest])
def test_the_level_holds_or_a_warning_says_that_it_may_not(cls, settings):
    alarms, n_warnings = [], 0
    for seed in range(REPLICATIONS):
        test = cls(n_permutations=99, random_state=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = pvalue(test, *confounded(np.random.default_rng(seed), **settings))
        alarms.append(found <= 0.05 and not caught)
        n_warnings += bool(caught)
    assert_level(alarms)
    assert n_warnings < REPLICATIONS / 10


def test_in_an_experiment_it_gains_nearly_all_that_regression_does():
    """Regression has a power of 80% here, and the plain test one of 24%."""
    finds = []
    for seed in range(300):
        x, labels, _, z = confounded(np.random.default_rng(seed), 1000, slope=0.0, effect=0.177)
        test = cp.CheapWelchTest(n_permutations=199, random_state=seed)
        finds.append(test.fit(x, labels, covariate=z).test().reject)
    assert_rate(finds, 0.7, 1)
