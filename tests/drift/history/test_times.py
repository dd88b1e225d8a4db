"""Times in other zones, containers and spellings give the same periods, or a clear error."""

import datetime
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import sklearn_cheapperm as cp

from .shop import START, orders, watcher, with_clock_times

TODAY = START + pd.Timedelta(days=12)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = with_clock_times(rng, orders(rng, range(13), 60))
    return table.assign(date=table.date.dt.floor("s"))[["date", "price"]]


def in_zone(zone):
    return lambda t: t.assign(date=t.date.dt.tz_convert(zone))


def as_text(zone):
    return lambda t: t.assign(date=[each.isoformat() for each in t.date.dt.tz_convert(zone)])


def in_arrow_dictionary(zone):
    def convert(table):
        arrow = pytest.importorskip("pyarrow")
        dates = arrow.array(table.date).cast(arrow.timestamp("us", zone)).dictionary_encode()
        return arrow.table({"date": dates, "price": table.price.to_numpy()})

    return convert


def in_pandas_dictionary(table):
    return in_arrow_dictionary("Asia/Tokyo")(table).to_pandas(types_mapper=pd.ArrowDtype)


IN_TOKYO = {
    "fixed offset": in_zone(datetime.timezone(datetime.timedelta(hours=9))),
    "dateutil zone": in_zone(tz.gettz("Asia/Tokyo")),
    "dateutil offset": in_zone(tz.tzoffset("JST", 9 * 3600)),
    "text": as_text("Asia/Tokyo"),
    "objects": lambda t: t.assign(date=t.date.astype(object)),
    "categories": lambda t: t.assign(date=t.date.astype("category")),
    "Arrow dictionary": in_arrow_dictionary("Asia/Tokyo"),
    "Arrow dictionary with an offset": in_arrow_dictionary("+09:00"),
    "Arrow dictionary in pandas": in_pandas_dictionary,
}
ELSEWHERE = [in_zone("UTC"), as_text("UTC"), as_text("America/Lima"), in_arrow_dictionary("UTC")]


@pytest.mark.parametrize("form", IN_TOKYO)
def test_a_day_in_any_zone_is_judged_on_the_clock_of_the_history(table, form):
    zoned = table.assign(date=table.date.dt.tz_localize(ZoneInfo("Asia/Tokyo")))
    history, today = zoned[table.date < TODAY], zoned[table.date >= TODAY]
    expected = watcher().fit(history).test_batches(today)
    assert [(result.label, result.n_rows) for result in expected] == [(TODAY, len(today))]
    detector = pickle.loads(pickle.dumps(watcher().fit(IN_TOKYO[form](history))))
    for convert in [IN_TOKYO[form], *ELSEWHERE]:
        assert detector.test_batches(convert(today)) == expected


@pytest.mark.parametrize("form", IN_TOKYO)
def test_a_column_of_dates_keeps_its_zone(table, form):
    zoned = table.assign(date=table.date.dt.tz_localize(ZoneInfo("Asia/Tokyo")))
    zoned = zoned.sample(frac=1, random_state=0)
    detector = cp.CheapDriftDetector(column_types={"date": "datetime"}, random_state=0)
    detector.fit(IN_TOKYO[form](zoned[::2]))
    assert detector.test(in_zone("UTC")(zoned[1::2])) == detector.test(IN_TOKYO[form](zoned[1::2]))


@pytest.mark.parametrize(
    ("first_summer_day", "batch_zone"), [(12, "Europe/Berlin"), (6, "Europe/Berlin"), (6, "UTC")]
)
def test_offsets_in_text_follow_summer_time(first_summer_day, batch_zone):
    start = pd.Timestamp("2031-03-30") - pd.Timedelta(days=first_summer_day)
    times = pd.date_range(start, periods=14 * 48 - 2, freq="30min", tz="Europe/Berlin")
    table = pd.DataFrame({"date": times, "x": np.random.default_rng(0).normal(size=len(times))})
    is_past = times.tz_localize(None) < start + pd.Timedelta(days=12)
    detector = watcher().fit(as_text("Europe/Berlin")(table[is_past]))
    results = detector.test_batches(as_text(batch_zone)(table[~is_past]))
    expected = watcher().fit(table[is_past]).test_batches(table[~is_past])
    assert [(r.label, r.n_rows) for r in results] == [(r.label, r.n_rows) for r in expected]


def spelt(table, spelling):
    return table.assign(date=table.date.dt.strftime(spelling))


@pytest.mark.parametrize("spelling", ["%Y/%m/%d", "%Y%m%d", "%Y.%m.%d %H:%M", "%Y-%b-%d"])
def test_dates_that_begin_with_their_year_are_read(table, spelling):
    detector = watcher().fit(spelt(table[table.date < TODAY], spelling))
    today = table[table.date >= TODAY]
    result = detector.test(spelt(today, spelling))
    assert (result.label, result.n_rows) == (TODAY, len(today))


@pytest.mark.parametrize("period", [None, "day"])
@pytest.mark.parametrize(
    "spelling", ["%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%Y", "%d/%m", "%d %b %y", "W%d-%y"]
)
def test_dates_whose_order_is_in_doubt_are_refused(table, spelling, period):
    with pytest.raises(ValueError, match=f"'{START:{spelling}}' may be a date.*format="):
        watcher(period=period).fit(spelt(table, spelling))


@pytest.mark.parametrize("label", ["1.{}.0", "run {}", "2031-W{:02}", "batch 9{:03}"])
def test_labels_that_count_are_put_in_order(table, label):
    table = table.assign(date=list(map(label.format, (table.date - START).dt.days)))
    is_today = table.date == label.format(12)
    detector = watcher(period=None).fit(table[~is_today][::-1])
    assert detector.update(table[is_today]).label == label.format(12)


@pytest.mark.parametrize("stray", ["Total", "2031-02-30", "n/a", 0])
@pytest.mark.parametrize(
    "convert", [lambda t: spelt(t, "%Y-%m-%d"), lambda t: t.assign(date=t.date.dt.date)]
)
def test_a_cell_that_is_no_time_is_named(table, convert, stray):
    with_stray = pd.concat([convert(table), pd.DataFrame({"date": [stray], "price": [1.0]})])
    message = f"Row {len(table)} has {stray!r} in column 'date'"
    with pytest.raises(ValueError, match=message):
        watcher().fit(with_stray)
    with pytest.raises(ValueError, match=message):
        watcher().fit(convert(table)).test(with_stray)


def test_times_with_and_without_a_zone_are_not_mixed(table):
    texts = spelt(table, "%Y-%m-%d %H:%M+09:00")
    texts.loc[5, "date"] = "2031-01-06 12:00"
    with pytest.raises(
        ValueError, match="1 have none, the first being '2031-01-06 12:00' in row 5"
    ):
        watcher().fit(texts)
