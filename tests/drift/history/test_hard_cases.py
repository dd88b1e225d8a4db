"""Cases in which a monitor is easily fooled: odd calendars, clocks as columns, and sequels."""

import numpy as np
import pandas as pd
import pytest

from .shop import START, flagged, gross_only, watcher


def day(number):
    return START + pd.Timedelta(days=number)


def sales(rng, days, n_rows=500):
    """Return rows with a price that is dearer at weekends. `n_rows` may differ by day."""
    number = np.repeat(days, n_rows)
    price = rng.lognormal(3 + 0.4 * (number % 7 > 4), 0.5)
    return pd.DataFrame({"date": START + pd.to_timedelta(number, "D"), "price": price})


def on(table, *days):
    return table[table.date.isin(list(map(day, days)))]


def before(table, number):
    return table[table.date < day(number)]


def dearer(table, factor):
    return table.assign(price=factor * table.price)


def letters(results):
    """Return N for each new alarm, l for a lasting one, and . for none."""
    return "".join("N" if each.is_new else "l" if each.is_drift else "." for each in results)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_large_day_has_one_result_in_any_order_and_with_any_seed(rng):
    history, today = sales(rng, range(30)), sales(rng, [30], 60_000)
    results = {
        watcher(random_state=seed, column_types={"(rows)": "ignore"})
        .fit(history.sample(frac=1, random_state=seed))
        .test(today.sample(frac=1, random_state=seed))
        for seed in range(3)
    }
    assert len(results) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_the_backfill_of_a_rising_column_is_no_alarm(rng, order):
    table = sales(rng, range(70)).assign(total=lambda t: t.price.cumsum())
    detector, outage = gross_only().fit(before(table, 60)), range(60, 66)
    for number in outage:
        detector.update(on(table, number).assign(total=np.nan))
    assert letters(detector.history_).count("N") == 1
    assert not any(detector.update(on(table, number)).is_new for number in outage[::order])
    assert letters(map(detector.update, (on(table, n) for n in range(66, 70)))) == "...."
    assert letters(detector.history_) == "." * 10


def with_coupons(rng, table, first_day):
    """From that day on, a tenth of the rows carry the day's own code."""
    codes = rng.choice(["none", "student", "senior"], len(table), p=[0.8, 0.1, 0.1])
    is_promoted = (rng.random(len(table)) < 0.1) & (table.date >= day(first_day))
    return table.assign(coupon=np.where(is_promoted, table.date.dt.strftime("day%j"), codes))


@pytest.mark.parametrize("patience", [1, 3])
def test_a_code_of_the_day_alarms_once(rng, patience):
    table = with_coupons(rng, sales(rng, range(110)), first_day=60)
    detector = gross_only(patience=patience).fit(before(table, 60))
    found = letters(detector.test_batches(table[table.date >= day(60)]))
    assert found[0] == "N"
    assert found.count("N") == 1


def test_a_rare_value_of_the_history_is_not_new(rng):
    table = sales(rng, range(61)).assign(shop=lambda t: rng.choice(["north", "south"], len(t)))
    table.loc[on(table, 10, 11).index[::6], "shop"] = "pop-up"
    table.loc[on(table, 60).index[::3], "shop"] = "pop-up"
    table.loc[on(table, *range(0, 40, 2)).index[::100], "shop"] = "pop-up"
    explanation = watcher().fit(before(table, 60)).explain(on(table, 60))
    assert explanation.flagged[0][3].startswith("'pop-up' 33%, usually 0%")


CLOCKS = {
    "a running total": lambda t: t.price.cumsum(),
    "a row number": lambda t: np.arange(len(t)),
    "a countdown": lambda t: (day(400) - t.date).dt.days,
    "the month's number": lambda t: t.date.dt.month,
    "the month's name": lambda t: t.date.dt.month_name(),
    "the week's number": lambda t: t.date.dt.isocalendar().week.astype(int),
    "the day of the month": lambda t: t.date.dt.day,
    "the weekday": lambda t: t.date.dt.day_name(),
    "an ID": lambda t: [f"order {i}" for i in range(len(t))],
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_column_that_follows_the_clock_neither_alarms_nor_blinds(rng, clock):
    table = sales(rng, range(92)).assign(extra=CLOCKS[clock])
    detector = watcher().fit(before(table, 70))
    assert flagged(detector.explain(dearer(on(table, 70), 1.2))) == ["price"]
    detector.set_params(min_surprise=6)
    assert set(letters(detector.test_batches(table[table.date >= day(70)]))) == {"."}


def test_a_running_total_that_stalls_alarms(rng):
    table = sales(rng, range(61)).assign(total=lambda t: t.price.cumsum())
    stalled = on(table, 60).assign(total=on(table, 59).total.to_numpy())
    assert flagged(gross_only().fit(before(table, 60)).explain(stalled)) == ["total"]


def test_a_second_timestamp_is_watched_by_its_lag(rng):
    table = sales(rng, range(61))
    table["date"] += pd.to_timedelta(rng.random(len(table)), "D")
    table["created"] = table.date - pd.to_timedelta(rng.exponential(5, len(table)), "min")
    detector, today = gross_only().fit(before(table, 60)), table[table.date >= day(60)]
    assert not detector.test(today).is_drift
    late = detector.explain(today.assign(created=today.created - pd.Timedelta(days=2)))
    assert flagged(late) == ["created"]
    assert "less the row's time: " in late.flagged[0][3]
    assert "-2 days" in late.flagged[0][3]


@pytest.mark.parametrize("n_days", [84, 358])
@pytest.mark.parametrize(
    "is_busy",
    [lambda dates: dates.is_month_end, lambda dates: dates.day == 15],
    ids=["month's end", "mid-month"],
)
def test_a_busy_day_of_each_month_is_expected(rng, n_days, is_busy):
    dates = pd.date_range(START, periods=n_days + 40)
    is_busy = is_busy(dates)
    table = sales(rng, range(len(dates)), rng.poisson(np.where(is_busy, 900, 300)))
    busy = n_days + int(is_busy[n_days:].argmax())
    detector = gross_only().fit(before(table, busy))
    assert not detector.test(on(table, busy)).is_drift
    assert flagged(detector.explain(on(table, busy)[:300])) == ["(rows)"]


@pytest.mark.parametrize(
    ("period", "first", "end"),
    [("quarter", "2036-07-01", "2036-10-01"), ("year", "2052-01-01", "2053-01-01")],
)
def test_quarters_and_years(rng, period, first, end):
    table = sales(rng, range((pd.Timestamp(end) - START).days), 3)
    detector, last = gross_only(period=period).fit(table[table.date < first]), table.date >= first
    assert not detector.test(table[last], until=end).is_drift
    result = detector.test(dearer(table[last], 3), until=end)
    assert (result.label, result.is_new) == (pd.Timestamp(first), True)


def test_erratic_weekends_do_not_blind_the_weekdays(rng):
    days = np.arange(73)
    sizes = np.where(days % 7 > 4, rng.uniform(100, 1500, 73), rng.normal(1000, 32, 73)).astype(int)
    table = sales(rng, days, sizes)
    assert flagged(watcher().fit(before(table, 72)).explain(on(table, 72)[:700]))[0] == "(rows)"


def test_a_steady_count_is_watched_closely(rng):
    table = sales(rng, range(61), rng.normal(10_000, 100, 61).astype(int))
    assert flagged(watcher().fit(before(table, 60)).explain(on(table, 60)[:9300]))[0] == "(rows)"


def test_a_growing_copy_of_a_table_that_loses_a_few_rows(rng):
    prices, sizes = rng.lognormal(3, 0.5, 10_000), 3000 + rng.poisson(30, 61).cumsum()
    copies = [pd.DataFrame({"date": day(i), "price": prices[:n]}) for i, n in enumerate(sizes)]
    detector = watcher().fit(pd.concat(copies[:60]))
    assert flagged(detector.explain(copies[60].sample(frac=0.98, random_state=0)))[0] == "(rows)"


@pytest.mark.parametrize("wednesday", [800, 400, 0, 1e6])
def test_one_row_a_day(rng, wednesday):
    days = np.arange(73)
    totals = np.where(days % 7 > 4, 400, 1000) + rng.normal(0, 20, 73)
    table = pd.DataFrame({"date": list(map(day, days)), "total": np.append(totals[:-1], wednesday)})
    assert flagged(watcher().fit(table[:-1]).explain(table[-1:])) == ["total"]


def test_accepting_gaps_forgets_nothing_else(rng):
    table = sales(rng, range(75))
    table.loc[table[table.date >= day(72)].index[::20], "price"] = np.nan
    detector = watcher().fit(before(table, 72))
    assert detector.update(on(table, 72)).is_new
    detector.accept().update(on(table, 73))
    assert detector.test(dearer(on(table, 74), 1.3)).is_new


@pytest.mark.parametrize(
    "faults",
    [
        [lambda t: pd.concat([t, t.assign(price=t.price * 1.001)]), lambda t: t[:150]],
        [lambda t: dearer(t, 1.3), lambda t: dearer(t, 1 / 1.3)],
    ],
    ids=["rows", "price"],
)
def test_a_fault_the_other_way_is_a_new_alarm(rng, faults):
    detector = watcher().fit(sales(rng, range(70)))
    assert letters(detector.update(f(sales(rng, [70 + i]))) for i, f in enumerate(faults)) == "NN"


def in_hours(rng, table, first, last):
    hours = rng.uniform(first, last, len(table))
    return table.assign(date=table.date + pd.to_timedelta(hours, "h"), hour=hours.astype(int))


def test_a_short_day_hides_no_gross_fault(rng):
    history = in_hours(rng, sales(rng, range(60)), 8, 19)
    detector = gross_only(column_types={"(rows)": "ignore"}).fit(history)
    short = in_hours(rng, sales(rng, [60], 320), 9, 16)
    assert not detector.test(short).is_drift
    assert flagged(detector.explain(short.assign(price=1.0))) == ["price"]


def test_rows_dated_ahead_hide_no_loss(rng):
    detector = gross_only().fit(sales(rng, range(60)))
    with pytest.warns(UserWarning, match=r"2 row\(s\) are dated far beyond"):
        result = detector.update(pd.concat([sales(rng, [60]), sales(rng, [80, 100], 1)]))
    assert (result.label, result.is_drift) == (day(60), False)
    assert detector.update(sales(rng, [61], 150)).is_new


def test_late_rows_hide_no_loss(rng):
    detector = gross_only().fit(sales(rng, range(60)))
    with pytest.warns(UserWarning, match="15 late row"):
        explanation = detector.explain(pd.concat([sales(rng, [59], 15), sales(rng, [60], 10)]))
    assert flagged(explanation) == ["(rows)"]


def test_a_day_that_was_taken_for_cut_off_alarms_once_the_next_has_come(rng):
    detector = gross_only().fit(sales(rng, range(60)))
    assert not detector.update(sales(rng, [60, 61], [500, 20])).is_drift
    result = detector.update(sales(rng, [62]))
    assert (result.label, result.is_new) == (day(61), True)


@pytest.mark.parametrize("n_days", [1, 3, 8, 25])
def test_a_repair_is_no_alarm_however_late(rng, n_days):
    table = sales(rng, range(70 + n_days))
    table.loc[on(table, *range(60, 60 + n_days)).index, "price"] *= 2
    found = letters(gross_only().fit(before(table, 60)).test_batches(table[table.date >= day(60)]))
    assert found == "Nll"[:n_days].ljust(n_days + 10, ".")


def test_a_constant_that_begins_to_vary_soon_stops_alarming(rng):
    table = sales(rng, range(140))
    rates = np.where(np.arange(140) < 60, 1.0, rng.normal(1.5, 0.05, 140))
    table["rate"] = rates[(table.date - START).dt.days] + rng.normal(0, 0.001, len(table))
    found = letters(gross_only().fit(before(table, 60)).test_batches(table[table.date >= day(60)]))
    assert found[0] == "N"
    assert found.count("N") <= 3


@pytest.mark.parametrize(
    ("parameters", "n_days", "message"),
    [({}, 12, "That ends once there are 19"), ({"alpha": 0.001}, 30, "raise alpha to 0.005")],
)
def test_fit_says_when_no_rank_can_reach_alpha(rng, parameters, n_days, message):
    with pytest.warns(UserWarning, match=message):
        watcher(**parameters).fit(sales(rng, range(n_days), 50))
