"""A stratum that only one sample has is reported, unless chance explains it."""

import numpy as np
import pytest

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.lone_strata import lone_strata_notice

from ..binomial import assert_level
from ..estimators import make


def notice_for(counts, names=None, rows_per_cluster=None):
    """`counts` holds the units of each sample in each stratum."""
    cells = np.indices(np.shape(counts)).reshape(2, -1)
    labels, strata = cells.repeat(np.ravel(counts), axis=1)
    names = names or range(len(counts[0]))
    if rows_per_cluster is None:
        return lone_strata_notice(labels, strata, names, None)
    clusters = np.arange(len(labels)).repeat(rows_per_cluster)
    return lone_strata_notice(labels[clusters], strata[clusters], names, clusters)


def test_a_stratum_that_is_spelt_in_two_ways_is_named():
    Y, Z = np.random.default_rng(0).normal(size=(2, 300))
    carriers = np.repeat(["AA", "UA"], [200, 100]), np.repeat(["AA", "ua"], [240, 60])
    message = r"'UA' \(100 rows in sample 0\), 'ua' \(60 rows in sample 1\).*spelt alike"
    with pytest.warns(UserWarning, match=message):
        test = make(cp.CheapEnergyTest).fit(Y, Z, strata=carriers)
    assert test.test().n_left_out == 160


def test_a_stratum_may_miss_a_small_sample_by_chance():
    assert notice_for([[9000, 1000], [20, 0]]) is None
    assert "1 (1,000 rows)" in notice_for([[9000, 1000], [200, 0]])
    assert "1 (5 rows)" in notice_for([[10_000, 0], [15, 5]])


def test_clusters_are_counted_for_chance_and_rows_for_the_user():
    assert notice_for([[30, 3], [30, 0]], rows_per_cluster=100) is None
    assert "1 (3,000 rows)" in notice_for([[30, 30], [30, 0]], rows_per_cluster=100)


def test_a_stratum_that_two_of_three_samples_have_is_not_lone():
    assert notice_for([[50, 50], [50, 50], [50, 0]]) is None
    assert "1 (50 rows)" in notice_for([[50, 0], [50, 0], [50, 50]])


def test_unknown_names_unused_codes_and_long_lists():
    assert "not known (90 rows)" in notice_for([[50, 0, 90], [50, 0, 0]], ["a", "b", None])
    assert "and 3 more (150 rows)" in notice_for([[50] * 9, [500] + [0] * 8])


@pytest.mark.slow
@pytest.mark.parametrize("n_strata", [30, 3000])
def test_samples_of_one_mix_get_a_notice_once_in_a_thousand_at_most(n_strata):
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], [3000, 100])
    draws = (rng.integers(n_strata, size=len(labels)) for _ in range(45_000))
    notices = [lone_strata_notice(labels, strata, range(n_strata), None) for strata in draws]
    assert_level([notice is not None for notice in notices], 1e-3)
