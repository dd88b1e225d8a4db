"""P-values, thresholds, aggregation and the result classes."""

import dataclasses
import json
import pickle
from itertools import combinations

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.verdict.ranking import aggregate

from .. import dense
from ..estimators import CHEAP, TESTS, fit, make

Y, Z = np.random.default_rng(0).normal(size=(2, 140, 1))


@pytest.mark.parametrize("cls", TESTS)
def test_test_repeats_itself_and_changes_nothing(cls):
    test = fit(make(cls, random_state=np.random.default_rng(1)), Y[:60], Z[:60])
    before, result = pickle.dumps(test), test.test()
    assert test.test(alpha=0.3) != result
    assert test.test() == result
    assert pickle.dumps(test) == before


@pytest.mark.parametrize("cls", TESTS)
def test_result_unpacks_prints_and_logs(cls):
    result = fit(make(cls), Y[:60], Z[:60]).test()
    assert tuple(result) == (result.statistic, result.pvalue)
    assert f"pvalue={result.pvalue:.4g}" in repr(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["reject"] is result.reject
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    with pytest.raises(NotFittedError):
        make(cls).test()


@pytest.mark.parametrize("cls", CHEAP)
def test_pvalue_threshold_and_null_distribution_agree(cls):
    test = fit(make(cls), Y[:60], Z[:60])
    for alpha in np.arange(1, 50) / 50:
        result = test.test(alpha=alpha, n_permutations=49)
        turn = np.abs if result.alternative == "two-sided" else np.positive
        assert result.reject == (result.pvalue <= alpha)
        assert result.reject == (turn(result.statistic) > result.threshold + 1e-12)
        assert result.reject <= result.rejection_probability <= 1
    n_extreme = np.sum(turn(result.null_distribution) >= turn(result.statistic) - 1e-12)
    assert result.pvalue == (1 + n_extreme) / 50


def test_few_arrangements_are_enumerated_and_the_randomized_size_is_exact():
    x = np.array([0.0, 0, 1, 1, 1, 2, 5, 5])
    splits = [np.isin(range(8), chosen) for chosen in combinations(range(8), 3)]
    results = [cp.CheapEnergyTest().fit(x[split], x[~split]).test(alpha=0.1) for split in splits]
    statistics = [result.statistic for result in results]
    for result in results:
        assert sorted([result.statistic, *result.null_distribution]) == pytest.approx(
            sorted(statistics)
        )
    assert np.mean([result.rejection_probability for result in results]) == pytest.approx(0.1)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "test",
    [cp.CheapMMDTest(), cp.CheapMMDAggTest(), cp.CheapEnergyTest(), cp.CheapRFFTest()],
    ids=repr,
)
def test_ties_survive_rounding(route, test, dtype):
    """On two distinct rows, every statistic orders arrangements as a difference in counts does."""
    points = np.array([[0.1, 0.7], [1.3, -0.2]], dtype=dtype)
    a, b = np.random.default_rng(0).integers(2, size=(2, 1024))
    expected = cp.CheapMannWhitneyTest(random_state=0).fit(a, b).test().pvalue
    assert test.set_params(random_state=0).fit(points[a], points[b]).test().pvalue == expected


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_ties_survive_rounding_between_variables(route, dtype):
    points = np.array([[0.1, 0.7], [1.3, -0.2]], dtype=dtype)
    a, b = (np.random.default_rng(seed).permutation(1024) % 2 for seed in (0, 1))
    expected = cp.CheapL2IndependenceTest(random_state=0).fit(a, b).test().pvalue
    assert cp.CheapHSICTest(random_state=0).fit(points[a], points[b]).test().pvalue == expected


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapHSICTest])
def test_more_permutations_extend_the_same_sequence(cls):
    test = cls().fit(Y, Z)
    few, many = (test.test(n_permutations=count).null_distribution for count in (300, 2000))
    dense.assert_close(many[:300], few, 1e-12)


def test_aggregation_ranks_the_smallest_weighted_pvalue():
    values, weights = np.random.default_rng(0).normal(size=(200, 3)), np.array([1.0, 2.0, 4.0])
    pvalues = (values[None] >= values[:, None]).mean(axis=1)
    unadjusted, scores = aggregate(values, np.zeros(3), weights)
    np.testing.assert_array_equal(unadjusted, pvalues[0])
    moved = pvalues - np.exp(-scores) * weights / 4
    assert (moved > 0).all()
    assert (moved < 1 / 200).all()


def test_aggregation_reaches_the_least_pvalue_and_follows_its_weights():
    Y, Z = np.random.default_rng(0).normal(0, 3, (2, 1000))
    result = cp.CheapMMDAggTest(random_state=0).fit(Y, Z.round()).test()
    assert result.pvalue == result.adjusted_pvalues.min() == 0.001
    assert (result.adjusted_pvalues >= result.pvalues).all()
    widest = cp.CheapMMDAggTest(weights=[1e9, 1, 1, 1, 1], random_state=0).fit(Y, Z.round()).test()
    assert widest.pvalue == result.pvalues[0] > 0.05


def test_score_is_the_standardized_statistic_under_the_fitted_kernel():
    test = cp.CheapMMDTest(random_state=0).fit(10 * Y, 10 * Z)
    result = cp.CheapMMDTest(bandwidth=test.bandwidth_, random_state=0).fit(Y, Z + 1).test()
    null = result.null_distribution
    assert test.score(Y, Z + 1) == pytest.approx((result.statistic - null.mean()) / null.std())


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapEnergyTest, cp.CheapHSICTest])
def test_neither_the_effect_size_nor_the_fitted_state_grows_with_n(cls):
    Y, noise = np.random.default_rng(0).normal(size=(2, 16384, 2))
    Z = Y + 2 * noise
    small, large = make(cls, n_bins=64).fit(Y[:4096], Z[:4096]), make(cls, n_bins=64).fit(Y, Z)
    assert small.test().effect_size == pytest.approx(large.test().effect_size, rel=0.15)
    assert len(pickle.dumps(large)) < len(pickle.dumps(small)) + 100
