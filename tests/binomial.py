"""Claims about rates, judged by binomial bounds.

A true claim fails one check with probability at most `RISK`, whatever the seed. A false claim
must fail too, so a study of a level is refused unless twice that level would fail it with
probability `POWER`. That takes `REPLICATIONS` at a level of 5%, and 400 at 10%.

The assertions take a study as a `PowerEstimate`, or as one boolean for each replication.
"""

from itertools import count

import numpy as np
from scipy.stats import binom

import sklearn_cheapperm as cp

RISK = 1e-4
POWER = 0.95
REPLICATIONS = 850


def bounds(rate, n):
    """Return the lowest and the highest share of `n` replications that agree with a true `rate`.

    A rate below one half is taken for a level, and too few replications for it are refused.
    """
    if 0 < rate < 0.5:
        _require_power(rate, n, wrong_rate=2 * rate)
    return _interval(rate, n)


def assert_size(estimate, alpha=0.05):
    """Assert a rate of exactly alpha for the randomized rule, and no more for the p-value."""
    low, high = bounds(alpha, estimate.n_replications)
    assert low <= estimate.randomized_power <= high
    assert estimate.power <= high


def assert_level(study, level=0.05):
    """Assert that false alarms, or an interval's misses, come at a rate of at most `level`."""
    assert_rate(study, 0, level)


def assert_rate(study, low, high):
    """Assert that the study agrees with a true rate between `low` and `high`."""
    share, n = _share_and_length(study)
    assert _interval(low, n)[0] <= share <= bounds(high, n)[1]


def estimate_each(cases, n):
    """Return an estimate for each pair of a test and a sampler, independent of the others."""
    return [
        cp.estimate_power(test, sampler, n, random_state=seed)
        for seed, (test, sampler) in enumerate(cases)
    ]


def assert_pooled_size(estimates, alpha=0.05):
    """Assert the size of a pool of independent cases, which share the code that is on trial.

    A doubled rate must fail the pool. Each case meets the wider bounds of its own length too.
    """
    assert_pooled_level(estimates, alpha)
    lengths = [estimate.n_replications for estimate in estimates]
    shares = [estimate.randomized_power for estimate in estimates]
    for share, n in _cases_and_pool(shares, lengths):
        low, high = _interval(alpha, n)
        assert low <= share <= high


def assert_pooled_level(studies, level=0.05):
    """Assert the level of a pool of independent cases, as `assert_pooled_size` does the size."""
    shares, lengths = zip(*map(_share_and_length, studies), strict=True)
    _require_power(level, sum(lengths), wrong_rate=2 * level)
    for share, n in _cases_and_pool(shares, lengths):
        assert share <= _interval(level, n)[1]


def assert_not_grossly_above(study, rate, *, gross):
    """Assert a weaker claim than a level: the study agrees with `rate`, and `gross` would fail it.

    This guards against one known gross fault. Twice `rate` may well pass, so the test's name
    must not promise a level.
    """
    share, n = _share_and_length(study)
    _require_power(rate, n, wrong_rate=gross)
    assert share <= _interval(rate, n)[1]


def chance_to_fail(rate, n, true_rate):
    """Return the probability that `n` replications at `true_rate` exceed the bound for `rate`."""
    most_allowed = binom.interval(1 - RISK, n, rate)[1]
    return binom.sf(most_allowed, n, true_rate)


def _interval(rate, n):
    return [successes / n for successes in binom.interval(1 - RISK, n, rate)]


def _cases_and_pool(shares, lengths):
    pool = np.average(shares, weights=lengths), sum(lengths)
    return [*zip(shares, lengths, strict=True), pool]


def _require_power(rate, n, wrong_rate):
    if not rate < wrong_rate <= 1:
        raise ValueError(f"The rate to catch must lie above {rate:g}, and be at most 1.")
    chance = chance_to_fail(rate, n, wrong_rate)
    if chance < POWER:
        lengths = count(50, step=50)
        enough = next(m for m in lengths if m > n and chance_to_fail(rate, m, wrong_rate) >= POWER)
        raise ValueError(
            f"With {n} replications, a true rate of {wrong_rate:g} would fail the bound for "
            f"{rate:g} with a probability of only {chance:.2f}. Run {enough}, or make a weaker "
            "claim with assert_not_grossly_above."
        )


def _share_and_length(study):
    if hasattr(study, "n_replications"):
        return study.power, study.n_replications
    return np.mean(study), len(study)
