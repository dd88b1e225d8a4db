"""Claims about size and power, judged by binomial bounds.

A true claim fails one check with probability at most `RISK`, whatever the seed.
"""

from scipy.stats import binom

RISK = 1e-4


def bounds(rate, n):
    return [count / n for count in binom.interval(1 - RISK, n, rate)]


def assert_size(estimate, alpha=0.05):
    """Exactly alpha for the randomized rule, and no more than that for the p-value."""
    low, high = bounds(alpha, estimate.n_replications)
    assert low <= estimate.randomized_power <= high
    assert estimate.power <= high


def assert_rate(estimate, low, high):
    """The estimate is compatible with a true rate between `low` and `high`."""
    n = estimate.n_replications
    assert bounds(low, n)[0] <= estimate.power <= bounds(high, n)[1]
