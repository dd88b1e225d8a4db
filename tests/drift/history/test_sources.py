"""Data where it lies, `until`, and a detector that keeps no rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

import sklearn_cheapperm as cp

from .shop import START, flagged, gross_only, orders, watcher, with_clock_times, without_items


def day(number):
    return START + pd.Timedelta(days=number)


class OnlyAStream:
    def __init__(self, table):
        self._reader = arrow_reader(table)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._reader.__arrow_c_stream__(requested_schema)


def arrow_reader(table):
    arrow = pytest.importorskip("pyarrow")
    return arrow.Table.from_pandas(table, preserve_index=False).to_reader(max_chunksize=250)


def relation(table):
    return pytest.importorskip("duckdb").connect().from_arrow(arrow_reader(table).read_all())


STREAMS = {
    "DuckDB": relation,
    "polars": lambda table: pytest.importorskip("polars").from_pandas(table).lazy(),
    "a reader": arrow_reader,
    "any stream": OnlyAStream,
}
SOURCES = STREAMS | {
    "Dask": lambda table: pytest.importorskip("dask.dataframe").from_pandas(
        table.reset_index(drop=True), 3
    )
}


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    later = pd.concat([orders(rng, [25]), without_items(orders(rng, [26]))], ignore_index=True)
    return orders(rng, range(25)).sample(frac=1, random_state=0), later


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_results_of_a_table_in_memory(monkeypatch, tables, source):
    (history, later), convert = tables, SOURCES[source]
    in_memory = watcher().fit(history)
    monkeypatch.setattr("sklearn_cheapperm.drift._reading.chunks.CHUNK_ROWS", 400)
    detector = watcher(n_jobs=2).fit(convert(history))
    assert detector.test_batches(convert(later)) == in_memory.test_batches(later)
    explanation = detector.explain(convert(later), update=True)
    assert explanation.flagged == in_memory.explain(later).flagged
    assert later["items"][explanation.unusual_rows].isna().all()
    assert explanation.result == in_memory.update(later)
    assert detector.history_ == in_memory.history_


@pytest.mark.parametrize("stream", [arrow_reader, OnlyAStream])
def test_a_spent_stream_is_no_empty_day(tables, stream):
    history, later = tables
    detector, batch = watcher().fit(history), stream(later)
    detector.test(batch)
    with pytest.raises(ValueError, match="can be read only once"):
        detector.update(batch, until=day(27))


def test_the_rest_of_a_stream_that_failed_is_not_taken_for_all_of_it(monkeypatch, tables):
    history, later = tables
    detector = watcher().fit(history)
    monkeypatch.setattr("sklearn_cheapperm.drift._reading.chunks.CHUNK_ROWS", 250)
    batch = arrow_reader(later.assign(date=7))
    with pytest.raises(ValueError, match="had dates"):
        detector.update(batch)
    assert batch.read_all().num_rows == 0


@pytest.mark.parametrize("source", STREAMS)
def test_the_other_estimators_say_how_to_bring_a_stream_into_memory(tables, source):
    rows = tables[1][["price", "tax"]]
    calls = [
        lambda stream: cp.CheapMMDTest().fit(stream, rows),
        lambda stream: cp.CheapHSICTest().fit(stream, rows),
        lambda stream: cp.CheapChangePointTest().fit(stream),
        lambda stream: cp.CheapDriftDetector().fit(stream),
        lambda stream: cp.CheapDriftDetector().fit(rows).test(stream),
        lambda stream: cp.OnlineDriftDetector().fit(rows).update(stream),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="Bring it into memory with"):
            call(STREAMS[source](rows))


def test_a_model_is_watched_through_a_query_by_its_target(tables):
    history, later = tables
    model = DummyRegressor().fit(history[["price"]], history.tax)
    parameters = {"model": model, "scoring": "neg_mean_absolute_error"}
    with pytest.raises(ValueError, match="name it as target"):
        watcher(**parameters).fit(relation(history), history.tax)
    detector = watcher(target="tax", **parameters).fit(relation(history))
    assert "(score)" in flagged(detector.explain(relation(later.assign(tax=later.tax * 3))))


def test_a_progress_bar(tables, capsys):
    pytest.importorskip("tqdm")
    watcher(verbose=True).fit(arrow_reader(tables[0]))
    assert "chunk" in capsys.readouterr().err


def test_until_makes_an_empty_day_an_alarm_unless_such_days_are_usual():
    rng = np.random.default_rng(0)
    history = orders(rng, [number for number in range(27) if number % 7 != 6])
    detector, nothing = gross_only().fit(history), history[:0]
    assert not detector.update(nothing, until=day(28)).is_drift
    explanation = detector.explain(nothing, until=day(29), update=True)
    assert (explanation.result.label, explanation.result.is_new) == (day(28), True)
    assert explanation.flagged[0][3].startswith("0 rows, usually ")
    assert not detector.update(orders(rng, [29]), until=day(30)).is_drift


def test_until_ends_all_guessing():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(with_clock_times(rng, orders(rng, range(25))))
    rows = with_clock_times(rng, orders(rng, [25]))
    morning, noon = rows[rows.date.dt.hour < 6], "2031-01-31 06:00"
    assert not detector.test(morning, until=noon).is_judged
    assert flagged(detector.explain(morning, until="2031-02-01")) == ["(rows)"]
    with pytest.warns(UserWarning, match="are not dated before until"):
        assert detector.test(rows, until=noon).n_left_out == len(rows) - len(morning)


def test_until_without_a_zone_is_on_the_clock_of_the_history():
    rng = np.random.default_rng(0)
    table = with_clock_times(rng, orders(rng, range(26)))
    table["date"] = table.date.dt.tz_localize("America/Denver")
    today = table.date.dt.day == 31
    detector = watcher().fit(table[~today])
    in_utc = pd.Timestamp("2031-02-01 07:00", tz="UTC")
    results = [detector.test(table[today], until=until) for until in ("2031-02-01", in_utc)]
    assert results == [detector.test(table[today])] * 2


@pytest.mark.parametrize(
    ("until", "message"),
    [
        (7, "had dates as times"),
        ("2031-02-02T00:00Z", "no time zone"),
        ("2131-01-01", "Correct it"),
    ],
)
def test_a_wrong_until_is_refused(tables, until, message):
    with pytest.raises(ValueError, match=message):
        watcher().fit(tables[0]).update(tables[1], until=until)


def test_without_rows_the_verdicts_are_the_same_and_the_words_come_from_sums(tables):
    history, later = tables
    with_rows, without = watcher().fit(history), watcher(keep_rows=False).fit(history)
    assert without.test_batches(later) == with_rows.test_batches(later)
    without.update(later[later.date == day(25)])
    explanation = without.explain(later[later.date == day(26)], update=True)
    assert explanation.flagged[0][3].startswith("missing 20%, usually 0%")
    assert "cannot tell in which segment" in str(explanation)
    a_price = later.price[7].tobytes()
    assert a_price in pickle.dumps((with_rows.update(later), with_rows))
    assert a_price not in pickle.dumps(without)


def test_a_model_needs_rows(tables):
    model = DummyRegressor().fit([[0]], [0])
    with pytest.raises(ValueError, match="keep_rows=False stores none"):
        watcher(model=model, keep_rows=False).fit(tables[0])
