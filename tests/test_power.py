"""estimate_power and required_sample_size, against the known power of a z test."""

import pytest
from scipy.stats import norm

import sklearn_cheapperm as cp

from .binomial import assert_rate, bounds

TEST = cp.CheapWelchTest("less", n_permutations=199)


def shifted(rng, n=100):
    return rng.normal(0, 1, n), rng.normal(0.3, 1, n)


def known_power(n):
    return norm.sf(norm.isf(0.05) - 0.3 * (n / 2) ** 0.5)


def test_power_and_its_wilson_interval():
    estimate = cp.estimate_power(TEST, shifted, 400, random_state=0)
    assert_rate(estimate, known_power(100), known_power(100))
    for end in estimate.interval:
        assert abs(estimate.power - end) == pytest.approx(
            norm.isf(0.025) * (end * (1 - end) / 400) ** 0.5
        )
    assert estimate.time_per_test > 0
    assert not hasattr(TEST, "classes_")


def test_required_sample_size():
    found = cp.required_sample_size(
        TEST, shifted, 0.8, n_min=50, n_replications=200, random_state=0
    )
    low, high = bounds(0.8, 200)
    assert low <= known_power(int(found)) <= high
    assert all(estimate.power < 0.8 for n, estimate in found.curve.items() if n < found.n)
    assert repr(found).startswith(
        f"SampleSize(n={found.n}, estimate=PowerEstimate(power={found.estimate.power:.3f}, "
    )
    with pytest.raises(ValueError, match="Raise n_max"):
        cp.required_sample_size(TEST, shifted, n_max=20, n_replications=30, random_state=0)
