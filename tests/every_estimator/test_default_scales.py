"""The default bandwidths follow the scales of the pooled rows."""

from functools import partial

import numpy as np
import pytest

import sklearn_cheapperm as cp

from ..binomial import assert_not_grossly_above, assert_pooled_size, assert_rate, estimate_each
from ..estimators import make

HALVINGS = [1, 1 / 2, 1 / 4, 1 / 8, 1 / 16]


def clusters(rng, n=300, apart=20, deviation=1.0):
    """Four unit Gaussians far apart. In the second sample, one has this deviation."""
    signs, noise = rng.choice([-1, 1], (2, n, 2)), rng.normal(size=(2, n, 2))
    noise[1, (signs[1] > 0).all(axis=1)] *= deviation
    return tuple(noise + apart * signs)


def scales_of(test):
    return np.array(test.bandwidths_) / test.bandwidths_[0]


@pytest.mark.parametrize("cls", [cp.CheapMMDAggTest, cp.CheapSpectralMMDTest])
@pytest.mark.parametrize(("apart", "unit"), [(20, 1), (5000, 1), (20, 1e-6)])
def test_a_bandwidth_has_the_size_of_a_cluster(cls, apart, unit):
    Y, Z = clusters(np.random.default_rng(0), apart=apart)
    widest, second = make(cls).fit(unit * Y, unit * Z).bandwidths_[:2]
    assert widest > apart * unit
    assert 0.5 * unit < second < 3 * unit


def test_rows_without_gaps_get_plain_halvings():
    Y, Z = np.random.default_rng(0).normal(size=(2, 300, 5))
    np.testing.assert_allclose(scales_of(make(cp.CheapMMDAggTest).fit(Y, Z)), HALVINGS)


@pytest.mark.parametrize(
    "parameters",
    [{"bandwidth_scales": HALVINGS}, {"weights": [0.2] * 5}, {"bandwidth": 40.0}],
    ids=str,
)
def test_what_is_given_keeps_its_meaning(parameters):
    test = make(cp.CheapMMDAggTest, **parameters).fit(*clusters(np.random.default_rng(0)))
    np.testing.assert_allclose(scales_of(test), HALVINGS)


@pytest.mark.parametrize("cls", [cp.CheapMMDAggTest, cp.CheapSpectralMMDTest])
def test_the_scales_are_blind_to_the_labels(cls):
    rng = np.random.default_rng(0)
    X, y = np.vstack(clusters(rng, deviation=3)), np.repeat([0, 1], 300)
    first, second = (make(cls).fit(X, labels).bandwidths_ for labels in (y, rng.permutation(y)))
    assert first == second


@pytest.mark.slow
def test_size_on_clusters():
    tests = cp.CheapMMDAggTest(), cp.CheapSpectralMMDTest(n_landmarks=32), cp.CheapHSICAggTest()
    cases = [(test.set_params(n_permutations=39), partial(clusters, n=60)) for test in tests]
    assert_pooled_size(estimate_each(cases, 300))


def test_a_change_within_a_cluster_is_found_where_halvings_miss_it():
    def sampler(rng):
        return clusters(rng, apart=500, deviation=2.5)

    fixed = cp.CheapMMDAggTest(bandwidth_scales=HALVINGS)
    assert_not_grossly_above(cp.estimate_power(fixed, sampler, 30, random_state=0), 0.1, gross=0.6)
    for test in (cp.CheapMMDAggTest(), cp.CheapSpectralMMDTest()):
        assert_rate(cp.estimate_power(test, sampler, 30, random_state=0), 0.9, 1)
