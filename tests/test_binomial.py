"""The bounds that judge the studies pass a true claim, and fail a false one."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import binom

import sklearn_cheapperm as cp
from sklearn_cheapperm.power import PowerEstimate

from .binomial import (
    POWER,
    REPLICATIONS,
    RISK,
    assert_level,
    assert_not_grossly_above,
    assert_pooled_level,
    assert_pooled_size,
    assert_rate,
    assert_size,
    bounds,
    chance_to_fail,
    estimate_each,
)


def study(n_alarms, n):
    share = n_alarms / n
    return PowerEstimate(share, (0, 1), n, time_per_test=0, randomized_power=share)


def failing_counts(check, n):
    """Return every number of alarms in `n` replications that the check fails."""
    failing = []
    for n_alarms in range(n + 1):
        try:
            check(study(n_alarms, n))
        except AssertionError:
            failing.append(n_alarms)
    return failing


@pytest.mark.parametrize(
    ("check", "n", "true_rate", "false_rate"),
    [
        (assert_size, REPLICATIONS, 0.05, 0.1),
        (partial(assert_level, level=0.1), 400, 0.1, 0.2),
        (partial(assert_rate, low=0.2, high=0.2), 200, 0.2, 0.4),
        (partial(assert_not_grossly_above, rate=0.05, gross=0.4), 40, 0.05, 0.4),
    ],
)
def test_a_true_rate_passes_and_a_false_one_fails(check, n, true_rate, false_rate):
    failing = failing_counts(check, n)
    assert binom.pmf(failing, n, true_rate).sum() <= RISK
    caught = binom.pmf(failing, n, false_rate).sum()
    assert caught >= POWER
    assert caught == pytest.approx(chance_to_fail(true_rate, n, false_rate))


def test_a_test_that_never_rejects_has_the_level_but_not_the_size():
    assert_level(study(0, REPLICATIONS))
    with pytest.raises(AssertionError):
        assert_size(study(0, REPLICATIONS))


@pytest.mark.parametrize(
    "check",
    [
        assert_size,
        assert_level,
        partial(assert_rate, low=0, high=0.05),
        lambda short: bounds(0.05, short.n_replications),
        lambda short: assert_pooled_size([short]),
    ],
)
@pytest.mark.parametrize("n", [100, 800])
def test_a_short_study_of_a_level_is_refused_though_its_rate_is_right(check, n):
    with pytest.raises(ValueError, match=f"With {n} replications.*Run {REPLICATIONS},"):
        check(study(n // 20, n))


@pytest.mark.parametrize(("gross", "message"), [(0.2, "Run 150,"), (0.05, "must lie above")])
def test_a_weaker_claim_must_be_able_to_fail_too(gross, message):
    with pytest.raises(ValueError, match=message):
        assert_not_grossly_above(study(2, 40), 0.05, gross=gross)


@pytest.mark.parametrize("check", [assert_pooled_level, assert_pooled_size])
def test_a_pool_fails_where_all_its_cases_double_or_one_is_far_off(check):
    check([study(10, 200)] * 5)
    with pytest.raises(AssertionError):
        check([study(20, 200)] * 5)
    with pytest.raises(AssertionError):
        check([study(30, 200), *[study(5, 200)] * 4])


def test_a_pool_that_never_rejects_has_the_level_but_not_the_size():
    assert_pooled_level([study(0, 100)] * 9)
    with pytest.raises(AssertionError):
        assert_pooled_size([study(0, 100)] * 9)


def test_the_cases_of_a_pool_draw_other_rows():
    drawn = []

    def sampler(rng):
        Y, Z = rng.normal(size=(2, 20))
        drawn.append(Y[0])
        return Y, Z

    estimate_each([(cp.CheapWelchTest(), sampler)] * 2, 3)
    assert len(set(drawn)) == 6


def test_a_study_of_power_may_be_short():
    assert_rate(study(19, 20), 0.9, 1)
    with pytest.raises(AssertionError):
        assert_rate(study(5, 20), 0.9, 1)


def test_a_study_may_be_one_boolean_for_each_replication():
    replications = np.arange(1000)
    assert_level(replications % 20 == 0)
    with pytest.raises(AssertionError):
        assert_level(list(replications % 10 == 0))
