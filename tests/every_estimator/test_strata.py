"""Strata with more than two samples, and the rows that strata leave out."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.strata import MOST_MATCHES, match

from .. import dense
from ..binomial import assert_pooled_size, assert_rate, estimate_each
from ..estimators import CHEAP, TWO_SAMPLE, make

estimate = partial(cp.estimate_power, random_state=0)
SAMPLE_TESTS = [cls for cls in CHEAP if cls in TWO_SAMPLE]
K_SAMPLE_TESTS = [c for c in SAMPLE_TESTS if c._takes_many_samples and "strata" in c._honours]


def units_of(counts):
    """Each unit's stratum and sample, from their numbers: (stratum, sample)."""
    return np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)


def rows_of(rng, counts, effects=0.0):
    """Strata that differ by three deviations, with an effect for each sample."""
    strata, labels = units_of(counts)
    means = rng.normal(0, 3, (len(counts), 1)) + np.broadcast_to(effects, counts.shape)
    return rng.normal(means[strata, labels])[:, None], labels, {"strata": strata}


def ragged(rng, n_strata, n_samples=3, effects=0.0):
    return rows_of(rng, rng.poisson(rng.uniform(0.5, 2, (n_strata, n_samples))), effects)


def in_clusters(rng):
    X, labels, keywords = ragged(rng, 80)
    clusters = np.arange(len(X)).repeat(rng.integers(1, 4, len(X)))
    ids = {"clusters": clusters, "strata": keywords["strata"][clusters]}
    return rng.normal(X[clusters], 0.3), labels[clusters], ids


@given(
    st.integers(0, 2**32 - 1),
    st.integers(3, 14),
    st.sampled_from([1, 3, 40, 400]),
    st.sampled_from([0.3, 1, 4, 30]),
    st.sampled_from(["auto", None, 16]),
)
def test_every_unit_is_used_and_stays_in_its_stratum(seed, n_samples, n_strata, mean, n_bins):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(mean, (n_strata, n_samples))
    second_most, most = np.sort(counts)[:, -2:].T
    assume(second_most.any() and (most <= MOST_MATCHES * np.maximum(second_most, 1)).all())
    strata, labels = units_of(counts)
    matching = match(labels, strata, n_bins, rng)
    assert sorted(matching.order) == np.flatnonzero(second_most[strata]).tolist()

    bins = np.arange(len(matching.counts)).repeat(matching.counts)
    units = pd.DataFrame({"block": matching.blocks[bins], "bin": bins})
    units["stratum"], units["label"] = strata[matching.order], labels[matching.order]
    assert (units.groupby("bin").label.nunique() == 1).all()
    assert (units.groupby("block").label.nunique() > 1).all()
    mixes = units.groupby(["block", "stratum", "bin"]).size().groupby(["block", "stratum"])
    assert (mixes.min() == mixes.max()).all()
    assert (mixes.size() == np.bincount(matching.blocks)[mixes.size().index.codes[0]]).all()


@pytest.mark.parametrize(("n_samples", "most_bins"), [(3, 1024), (6, 2048), (10, 4096)])
def test_ragged_strata_need_few_bins(n_samples, most_bins):
    rng = np.random.default_rng(0)
    strata, labels = units_of(rng.poisson(2, (10_000, n_samples)))
    assert len(match(labels, strata, "auto", rng).counts) <= most_bins


def test_permuted_statistics_equal_the_dense_formula():
    X, labels, keywords = ragged(np.random.default_rng(0), 25, n_samples=4)
    test = make(cp.CheapMMDTest, unbiased=False).fit(X, labels, **keywords)
    order = match(labels, keywords["strata"], "auto", test._rng("shuffle")).order
    X, labels, strata = X[order], labels[order], keywords["strata"][order]

    same_stratum = strata[:, None] == strata
    centring = np.eye(len(X)) - same_stratum / same_stratum.sum(axis=1)
    indicators = np.eye(4)[labels]
    scale = indicators.var(axis=0).sum() / (centring @ indicators).var(axis=0).sum()
    K = scale**2 * centring @ dense.rbf(X, X, test.bandwidth_) @ centring

    def statistic(labels):
        samples = [np.flatnonzero(labels == sample) for sample in range(4)]
        return dense.mmd(lambda a, b: K[np.ix_(a, b)], *samples, unbiased=False)

    expected = [statistic(moved) for moved in dense.arrangements(test, 20)]
    np.testing.assert_allclose(dense.all_values(test, 20)[:, 0], expected, rtol=1e-9)


def test_binned_subjects_give_the_differences_of_the_conditions_means():
    X, labels, keywords = rows_of(np.random.default_rng(0), np.ones((500, 3), int), [0, 0.1, 0.3])
    result = (
        make(cp.CheapMMDTest, kernel="linear", unbiased=False).fit(X, labels, **keywords).test()
    )
    means = X.reshape(500, 3).mean(axis=0)
    assert result.statistic == pytest.approx(
        sum(250 * (a - b) ** 2 for a, b in combinations(means, 2))
    )
    assert result.n_bins <= 256
    assert result.n_left_out == 0


@pytest.mark.slow
def test_size_over_all_tests():
    def quick(cls):
        landmarks = {"n_landmarks": 12} if "Spectral" in cls.__name__ else {}
        return make(cls, n_bins=32, n_permutations=39, **landmarks)

    cases = [(quick(cls), partial(ragged, n_strata=25)) for cls in K_SAMPLE_TESTS]
    assert_pooled_size(estimate_each(cases, 200))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
def test_size_over_all_layouts():
    samplers = [
        partial(ragged, n_strata=150),
        partial(ragged, n_strata=150, n_samples=9),
        lambda rng: rows_of(rng, rng.integers(15, 80, (3, 4))),
        lambda rng: rows_of(rng, np.array([[90, 60, 0], [40, 80, 70], [0, 50, 90]])),
        in_clusters,
    ]
    test = cp.CheapSpectralMMDTest(n_landmarks=8, n_permutations=39)
    assert_pooled_size(estimate_each([(test, sampler) for sampler in samplers], 250))


@pytest.mark.parametrize("cls", [cp.CheapSpectralMMDTest, cp.CheapEnergyTest])
def test_subjects_under_three_conditions_have_about_friedmans_power(cls):
    sampler = partial(rows_of, counts=np.ones((30, 3), int), effects=[0, 0.5, 1])
    rng = np.random.default_rng(0)
    tables = [sampler(rng)[0].reshape(30, 3) for _ in range(500)]
    friedman = np.mean([stats.friedmanchisquare(*table.T).pvalue <= 0.05 for table in tables])
    assert_rate(estimate(cls(n_permutations=199), sampler, 150), friedman - 0.05, 1)


@pytest.mark.parametrize(
    "sampler",
    [
        partial(rows_of, counts=np.array([[400, 400, 5], [400, 400, 5]]), effects=[0, 0, 4]),
        partial(rows_of, counts=np.full((2, 3), 60), effects=[[0, 0, 1.5], [0, 0, -1.5]]),
        partial(ragged, n_strata=150, n_samples=9, effects=np.arange(9) // 5 * 0.8),
    ],
    ids=["a small sample", "opposite changes", "split tuples"],
)
def test_power(sampler):
    assert_rate(estimate(cp.CheapMMDTest("linear", n_permutations=199), sampler, 30), 0.9, 1)


@pytest.mark.parametrize("sample", range(3))
def test_a_sample_that_shares_no_stratum_is_refused(sample):
    counts = np.array([np.arange(3) != sample, np.arange(3) == sample]) * 10
    X, labels, keywords = rows_of(np.random.default_rng(0), counts)
    with pytest.raises(ValueError, match=f"sample '{'abc'[sample]}' shares no stratum"):
        cp.CheapEnergyTest().fit(X, np.array(list("abc"))[labels], **keywords)


@pytest.mark.parametrize(
    ("size", "n_left_out", "remedy"),
    [(3, 40, "nearest neighbours"), (5, 40, "nearest neighbours"), (7, 120, "swap_size=2.* 40")],
)
def test_independence_tests_warn_of_rows_that_fill_no_tuple(size, n_left_out, remedy):
    y, z = np.random.default_rng(0).normal(size=(2, 40 * size))
    with pytest.warns(UserWarning, match=f"{n_left_out} of {40 * size} rows are left.*{remedy}"):
        test = make(cp.CheapHSICTest).fit(y, z, strata=np.arange(40).repeat(size))
    assert test.test().n_left_out == n_left_out


@pytest.mark.parametrize("cls", [*SAMPLE_TESTS, cp.TunedTest])
def test_customers_on_both_sides_as_clusters_are_pointed_to_strata(cls, frames):
    Y, Z = np.random.default_rng(0).normal(size=(2, 40))
    ids, labels = np.arange(40) // 2, np.repeat([0, 1], 40)
    X, pooled_ids = np.append(Y, Z), np.tile(ids, 2)
    tables = [frames.DataFrame({"x": x, "user": ids}) for x in (Y, Z)]
    forms = [
        (Y, Z, (ids, ids)),
        (Y, Z, (ids, ids[::-1].astype(float))),
        (Y, Z, (ids.astype(str), ids.astype(str).astype(object))),
        (*tables, "user"),
        (X[:, None], labels, pooled_ids),
        (frames.DataFrame({"x": X, "user": pooled_ids}), labels, "user"),
    ]
    for first, second, clusters in forms:
        with pytest.raises(ValueError, match="pass their IDs as strata"):
            make(cls).fit(first, second, clusters=clusters)
