"""Quiet on ordinary periods, and not on broken ones."""

import re

import numpy as np
import pandas as pd
import pytest

from ...binomial import REPLICATIONS, assert_level, assert_not_grossly_above, assert_pooled_level
from .shop import START, flagged, orders, watcher


def alarms_on_the_next_day(draw, n_histories, n_days):
    alarms = []
    for seed in range(n_histories):
        table = draw(np.random.default_rng(seed), range(n_days + 1))
        is_past = table.date < table.date.max()
        detector = watcher(random_state=seed).fit(table[is_past])
        alarms.append(detector.test(table[~is_past]).is_drift)
    return alarms


def few_orders(rng, days):
    return orders(rng, days, 80)


def with_passing_categories(rng, days):
    """Every day has coupons of its own, in a share that varies."""
    day = np.repeat(days, 80)
    is_new = rng.random(len(day)) < rng.beta(1, 8, len(days))[day]
    coupon = np.where(is_new, np.char.add("day", day.astype(str)), rng.choice(["a", "b"], len(day)))
    return pd.DataFrame({"date": START + pd.to_timedelta(day, "D"), "coupon": coupon})


@pytest.mark.slow
@pytest.mark.parametrize("draw", [few_orders, with_passing_categories], ids=["shop", "coupons"])
def test_the_level_holds_on_exchangeable_days(draw):
    assert_level(alarms_on_the_next_day(draw, REPLICATIONS, n_days=19))


@pytest.mark.slow
def test_weekdays_and_a_trend_are_ordinary_movement():
    def new_alarms(seed):
        table = orders(np.random.default_rng(seed), range(240), trend=0.01, weekend=1)
        is_past = table.date < START + pd.Timedelta(days=56)
        results = watcher(random_state=seed).fit(table[is_past]).test_batches(table[~is_past])
        return [result.is_new for result in results]

    assert_pooled_level([new_alarms(seed) for seed in range(5)])


def test_a_weekday_that_looks_like_a_weekend_stands_out():
    rng = np.random.default_rng(0)
    detector = watcher().fit(orders(rng, range(57), weekend=1))
    saturday = orders(rng, [61], weekend=1)
    assert detector.test(saturday.assign(date=START + pd.Timedelta(days=57))).is_new


@pytest.fixture(scope="module")
def fitted():
    return watcher().fit(orders(np.random.default_rng(0), range(40), 600))


def every(step, table):
    return np.arange(len(table)) % step == 0


TIMES = r"; [\d.,]+ times the usual movement$"
FAULTS = [
    (lambda t: t.assign(price=t.price.mask(every(33, t))), "price", "missing 3%, usually 0%"),
    (lambda t: t.assign(price=np.nan), "price", "missing 100%, usually 0%"),
    (lambda t: t.assign(items=t["items"].mask(every(20, t), -1)), "items", ".*-1: 5%, usually 0%"),
    (lambda t: t.assign(age=t.age * 12), "age", ".*"),
    (lambda t: t.assign(channel="Web"), "channel", "now always 'Web'.*"),
    (
        lambda t: t.replace("Web", "web"),
        "channel",
        r"new value 'web' \d\d%, usually 0%.*letter case\)",
    ),
    (lambda t: t[: len(t) // 3], "(rows)", r"\d+ rows, usually \d+"),
    (lambda t: pd.concat([t, t]), "(rows)", r"50% of the rows repeat .*; 1,\d+ rows, usually \d+"),
    (
        lambda t: t.assign(tax=t.tax.to_numpy()[::-1]),
        "price \N{MULTIPLICATION SIGN} tax",
        "no longer related",
    ),
]


@pytest.mark.parametrize(("fault", "name", "words"), FAULTS)
def test_a_fault_is_caught_named_and_put_beside_the_usual(fitted, fault, name, words):
    explanation = fitted.explain(fault(orders(np.random.default_rng(1), [40], 600)))
    assert explanation.result.is_new
    assert flagged(explanation)[0] == name
    assert re.match(words + TIMES, explanation.flagged[0][3]), explanation.flagged[0][3]
    assert "nan" not in str(explanation)


def test_effect_sizes_keep_their_unit_and_surprise_orders_the_columns(fitted):
    day = orders(np.random.default_rng(1), [40], 600)
    explanation = fitted.explain(day.assign(age=day.age + 9, price=day.price.mask(every(3, day))))
    assert flagged(explanation) == ["price", "age"]
    assert explanation.features[1].effect_size == pytest.approx(1, abs=0.2)
    assert (np.diff(explanation.features.surprise) <= 0).all()
    assert explanation.result.surprise == explanation.features[0].surprise


def test_the_unusual_rows_are_the_broken_ones(fitted):
    day = orders(np.random.default_rng(1), [40], 600)
    explanation = fitted.explain(day.assign(age=day.age.mask(every(20, day), 999)))
    assert all(row % 20 == 0 for row in explanation.unusual_rows)


def test_min_surprise_and_ignoring_the_rows_quiet_an_alarm():
    rng = np.random.default_rng(0)
    history, few = orders(rng, range(30)), orders(rng, [30], 150)
    assert flagged(watcher(min_surprise=6).fit(history).explain(few)) == ["(rows)"]
    assert not watcher(min_surprise=99).fit(history).test(few).is_drift
    unwatched = watcher(column_types={"(rows)": "ignore"}).fit(history).explain(few)
    assert "(rows)" not in unwatched.features.feature


def test_a_short_history_has_a_rule_and_says_so():
    rng = np.random.default_rng(0)
    detector, day = watcher().fit(orders(rng, range(8))), orders(rng, [8])
    explanation = detector.explain(day.assign(price=np.nan))
    result = explanation.result
    assert (result.is_drift, result.is_rule, result.can_reject, result.reject) == (1, 1, 0, 0)
    assert flagged(explanation) == ["price"]
    assert "RULE, NOT A TEST" in repr(result)
    assert "a rule and not a test" in str(explanation)


def test_the_rule_does_not_alarm_on_a_third_of_ordinary_days():
    """A rule promises no level."""
    assert_not_grossly_above(alarms_on_the_next_day(few_orders, 60, n_days=8), 0.05, gross=1 / 3)


def test_nineteen_periods_make_a_test():
    rng = np.random.default_rng(0)
    result = watcher().fit(orders(rng, range(19))).test(orders(rng, [19]).assign(price=np.nan))
    assert (result.pvalue, result.reject, result.is_rule) == (0.05, True, False)


def test_a_past_outage_of_many_columns_hides_no_broken_join():
    rng = np.random.default_rng(0)
    values, day = rng.normal(size=(5200, 20)), np.arange(5200) // 200
    values[:, 1] += 1.5 * values[:, 0]
    values[day == 10] = np.nan
    table = pd.DataFrame(values).add_prefix("x").assign(date=day)
    detector, today = watcher(period=None).fit(table[day < 25]), table[day == 25]
    explanation = detector.explain(today.assign(x1=today.x1.to_numpy()[::-1]))
    assert flagged(explanation)[0] == "x0 \N{MULTIPLICATION SIGN} x1"
