"""Arguments that are valid as typed, but that were surely meant otherwise."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel

import sklearn_cheapperm as cp

from ..binomial import assert_rate
from ..estimators import TWO_SAMPLE, make

RNG = np.random.default_rng(0)
N = 2000
CONVERTED, COUNTS = (RNG.random(N) < 0.1).astype(int), RNG.poisson(3, N)
ARM = RNG.integers(2, size=N)
WAY_OUT = r"fit\(df\[\['x'\]\], df\['label'\]\)"


@pytest.mark.parametrize("cls", [*TWO_SAMPLE, cp.TunedTest])
def test_an_outcome_beside_its_arms_gets_a_warning(cls, frames):
    table = frames.DataFrame({"converted": CONVERTED[:100], "arm": ARM[:100]})
    with pytest.warns(UserWarning, match=WAY_OUT):
        make(cls).fit(table["converted"], table["arm"])
    make(cls).fit(table[["converted"]], table["arm"])


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (CONVERTED, ARM),
        (ARM, CONVERTED),
        (CONVERTED.astype(bool), ARM.astype(float)),
        (COUNTS, ARM),
        (COUNTS.astype(float), ARM + 1),
        (COUNTS, (RNG.random(N) < 0.1).astype(int)),
        (COUNTS, RNG.integers(3, size=N)),
        ((RNG.random(N) < 0.4).astype(int), np.arange(N) % 2),
        ((RNG.random(N) < 0.4).astype(int), np.sort(ARM)),
        (pd.Series(CONVERTED, name="bought"), pd.Series(RNG.random(N) < 0.2, name="variant")),
        (pd.Series(COUNTS, name="clicks"), pd.Series(ARM, name="z", dtype="category")),
        (RNG.lognormal(size=N), ARM.astype(float)),
    ],
)
def test_other_outcomes_and_arms(values, labels):
    with pytest.warns(UserWarning, match=WAY_OUT):
        cp.CheapWelchTest().fit(values, labels)


def test_arms_as_words():
    arms = np.array(["control", "new"])[ARM]
    with pytest.raises(ValueError, match=WAY_OUT):
        cp.CheapWelchTest().fit(CONVERTED, arms)
    with pytest.warns(UserWarning, match=WAY_OUT):
        cp.CheapL2Test().fit(np.array(["no", "yes"])[CONVERTED], arms)


@pytest.mark.parametrize("rates", [(0.1, 0.1), (0.1, 0.15), (0.5, 0.5), (0.35, 0.5), (0.1, 0.8)])
def test_two_true_samples_of_yes_and_no_stay_quiet(rates):
    first, second = (np.random.default_rng(1).random((2, N)) < np.c_[list(rates)]).astype(int)
    table = pd.DataFrame({"converted": np.r_[first, second], "arm": np.repeat([0, 1], N)})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cp.CheapWelchTest().fit(first, second)
        cp.CheapWelchTest().fit(np.sort(first), np.sort(second))
        cp.CheapWelchTest().fit(*(rows.converted for _, rows in table.groupby("arm")))
        cp.CheapWelchTest(paired=True).fit(pd.Series(first, name="a"), pd.Series(second, name="b"))
        if rates[1] < 0.5:
            columns = pd.DataFrame({"control": first, "treatment": second})
            cp.CheapWelchTest().fit(columns.control, columns.treatment)
    assert not caught


X, LABELS = cp.stack_samples(*np.random.default_rng(0).normal([[[0]], [[3]]], size=(2, 30, 2)))


@pytest.mark.parametrize(
    ("test", "rows"),
    [
        (cp.CheapMMDTest("precomputed"), cdist(X, X)),
        (cp.CheapMMDAggTest("precomputed"), cdist(X, X, "sqeuclidean")),
        (cp.CheapHSICTest(("precomputed", "delta")), cdist(X, X, "cosine")),
        (cp.baselines.CrossMMDTest("precomputed"), cdist(X, X)),
        (cp.CheapMMDTest(euclidean_distances), X),
        (cp.CheapMMDTest(lambda a, b: np.abs(a - b).sum()), X),
    ],
)
def test_distances_as_a_kernel(test, rows):
    with pytest.warns(UserWarning, match="Pass it as the metric of CheapEnergyTest"):
        test.fit(rows, LABELS)


@pytest.mark.parametrize(
    ("test", "rows"),
    [
        (cp.CheapEnergyTest("precomputed"), rbf_kernel(X)),
        (cp.CheapDistanceCovarianceTest(("precomputed", "delta")), rbf_kernel(X)),
        (cp.CheapEnergyTest(rbf_kernel), X),
    ],
)
def test_a_kernel_as_distances(test, rows):
    with pytest.warns(UserWarning, match="Pass it as the kernel of CheapMMDTest"):
        test.fit(rows, LABELS)


def test_negative_distances_are_a_kernel_but_no_metric():
    assert cp.CheapMMDTest("precomputed").fit(-cdist(X, X), LABELS).test().reject
    assert cp.CheapEnergyTest("precomputed").fit(cdist(X, X) - 1e-15, LABELS).test().reject
    with pytest.raises(ValueError, match="Pass a similarity as a test's kernel"):
        cp.CheapEnergyTest("precomputed").fit(X @ X.T, LABELS)


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
def test_a_small_stratum_does_not_stand_for_the_whole(alternative):
    strata, labels = np.repeat([0, 1], [9500, 500]), np.arange(10_000) % 2
    values = np.random.default_rng(0).normal(np.array([0.15, -0.6])[strata] * labels)
    test = cp.CheapWelchTest(alternative, random_state=0)
    plain = test.fit(values[:, None], labels).test()
    result = test.fit(values[:, None], labels, strata=strata).test()
    assert result.effect_size == pytest.approx(plain.effect_size, abs=0.01)
    assert result.effect_sizes.max() > 0.4
    assert result.alternative == alternative
    assert test.fit(X, LABELS).test().alternative == alternative


def confounded(rng, n_rows):
    z = rng.normal(size=n_rows)
    x, y = z + rng.normal(0, 0.5, (2, n_rows))
    return x, y, z


def test_continuous_strata_are_never_advised_to_be_made_coarser():
    x, y, z = confounded(np.random.default_rng(0), 200)
    advice = r"do not cut .* covariate=z"
    with pytest.raises(ValueError, match=advice):
        cp.CheapHSICTest().fit(x, y, strata=z)
    with pytest.raises(ValueError, match=advice):
        cp.CheapWelchTest().fit(x[:, None], y > 0, strata=z)


@pytest.mark.slow
@pytest.mark.parametrize("cls", [cp.CheapHSICTest, cp.CheapWelchTest])
def test_pairs_of_neighbours_as_strata_hold_the_level(cls):
    def sampler(rng):
        x, y, z = confounded(rng, 400)
        target = y if cls is cp.CheapHSICTest else y > 0
        return x[:, None], target, {"strata": np.argsort(np.argsort(z)) // 2}

    assert_rate(cp.estimate_power(cls(n_permutations=99), sampler, 1000, random_state=0), 0, 0.05)
