"""Clusters, strata and pairs."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedGroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.bins import plan_bins
from sklearn_cheapperm._engine.schemes.groups import grouped_bins
from sklearn_cheapperm._inputs.dataset import Dataset

from .. import dense
from ..binomial import (
    REPLICATIONS,
    assert_level,
    assert_pooled_size,
    assert_rate,
    assert_size,
    estimate_each,
)
from ..estimators import CHEAP, INDEPENDENCE, TESTS, TWO_SAMPLE, make

estimate = partial(cp.estimate_power, random_state=0)
SAMPLE_TESTS = [cls for cls in CHEAP if cls in TWO_SAMPLE]
INDEPENDENCE_TESTS = [cls for cls in CHEAP if cls in INDEPENDENCE]
QUICK = {"n_permutations": 39}


def quick(cls):
    return make(cls, **QUICK, **({"n_landmarks": 12} if "Spectral" in cls.__name__ else {}))


def quick_in_strata(cls):
    """All tests of a family lay out strata alike, so one of each keeps the many automatic bins."""
    is_automatic = cls in (cp.CheapEnergyTest, cp.CheapHSICTest)
    return quick(cls).set_params(n_bins="auto" if is_automatic else 64)


def clustered(rng, sizes, shift=0.0):
    """Two samples from two lists of cluster sizes."""
    ids = [10**6 * i + np.arange(len(lengths)).repeat(lengths) for i, lengths in enumerate(sizes)]
    Y, Z = (
        rng.normal(size=(len(lengths), 1)).repeat(lengths, axis=0)
        + rng.normal(0, 0.5, (lengths.sum(), 1))
        for lengths in sizes
    )
    return Y, Z + shift, {"clusters": ids}


def poisson(rng, n=60, shift=0.0):
    return clustered(rng, 1 + rng.poisson(2, (2, n)), shift)


def stratified(rng, n_strata, n=300, shifts=0.0):
    """The strata differ, and so does their mix on the two sides."""
    centres, odds = rng.normal(0, 2, n_strata), rng.random((2, n_strata)) + 0.2
    ids = [rng.choice(n_strata, n, p=weights / weights.sum()) for weights in odds]
    Y, Z = (centres[codes] + rng.normal(size=n) for codes in ids)
    return Y, Z + np.resize(shifts, n_strata)[ids[1]], {"strata": ids}


def pairs(rng, n=80, shift=0.0):
    subjects = rng.normal(0, 3, n)
    return subjects + rng.normal(0, 0.3, n), subjects + rng.normal(shift, 0.3, n)


@given(st.integers(0, 2**32 - 1), st.integers(4, 400), st.integers(1, 40), st.booleans(), st.data())
def test_any_arrangement_keeps_clusters_whole_and_strata_apart(seed, n, n_strata, has_both, data):
    rng, n_bins = np.random.default_rng(seed), data.draw(st.sampled_from(["auto", None, 16]))
    clusters = np.arange(n).repeat(rng.integers(1, 4, n) if has_both else 1)
    labels, strata = (np.arange(n) % 3 == 0)[clusters] * 1, rng.integers(n_strata, size=n)[clusters]
    plan, names = partial(plan_bins, n_bins=n_bins), range(n_strata)
    bins, order, _ = grouped_bins(labels, clusters, strata, names, n_bins, plan, rng)
    assume(len(order))
    assert len(set(order)) == len(order) == len(labels) - bins.n_left_out
    assert (bins.samples.repeat(bins.lengths) == labels[order]).all()
    rows = pd.DataFrame(
        {"cluster": clusters[order], "stratum": strata[order], "old": labels[order]}
    )
    rows["new"] = bins.draw(1, rng)[0].repeat(bins.lengths)
    assert (rows.groupby("cluster").new.nunique() == 1).all()
    counts = rows.drop_duplicates("cluster").groupby("stratum").sum()
    assert counts.new.tolist() == counts.old.tolist()


@pytest.mark.parametrize("unbiased", [True, False])
def test_permuted_clusters_give_the_dense_statistic(route, unbiased):
    Y, Z, keywords = clustered(np.random.default_rng(0), np.array([[1, 3, 2], [4, 2, 2]]))
    test = make(cp.CheapMMDTest, unbiased=unbiased, alpha=0.5).fit(Y, Z, **keywords)
    X, ids = np.vstack([Y, Z]), np.concatenate(keywords["clusters"])
    expected = [
        dense.mmd(dense.named("rbf", test.bandwidth_), X[is_y], X[~is_y], unbiased=unbiased)
        for is_y in (np.isin(ids, chosen) for chosen in combinations(set(ids), 3))
    ]
    np.testing.assert_allclose(np.sort(dense.all_values(test, 99)[:, 0]), sorted(expected), 1e-9)


def test_strata_compare_like_with_like():
    Y, Z, keywords = stratified(np.random.default_rng(0), 20, n=60)
    table = pd.DataFrame({"x": np.append(Y, Z), "z": np.arange(120) >= 60})
    groups = table.groupby(np.concatenate(keywords["strata"]))
    is_used = groups.z.transform("nunique") == 2
    centred = (table - groups.transform("mean"))[is_used].astype(float)
    test = make(cp.CheapMMDTest, kernel="linear", unbiased=False, n_bins=None)
    result = test.fit(Y, Z, **keywords).test()
    assert result.statistic == pytest.approx((centred.x @ centred.z / (centred.z**2).sum()) ** 2)
    assert result.n_left_out == (~is_used).sum()


@pytest.mark.parametrize("n", [6, 9])
@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapEnergyTest, cp.CheapWelchTest])
def test_enumerated_pairs_give_scipys_pvalue(cls, n):
    y, z = pairs(np.random.default_rng(n), n, 0.2)
    test = make(cls, paired=True).fit(y, z)
    kernel = dense.named("rbf", test.bandwidth_) if cls is cp.CheapMMDTest else dense.distance

    def statistic(a, b):
        if cls is cp.CheapWelchTest:
            return abs(stats.ttest_ind(a, b, equal_var=False).statistic)
        return round(dense.mmd(kernel, a[:, None], b[:, None]), 12)

    expected = stats.permutation_test(
        (y, z), statistic, permutation_type="samples", alternative="greater", vectorized=False
    )
    assert test.test().pvalue == pytest.approx(expected.pvalue)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
@pytest.mark.parametrize("kind", ["clusters", "strata", "paired"])
def test_size_of_each_scheme_over_all_two_sample_tests(kind):
    def case(cls):
        n = 12 if cls is cp.CheapPolynomialTest else 40
        return {
            "clusters": (quick(cls), partial(poisson, n=n)),
            "strata": (quick_in_strata(cls), partial(stratified, n_strata=3, n=150)),
            "paired": (quick(cls).set_params(paired=True), partial(pairs, n=n)),
        }[kind]

    cases = [case(cls) for cls in SAMPLE_TESTS if kind != "strata" or kind in cls._honours]
    assert_pooled_size(estimate_each(cases, 250))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
@pytest.mark.parametrize(
    "sampler",
    [
        partial(poisson, n=200),
        lambda rng: clustered(rng, np.minimum(rng.zipf(2, (2, 150)), 100)),
        partial(stratified, n_strata=3, n=600),
        partial(stratified, n_strata=5000, n=4000),
    ],
    ids=["poisson", "heavy-tailed", "3 strata", "5000 strata"],
)
def test_size(sampler):
    test = cp.CheapEnergyTest(**QUICK)
    assert_size(estimate(test, sampler, REPLICATIONS))


def test_ignoring_the_groups_alarms():
    for sampler in (poisson, partial(stratified, n_strata=3)):
        plain = estimate(cp.CheapEnergyTest(**QUICK), lambda rng, f=sampler: f(rng)[:2], 100)
        assert plain.power > 3 * 0.05


@pytest.mark.slow
def test_clusters_of_unlike_size_are_thinned():
    def sampler(rng):
        return clustered(rng, [6 * (1 + rng.poisson(2, 30)), 1 + rng.poisson(2, 90)])

    with pytest.warns(UserWarning, match="thinned"):
        assert_level(estimate(cp.CheapEnergyTest(**QUICK), sampler, REPLICATIONS))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
@pytest.mark.filterwarnings("ignore:.* in only one sample")
@pytest.mark.parametrize(
    "sampler",
    [partial(poisson, n=200, shift=0.27), partial(stratified, n_strata=30, shifts=0.25)],
    ids=["clusters", "strata"],
)
def test_bins_cost_little_power(sampler):
    binned, single = (
        estimate(cp.CheapWelchTest(n_bins=n_bins, n_permutations=99), sampler, 300)
        for n_bins in ("auto", None)
    )
    assert 0.3 < single.power < 0.95
    assert_rate(binned, single.power - 0.05, 1)


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapSpectralMMDTest, cp.CheapWelchTest])
def test_opposite_shifts_and_paired_shifts_are_found(cls):
    opposite = partial(stratified, n_strata=2, shifts=[0.8, -0.8])
    assert_rate(estimate(quick(cls).set_params(n_permutations=199), opposite, 40), 0.9, 1)
    assert_rate(estimate(quick(cls).set_params(paired=True), partial(pairs, shift=0.3), 40), 0.9, 1)


def confounded(rng, cls, n_strata, slope=0.0, n=260):
    ids = rng.integers(n_strata, size=n)
    y, z = rng.normal(0, 2, n_strata)[ids] + rng.normal(size=(2, n))
    z += slope * y
    if cls is cp.CheapJointIndependenceTest:
        return np.column_stack([y, z]), {"strata": ids}
    return y, z, {"strata": ids}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* rows are left out")
@pytest.mark.parametrize("n_strata", [3, 60])
def test_size_given_a_stratum_over_all_tests_of_independence(n_strata):
    cases = [
        (quick_in_strata(cls), partial(confounded, cls=cls, n_strata=n_strata))
        for cls in INDEPENDENCE_TESTS
    ]
    assert_pooled_size(estimate_each(cases, 200))


@pytest.mark.filterwarnings("ignore:.* rows are left out")
@pytest.mark.parametrize("n_strata", [3, 60])
@pytest.mark.parametrize("cls", INDEPENDENCE_TESTS)
def test_dependence_within_strata_is_found(cls, n_strata):
    sampler = partial(confounded, cls=cls, n_strata=n_strata, slope=1.5)
    assert_rate(estimate(quick_in_strata(cls), sampler, 30), 0.9, 1)


@pytest.mark.parametrize("name", ["clusters", "strata"])
def test_ids_may_be_arrays_or_a_column_and_pooled_or_not(name, frames):
    rng = np.random.default_rng(0)
    Y, Z, keywords = poisson(rng) if name == "clusters" else stratified(rng, 4)
    test, ids = make(cp.CheapMMDTest), keywords[name]
    expected = test.fit(Y, Z, **keywords).test()
    X, labels = np.append(Y, Z)[:, None], np.repeat([0, 1], [len(Y), len(Z)])
    assert test.fit(X, labels, **{name: np.concatenate(ids)}).test() == expected
    tables = (frames.DataFrame({"x": A.ravel(), "id": i}) for A, i in zip((Y, Z), ids, strict=True))
    assert test.fit(*tables, **{name: "id"}).test() == expected


def pooled_clusters():
    Y, Z, keywords = poisson(np.random.default_rng(0), shift=2)
    labels = np.repeat([0, 1], [len(Y), len(Z)])
    return np.vstack([Y, Z]), labels, np.concatenate(keywords["clusters"])


def test_routing_carries_the_ids_through_pipelines_and_searches():
    X, labels, ids = pooled_clusters()
    expected = make(cp.CheapMMDTest).fit(StandardScaler().fit_transform(X), labels, clusters=ids)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), make(cp.CheapMMDTest))
        assert pipeline.fit(X, labels, clusters=ids)[-1].test() == expected.test()
        folds = list(StratifiedGroupKFold(2).split(X, labels, ids))
        search = GridSearchCV(pipeline, {"cheapmmdtest__bandwidth_scale": [1, 2]}, cv=folds)
        best = search.fit(X, labels, clusters=ids).best_estimator_[-1]
    assert best._summary.scheme.n_bins == 120


@pytest.mark.parametrize("is_paired", [False, True])
def test_tuning_never_parts_a_cluster_or_a_pair(is_paired, monkeypatch):
    parts, split = [], Dataset.split
    monkeypatch.setattr(Dataset, "split", lambda *a, **k: parts.extend(split(*a, **k)) or parts)
    search = GridSearchCV(cp.CheapMMDTest(paired=is_paired), {"bandwidth_scale": [1, 2]}, cv=3)
    tuned, (X, labels, ids) = cp.TunedTest(search, random_state=0), pooled_clusters()
    if is_paired:
        tuned.fit(np.arange(90.0), np.arange(90.0) + 0.5)
        train, tested = (set(part.rows.column(0) // 1) for part in parts)
    else:
        tuned.fit(X, labels, clusters=ids)
        train, tested = (set(part.ids["clusters"]) for part in parts)
    assert train.isdisjoint(tested)
    assert len(train) == len(tested)
    assert tuned.test().reject


@pytest.mark.parametrize("cv", [2, GroupKFold(2)], ids=["a number", "by group"])
@pytest.mark.parametrize("name", ["clusters", "strata"])
def test_the_folds_of_a_search_in_a_pipeline_keep_small_groups_whole(name, cv):
    seen = []

    def scorer(test, rows, labels):
        seen.extend(np.unique(rows, return_counts=True)[1])
        return 0.0

    ids = np.arange(96) // 2
    labels = ids // 8 % 2 if name == "clusters" else np.arange(96) % 2
    search = GridSearchCV(cp.CheapMMDTest(), {"bandwidth": [1]}, cv=cv, scoring=scorer)
    tuned = cp.TunedTest(make_pipeline(StandardScaler(), search), random_state=0)
    tuned.fit(1.0 * ids[:, None], labels, **{name: ids})
    assert seen == [2] * 24


@pytest.mark.parametrize("name", ["clusters", "strata"])
@pytest.mark.parametrize("cls", TESTS)
def test_no_test_ignores_them(cls, name):
    X = np.random.default_rng(0).normal(size=(48, 2))
    labels = np.arange(48) % 2
    ids = np.arange(48) % 16 if name == "clusters" else np.arange(48) // 16
    if name in cls._honours:
        assert make(cls).fit(X, labels, **{name: ids}).test() != make(cls).fit(X, labels).test()
    else:
        with pytest.raises(ValueError, match=f"{cls.__name__} cannot honour {name}"):
            make(cls).fit(X, labels, **{name: ids})


A, IDS = np.arange(12.0), np.arange(12) // 2


@pytest.mark.parametrize(
    ("parameters", "keywords", "message"),
    [
        (
            {},
            {"clusters": (IDS, IDS)},
            "cluster 0 has rows in more than one sample.*strata.*paired",
        ),
        ({}, {"clusters": IDS}, "a pair of arrays"),
        ({}, {"clusters": (IDS, IDS[1:] + 9)}, "one ID for each of the 12 rows of Z"),
        ({}, {"strata": (IDS, [None, *IDS[1:]])}, "strata lacks 1 ID.*row 0"),
        ({}, {"strata": (IDS, IDS + 9)}, "No stratum has rows of both"),
        ({}, {"strata": (IDS, IDS.astype(str))}, "text for one sample"),
        ({}, {"clusters": (IDS, IDS + 9), "strata": (A % 2, A % 2)}, "more than one stratum"),
        ({"shuffle": False}, {"strata": (IDS, IDS)}, "shuffle must be True with strata"),
        ({"paired": True}, {"strata": (IDS, IDS)}, "paired must be False with strata"),
    ],
)
def test_refusals(parameters, keywords, message):
    with pytest.raises(ValueError, match=message):
        cp.CheapMMDTest(**parameters).fit(A, A + 0.5, **keywords)


def test_misaligned_pairs_and_ids_are_refused():
    series = pd.Series(A)
    with pytest.raises(ValueError, match="two samples of one size"):
        cp.CheapMMDTest(paired=True).fit(A, A[1:])
    with pytest.raises(ValueError, match="in a different order"):
        cp.CheapMMDTest(paired=True).fit(series, series[::-1])
    with pytest.raises(ValueError, match="strata of X have the same index labels"):
        cp.CheapHSICTest().fit(series, series, strata=pd.Series(IDS)[::-1])
    with pytest.raises(ValueError, match="partial_fit cannot honour paired"):
        cp.CheapRFFTest(paired=True).partial_fit(A, A)


def test_ids_that_leave_nothing_to_test_are_refused():
    with pytest.raises(ValueError, match="no column to test beside its IDs"):
        cp.CheapMMDTest().fit(pd.DataFrame({"site": IDS}), A % 2, strata="site")
    with pytest.raises(ValueError, match="a swap takes 2, and the largest of the strata has 1"):
        cp.CheapHSICTest().fit(A, A, strata=np.arange(12))
