"""Time zones, gaps, parts of periods, reruns and late rows."""

import copy
import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_cheapperm._inputs.tables import as_table
from sklearn_cheapperm.drift._history.time.calendar import Calendar

from .shop import START, flagged, gross_only, orders, watcher, with_clock_times, without_items


def day(number):
    return START + pd.Timedelta(days=number)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@given(
    st.sampled_from([None, "UTC", "Europe/Berlin", "Asia/Kolkata", "America/Sao_Paulo", "+05:45"]),
    st.sampled_from([("day", "D"), ("week", "W"), ("month", "M"), ("1d", "D")]),
    st.integers(0, 2**32 - 1),
)
def test_periods_are_those_of_the_wall_clock(zone, period, seed):
    seconds = np.random.default_rng(seed).integers(1.4e9, 1.6e9, 40)
    times = pd.Series(pd.to_datetime(seconds, unit="s", utc=True)).dt.tz_convert(zone)
    table = as_table(pd.DataFrame({"at": times}), "X")
    calendar = Calendar.learn(table, "at", period[0])
    starts = times.dt.tz_localize(None).dt.to_period(period[1]).dt.start_time
    assert [calendar.label(key, None) for key in calendar.keys(calendar.read(table))] == list(
        starts
    )


@pytest.mark.parametrize("start", ["2031-03-01", "2031-09-27"])
def test_a_clock_change_is_no_alarm(rng, start):
    times = pd.date_range(start, periods=36 * 1440, freq="min", tz="Europe/Berlin")
    table = pd.DataFrame({"x": rng.normal(size=len(times))}, index=times)
    is_past = times.tz_localize(None) < pd.Timestamp(start) + pd.Timedelta(days=25)
    results = gross_only(time=None).fit(table[is_past]).test_batches(table[~is_past])
    assert {1440 - 60, 1440 + 60} & {result.n_rows for result in results}
    assert not any(result.is_drift for result in results)


def test_the_repeated_hour_is_two_periods(rng):
    times = pd.date_range("2031-10-24", periods=56 * 60, freq="min", tz="Europe/Berlin")
    table = pd.DataFrame({"date": times, "x": rng.normal(size=len(times))})
    results = watcher(period="hour").fit(table[: 48 * 60]).test_batches(table[48 * 60 :])
    assert [result.label.hour for result in results] == [0, 1, 2, 2, 3, 4, 5, 6]
    assert {result.n_rows for result in results} == {60}


def test_a_batch_in_another_zone_is_converted_and_one_without_is_refused(rng):
    table = with_clock_times(rng, orders(rng, range(26)))
    zoned = table.assign(date=table.date.dt.tz_localize("Asia/Tokyo"))
    is_past = table.date < day(25)
    detector, batch = watcher().fit(zoned[is_past]), zoned[~is_past]
    assert detector.test(batch.assign(date=batch.date.dt.tz_convert("UTC"))) == detector.test(batch)
    with pytest.raises(ValueError, match="had the time zone Asia/Tokyo"):
        detector.test(table[~is_past])


def test_short_months_are_no_alarm(rng):
    times = pd.date_range("2029-01-01", "2031-03-01", freq="20min", inclusive="left")
    table = pd.DataFrame({"date": times, "x": rng.normal(size=len(times))})
    detector = watcher(period="month").fit(table[table.date < "2031-02-01"])
    features = detector.explain(table[table.date >= "2031-02-01"]).features
    assert features[features.feature == "(rows)"].surprise < 1


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t.set_index("date"),
        lambda t: t.set_index(["date", np.arange(len(t))]),
        lambda t: t.assign(date=t.date.dt.date),
        lambda t: t.assign(date=t.date.dt.strftime("%Y-%m-%d")),
        lambda t: t.assign(date=t.date.dt.strftime("%Y-%m-%dT%H:%M+09:00")),
        lambda t: t.assign(date=t.date.dt.to_period("D")),
        lambda t: t.assign(date=t.date.astype("M8[s]")),
        lambda t: pytest.importorskip("polars").from_pandas(t),
        lambda t: pytest.importorskip("pyarrow").Table.from_pandas(t, preserve_index=False),
    ],
)
def test_any_form_of_dates_gives_one_result(rng, convert):
    history, batch = orders(rng, range(22), 60), orders(rng, [22], 60)
    result = watcher().fit(convert(history)).test(convert(batch))
    assert result == watcher().fit(history).test(batch)


@pytest.mark.parametrize("label", [int, float, "run {}".format, day])
def test_each_value_may_be_a_period(rng, label):
    def relabelled(table):
        return table.assign(date=list(map(label, (table.date - START).dt.days.tolist())))

    detector = watcher(period=None).fit(relabelled(orders(rng, range(22), 100)))
    result = detector.update(relabelled(without_items(orders(rng, [22], 100))))
    assert (result.is_new, result.label, result.since) == (True, label(22), label(22))
    assert "np." not in repr(result)


def test_unsorted_rows_make_the_same_periods(rng):
    history, batch = orders(rng, range(25)), without_items(orders(rng, [25]))
    shuffled = gross_only().fit(history.sample(frac=1, random_state=0))
    assert shuffled.n_periods_ == 25
    assert flagged(shuffled.explain(batch.sample(frac=1, random_state=0))) == ["items"]


def test_missing_periods_allow_for_more_movement_and_are_noted(rng):
    detector = gross_only().fit(orders(rng, range(40), trend=0.03))
    explanation = detector.explain(orders(rng, [70], trend=0.03))
    assert not explanation.result.is_drift
    assert "The 30 period(s) before this one had no rows." in explanation.notes()
    assert detector.test(without_items(orders(rng, [70], trend=0.03))).is_new


@pytest.mark.parametrize("period", ["week", datetime.timedelta(days=7), np.timedelta64(7, "D")])
def test_short_first_and_last_periods(rng, period):
    table = orders(rng, range(5, 7 * 25 + 2), 40, weekend=1)
    is_past = table.date < day(7 * 22 + 1)
    detector = gross_only(period=period).fit(table[is_past])
    assert detector.n_periods_ == 21
    *whole, last = detector.test_batches(table[~is_past])
    assert whole[0].n_rows == table.date.between(day(7 * 22), day(7 * 22 + 6)).sum()
    assert all(result.can_reject and not result.is_drift for result in whole)
    assert "CANNOT TELL" in repr(last)


def test_a_feed_that_stops_at_noon_alarms_until_the_rest_comes(rng):
    detector = gross_only().fit(with_clock_times(rng, orders(rng, range(25), 2000)))
    today = with_clock_times(rng, orders(rng, [25], 2000))
    is_early = today.date.dt.hour < 10
    explanation = detector.explain(today[is_early])
    assert flagged(explanation) == ["(rows)"]
    assert "only a part of this period" in str(explanation)
    detector.update(today[is_early])
    result = detector.update(today[~is_early])
    assert (result.n_rows, result.is_drift, len(detector.history_)) == (len(today), False, 1)


def test_a_batch_of_several_periods_is_judged_period_by_period(rng):
    history = orders(rng, range(25))
    days = [orders(rng, [25]), without_items(orders(rng, [26])), orders(rng, [27])]
    at_once, in_turn = gross_only().fit(history), gross_only().fit(history)
    explanation = at_once.explain(pd.concat(days))
    assert len(explanation.witness) == sum(map(len, days))
    assert pd.concat(days)["items"].iloc[explanation.unusual_rows].isna().all()
    assert at_once.update(pd.concat(days)) == [in_turn.update(each) for each in days][1]
    assert at_once.history_ == in_turn.history_


def test_a_period_sent_twice_counts_once(rng):
    detector = watcher().fit(orders(rng, range(25)))
    broken = without_items(orders(rng, [25]))
    result, once = detector.update(broken), copy.deepcopy(detector)
    assert detector.update(broken) == detector.explain(broken).result == result
    tomorrow = without_items(orders(rng, [26]))
    assert detector.update(tomorrow) == once.update(tomorrow)
    assert detector.history_ == once.history_


def test_a_mended_rerun_takes_the_place_of_the_broken_one(rng):
    history, today, tomorrow = orders(rng, range(25)), orders(rng, [25]), orders(rng, [26])
    rerun, plain = watcher().fit(history), watcher().fit(history)
    rerun.update(pd.concat([today, today]))
    assert f"had {2 * len(today)} rows when it was last judged" in str(rerun.explain(today))
    assert [rerun.update(today), rerun.update(tomorrow)] == [
        plain.update(today),
        plain.update(tomorrow),
    ]


def test_overlapping_windows_raise_an_alarm_once(rng):
    days = [orders(rng, [number]) for number in range(32)]
    days[27] = without_items(days[27])
    detector = gross_only().fit(pd.concat(days[:25]))
    alarms = [detector.update(pd.concat(days[end - 3 : end + 1])).is_new for end in range(25, 32)]
    assert alarms == [False, False, True, False, False, False, False]
    assert detector.n_periods_ == 32


def test_late_rows_are_left_out_and_counted(rng):
    history, today = orders(rng, range(25)), orders(rng, [25])
    late, detector = orders(rng, [3, 24], 5), watcher().fit(history)
    with pytest.warns(UserWarning, match=f"{len(late)} late row"):
        result = detector.test(pd.concat([late, today]))
    assert (result.n_left_out, result.pvalue) == (len(late), detector.test(today).pvalue)
    assert result.can_reject
    with pytest.raises(ValueError, match=r"nothing to judge.*send each such period again"):
        detector.update(late)


def test_dates_far_ahead_spoil_nothing(rng):
    detector = gross_only().fit(orders(rng, range(25)))
    misdated = orders(rng, [25]).assign(date=pd.Timestamp("2099-01-01"))
    with pytest.raises(ValueError, match="dated far beyond the history"):
        detector.update(misdated)
    with pytest.warns(UserWarning, match=r"1 row\(s\) are dated far beyond"):
        assert detector.update(pd.concat([orders(rng, [25]), misdated[:1]])).label == day(25)
    assert detector.update(without_items(orders(rng, [26]))).is_new


@pytest.mark.filterwarnings("ignore:1 late row")
@pytest.mark.parametrize("stray_day", [24, 26])
def test_a_stray_row_does_not_excuse_a_loss_of_rows(rng, stray_day):
    detector = gross_only().fit(orders(rng, range(25)))
    batch = pd.concat([orders(rng, [25])[:20], orders(rng, [stray_day])[:1]])
    assert flagged(detector.explain(batch)) == ["(rows)"]


def test_a_day_that_is_always_short_is_judged_in_full(rng):
    table = orders(rng, range(35))
    hours = np.where(table.date.dt.day_of_week == 6, 4, 10) * rng.random(len(table))
    table = table.assign(date=table.date + pd.to_timedelta(9 + hours, "h"))
    sunday = table[table.date >= day(34)]
    detector = gross_only().fit(table[table.date < day(34)])
    assert flagged(detector.explain(sunday.assign(age=sunday.age + 45))) == ["age"]


@pytest.mark.parametrize(
    ("parameters", "change", "message"),
    [
        ({"period": "fortnight"}, None, "period must be"),
        ({"time": "day"}, None, "time names the column 'day'"),
        ({"time": None}, None, "no index of dates"),
        ({"time": "items"}, None, "needs dates"),
        ({"period": "month"}, None, "has 1 period"),
        ({"patience": 0}, None, "patience must be"),
        ({"min_surprise": -1}, None, "min_surprise must be"),
        ({}, lambda t: t.assign(date=t.date.mask(t.index == 7)), "no time.*row 7"),
        ({"period": None}, lambda t: t.assign(date=t.price), "Say how long a period is"),
        ({"period": None}, lambda t: t.assign(date=t.date.dt.strftime("%d/%m/%Y")), "is not plain"),
    ],
)
def test_errors_name_the_cause(rng, parameters, change, message):
    table = orders(rng, range(10), 30)
    with pytest.raises(ValueError, match=message):
        watcher(**parameters).fit(table if change is None else change(table))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:0], "The batch has no rows"),
        (lambda t: t.assign(date=6), "had dates in column 'date'.*this has numbers"),
        (lambda t: t.assign(date=day(-3)), r"dated before the periods.*\(2031-01-03\).*fit anew"),
    ],
)
def test_batches_that_cannot_be_judged(rng, change, message):
    detector = watcher().fit(orders(rng, range(6), 30))
    with pytest.raises(ValueError, match=message):
        detector.update(change(orders(rng, [6], 30)))
