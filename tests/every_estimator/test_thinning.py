"""Clusters whose sizes differ between the samples, and depend on their values."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.thinning import differ_in_size, thinned
from sklearn_cheapperm._engine.schemes.units import Units

from ..binomial import REPLICATIONS, assert_level, assert_not_grossly_above, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
estimate = partial(cp.estimate_power, cp.CheapEnergyTest(n_permutations=39), random_state=0)


def sample_of(rng, sizes, means, first_id=0, strata=None):
    clusters = np.arange(len(sizes)).repeat(sizes)
    strata = np.zeros(len(sizes)) if strata is None else strata
    return rng.normal(means[clusters], 0.5), first_id + clusters, strata[clusters]


def busy_customers(rng, days, first_id, n=3000):
    activity, taste = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], n).T
    return sample_of(rng, rng.poisson(0.1 * np.exp(activity) * days), taste, first_id)


def month_and_day(rng, shift=0.0):
    (Y, Z), ids, _ = zip(busy_customers(rng, 30, 0), busy_customers(rng, 1, 10**6), strict=True)
    return Y, Z + shift, {"clusters": ids}


@pytest.mark.slow
def test_a_month_against_a_day_keeps_the_level():
    with pytest.warns(UserWarning, match="more false alarms"):
        assert_level(estimate(month_and_day, REPLICATIONS))


def test_a_shift_between_a_month_and_a_day_is_found():
    assert_rate(estimate(partial(month_and_day, shift=0.5), 30), 0.9, 1)


@pytest.mark.slow
def test_even_sizes_against_heavy_tailed_ones():
    def sampler(rng):
        even = sample_of(rng, np.full(400, 3), rng.normal(size=400))
        heavy = sample_of(rng, np.minimum(rng.zipf(2, 100), 200), rng.normal(size=100), 10**6)
        (Y, Z), ids, _ = zip(even, heavy, strict=True)
        return Y, Z, {"clusters": ids}

    assert_level(estimate(sampler, REPLICATIONS))


def two_strata(rng, factor=1):
    def draw(n, share_large, factor, first_id):
        is_large = rng.random(n) < share_large
        sizes = 1 + rng.poisson(factor * np.where(is_large, 19, 1))
        return sample_of(rng, sizes, rng.normal(size=n), first_id, is_large)

    (Y, Z), ids, strata = zip(draw(400, 0.7, factor, 0), draw(60, 0.2, 1, 10**6), strict=True)
    return Y, Z, {"clusters": ids, "strata": strata}


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1, 4])
def test_sizes_are_compared_within_strata(factor):
    assert_level(estimate(partial(two_strata, factor=factor), REPLICATIONS))


def test_a_changed_mix_of_strata_is_not_taken_for_clusters_of_unlike_size():
    """If sizes were compared across strata, nearly every draw would be thinned."""
    rng, are_thinned = np.random.default_rng(0), []
    for _ in range(50):
        Y, Z, ids = two_strata(rng)
        labels = np.repeat([0, 1], [len(Y), len(Z)])
        clusters, strata = (np.concatenate(ids[name]).astype(int) for name in ids)
        are_thinned.append(differ_in_size(Units.of(labels, clusters, strata)))
    assert_not_grossly_above(are_thinned, 0.005, gross=0.2)


@given(st.integers(0, 2**32 - 1), st.integers(2, 60), st.integers(1, 5))
def test_thinning_keeps_distinct_rows_of_their_own_clusters(seed, n_clusters, n_strata):
    rng = np.random.default_rng(seed)
    samples = np.arange(n_clusters) % 2
    clusters = np.arange(n_clusters).repeat(rng.integers(1, 4 + 30 * samples))
    strata = rng.integers(n_strata, size=n_clusters)[clusters]
    units = thinned(Units.of(samples[clusters], clusters, strata), rng)
    assert len(set(units.rows)) == len(units.rows) == units.sizes.sum()
    assert set(units.samples) == {0, 1}
    assert (clusters[units.rows] == clusters[units.rows[units.starts]].repeat(units.sizes)).all()
    assert (samples[clusters[units.rows]] == units.samples.repeat(units.sizes)).all()
