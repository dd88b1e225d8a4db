"""Many pairs of samples, against the same tests run one by one."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.metrics import pairwise_distances
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.kernels.radial import DistanceKernel, ExponentialKernel
from sklearn_cheapperm._engine.parallel import Runner
from sklearn_cheapperm._engine.schemes.bins import Bins
from sklearn_cheapperm._engine.sums import summer
from sklearn_cheapperm.homogeneity._base import HomogeneityTest

from ..estimators import TWO_SAMPLE, make

CHEAP_TWO_SAMPLE = [cls for cls in TWO_SAMPLE if issubclass(cls, HomogeneityTest)]


def experiment(sizes, shifts=(), n_columns=3):
    """Return rows and labels, with the first samples after the control, 0, shifted."""
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    shift_of_sample = np.zeros(len(sizes))
    shift_of_sample[1 : 1 + len(shifts)] = shifts
    return rng.normal(size=(len(labels), n_columns)) + shift_of_sample[labels, None], labels


def pairwise(test=None, control=0, **parameters):
    return cp.PairwiseTests(test or cp.CheapEnergyTest(), control, random_state=0, **parameters)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("kernel", [DistanceKernel(2), ExponentialKernel(2, (1.0, 0.5))])
def test_shared_sums_are_the_dense_ones(kernel):
    rows = np.random.default_rng(0).normal(size=(60, 3)) * np.repeat([1, 1, 40], 20)[:, None]
    bins, sharing = Bins.cut([20, 20], 3, [5, 6]), summer.SharingSummer(Runner())
    members = np.eye(len(bins.lengths)).repeat(bins.lengths, axis=1)
    for start in (20, 40):
        order = np.r_[0:20, start : start + 20]
        distances = pairwise_distances(rows[order])
        is_distance = isinstance(kernel, DistanceKernel)
        levels = [-distances] if is_distance else [np.exp(-f * distances**2) for f in (0.5, 2)]
        expected = [members @ (level - np.diag(level.diagonal())) @ members.T for level in levels]
        sums, unit = sharing.pairs(kernel, rows, order, bins)
        np.testing.assert_allclose(unit * sums.pairs, expected, atol=1e-9)


TESTS = [
    cp.CheapEnergyTest(),
    cp.CheapMMDTest(bandwidth=2.0),
    cp.CheapMMDTest("linear"),
    cp.CheapRFFTest(feature_map=StandardScaler(with_std=False)),
    cp.CheapWelchTest(),
    cp.CheapMannWhitneyTest("less"),
    cp.CheapQuadraticTest(),
]


@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize("test", TESTS, ids=repr)
def test_each_pair_gets_the_figures_of_its_own_test(test, n_columns):
    X, labels = experiment([600, 70, 70, 300], [0.7, -0.7], n_columns)
    result = pairwise(test).fit(X, labels).test()
    alone = [test.fit(X[labels == i], X[labels == 0]).test() for i in result.names]
    np.testing.assert_allclose(result.effect_sizes, [each.effect_size for each in alone], atol=1e-9)
    if not isinstance(alone[0], cp.AggregatedResult):
        np.testing.assert_allclose(result.statistics, [each.statistic for each in alone])


@pytest.mark.parametrize("cls", CHEAP_TWO_SAMPLE)
def test_every_test_finds_the_one_sample_that_differs(cls):
    quantiles = (np.arange(60) + 0.5) / 60
    normal, skewed = stats.norm.ppf(quantiles), stats.lognorm.ppf(quantiles, 1)
    X = np.concatenate([normal, normal, normal, 4 * skewed, normal])[:, None]
    labels = np.repeat([0, 0, 1, 2, 3], 60)
    of_means = {"base_function": partial(np.sum, axis=-1), "degree": 1}
    test = make(cls, **(of_means if cls is cp.CheapPolynomialTest else {}))
    fitted = cp.PairwiseTests(test, 0, alpha=0.01).fit(X, labels)
    assert fitted.test().reject.tolist() == [False, True, False]
    assert pickle.loads(pickle.dumps(fitted)).test(alpha=0.02) == fitted.test(alpha=0.02)


@pytest.mark.parametrize("function", ["within_sums", "sum_mapped"])
@pytest.mark.parametrize("has_clusters", [False, True])
def test_the_control_is_summed_once(function, has_clusters, monkeypatch):
    original, sizes = getattr(summer, function), []

    def counted(*arguments, **keywords):
        edges = keywords.get("edges", arguments[-2 if function == "within_sums" else -1])
        sizes.append(edges[-1] - edges[0])
        return original(*arguments, **keywords)

    monkeypatch.setattr(summer, function, counted)
    labels = np.arange(7).repeat([3000, 200, 200, 210, 220, 230, 300])
    X = np.random.default_rng(0).normal(size=(len(labels), 3))
    test = cp.CheapEnergyTest() if function == "within_sums" else cp.CheapSpectralMMDTest()
    ids = {"clusters": np.arange(len(X)) // 10} if has_clusters else {}
    pairwise(test).fit(X, labels, **ids)
    assert sizes.count(3000) == 1


@pytest.mark.parametrize("cls", [cp.CheapWelchTest, cp.CheapMannWhitneyTest])
def test_tests_of_location_say_where_each_sample_lies(cls):
    X, labels = experiment([100, 50, 50, 1], [1, -1], n_columns=1)
    assert pairwise(cls()).fit(X, labels).test().directions == ("higher", "lower", "")


def test_rows_that_come_sorted_are_shuffled():
    X, labels = experiment([2000, 2000], [0.2], n_columns=1)
    order = X[:, 0].argsort()
    assert pairwise(cp.CheapWelchTest()).fit(X[order], labels[order]).test().pvalues == 0.001


def test_pairs_stay_paired():
    subjects, noise = np.random.default_rng(0).normal(size=(2, 3, 50))
    X = (100 * subjects[0] + noise + [[0], [1], [0]]).reshape(-1, 1)
    result = pairwise(cp.CheapWelchTest(paired=True)).fit(X, np.arange(150) // 50).test()
    assert result.pvalues[0] == 0.001


def test_all_pairs_come_in_the_order_of_the_labels():
    X, codes = experiment([80, 80, 80], [1.0])
    labels = pd.Categorical.from_codes(codes, ["low", "mid", "high"], ordered=True)
    result = pairwise(control=None).fit(pd.DataFrame(X), pd.Series(labels)).test()
    assert result.names == (("low", "mid"), ("low", "high"), ("mid", "high"))
    assert result.reject.tolist() == [True, False, True]
    assert result.to_frame().name[2] == ("mid", "high")
    assert result.to_dict()["names"][0] == ["low", "mid"]


def test_a_lone_difference_among_hundreds_of_samples_is_found():
    X, labels = experiment([300] + [12] * 250, [3.0], n_columns=1)
    result = pairwise(cp.CheapWelchTest(), correction="fwer").fit(X[:, 0], labels).test()
    assert np.flatnonzero(result.reject).tolist() == [0]
    assert result.pvalues[0] <= 0.05 / 250
    assert np.median(result.n_permutations) == 999


def test_a_sample_that_is_too_small_cannot_tell_and_spoils_no_other():
    X, labels = experiment([4, 30, 30, 1, 2], [9.0])
    result = pairwise().fit(X, labels).test()
    assert result.can_reject.tolist() == [True, True, False, False]
    assert result.pvalues[2:].tolist() == [1, 1]
    assert "cannot tell for 2" in repr(result)
    assert result.adjusted_pvalues[0] == 2 * result.pvalues[0] <= 0.05


def test_a_sample_is_compared_in_the_strata_that_it_shares_with_the_control():
    labels = np.repeat([0, 0, 1, 2, 3], 200)
    plate = np.repeat(["A", "B", "B", "A", "C"], 200)
    X = np.random.default_rng(0).normal(size=(1000, 2)) + 3 * (plate == "B")[:, None]
    X[labels == 2] += 0.5
    table = pd.DataFrame(X).assign(plate=plate)
    result = pairwise().fit(table, labels, strata="plate").test()
    assert result.reject.tolist() == [False, True, False]
    assert result.can_reject.tolist() == [True, True, False]


def test_thinned_clusters_get_one_warning():
    labels, clusters = np.repeat([0, 1, 2], 400), np.r_[np.arange(400), np.arange(800) // 20 + 400]
    X = np.random.default_rng(0).normal(size=(1200, 2))
    with pytest.warns(UserWarning, match="In 2 of 2 tests, such as 1: .*thinned") as caught:
        pairwise().fit(X, labels, clusters=clusters)
    assert len(caught) == 1


def test_other_forms_of_rows_give_the_same():
    X, labels = experiment([200, 50, 50], [0.5])
    expected = pairwise().fit(X, labels).test()
    assert pairwise(n_jobs=2).fit(X, labels=labels).test() == expected
    forms = [
        pairwise().fit(sparse.csr_array(X), labels),
        pairwise(cp.CheapEnergyTest("precomputed")).fit(pairwise_distances(X), labels),
        make_pipeline(StandardScaler(with_std=False), pairwise()).fit(X, labels)[-1],
    ]
    for fitted in forms:
        np.testing.assert_allclose(fitted.test().statistics, expected.statistics)
        np.testing.assert_array_equal(fitted.test().pvalues, expected.pvalues)


def test_the_tests_own_settings_count_and_later_changes_to_the_rows_do_not():
    X, labels = experiment([200, 50, 50], [0.5])
    test = cp.CheapEnergyTest(alpha=0.1, n_permutations=199, random_state=3)
    fitted = cp.PairwiseTests(test, 0).fit(X, labels)
    result, strict = fitted.test(), fitted.test(alpha=0.05)
    assert (result.alpha, result.n_permutations.tolist()) == (0.1, [199, 199])
    assert cp.PairwiseTests(test, 0).fit(X, labels).test() == result
    X[:] = 0
    assert fitted.test(alpha=0.05) == strict


X, LABELS = experiment([20, 20, 20])
MISTAKES = [
    (lambda: pairwise(control="0x").fit(X, LABELS), "control is '0x', but the labels are 0, 1, 2"),
    (lambda: pairwise().fit(X, X), "stack_samples"),
    (lambda: pairwise().fit(X, 0 * LABELS), "one class"),
    (lambda: pairwise(cp.CheapHSICTest()).fit(X, LABELS), "two-sample test"),
    (lambda: pairwise().fit(X, LABELS, clusters=np.arange(60) // 6), "more than one sample"),
    (lambda: pairwise(cp.CheapQuadraticTest()).fit(X, LABELS, strata=LABELS), "cannot honour"),
    (lambda: pairwise(control=None).fit(np.ones((4000, 1)), np.arange(4000) // 2), "a control"),
]


@pytest.mark.parametrize(("call", "message"), MISTAKES)
def test_mistakes_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
