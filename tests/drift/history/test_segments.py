"""Stations that share their weather, each of which may break by itself."""

import numpy as np
import pandas as pd
import pytest

from ...binomial import assert_pooled_level
from .shop import START, flagged, gross_only, watcher

STATIONS = [f"station {letter}" for letter in "ABCDEFGHIJKL"]


def readings(rng, days, stations=STATIONS):
    """Return hourly readings, whose level differs far more between days than between stations."""
    day, station, hour = np.array(np.meshgrid(days, range(len(stations)), range(24))).reshape(3, -1)
    weather = rng.normal(size=(2, max(days) + 1))[:, day]
    return pd.DataFrame(
        {
            "date": START + pd.to_timedelta(24 * day + hour, "h"),
            "station": np.array(stations)[station],
            "dust": np.maximum(rng.lognormal(3 + 0.5 * weather[0], 0.5).round(), 5),
            "heat": (10 + 5 * weather[1] + 0.1 * station + rng.normal(size=len(day))).round(1),
        }
    )


def at(table, stations, **columns):
    is_hit = table.station.isin(stations)
    return table.assign(**{name: table[name].mask(is_hit, new) for name, new in columns.items()})


@pytest.fixture(scope="module")
def fitted():
    return gross_only(segments="station").fit(readings(np.random.default_rng(0), range(40)))


@pytest.fixture(scope="module")
def today():
    return readings(np.random.default_rng(1), [40])


@pytest.mark.parametrize(
    ("broken", "column", "words"),
    [
        (lambda t: at(t, ["station C"], dust=np.nan), "dust", "missing 100%, usually 0%"),
        (lambda t: at(t, ["station C"], heat=11.5), "heat", "now always 11.5"),
        (lambda t: at(t, ["station C"], heat=t.heat + 9), "heat", "other segments +"),
        (lambda t: t[t.station != "station C"], "(rows)", "0 rows, usually 24"),
    ],
    ids=["null", "stuck", "off by a few degrees", "silent"],
)
def test_a_fault_at_one_station_is_one_incident_there(fitted, today, broken, column, words):
    explanation = fitted.explain(broken(today))
    [incident] = explanation.result.incidents
    assert (incident.column, incident.segment) == (column, ("station", "station C"))
    assert explanation.result.should_page
    assert words in incident.change
    assert flagged(explanation) == [column]
    assert "only where station is 'station C'" in explanation.flagged[0][3]
    assert explanation.segments[column] == incident.segment


@pytest.mark.parametrize("n_stations", [8, 12])
def test_an_outage_at_most_stations_is_one_incident(fitted, today, n_stations):
    [incident] = fitted.test(at(today, STATIONS[:n_stations], dust=np.nan)).incidents
    assert (incident.column, incident.segment, incident.status) == ("dust", None, "broken")


def test_a_respelt_station_is_one_incident(fitted, today):
    [incident] = fitted.test(today.replace("station C", "STATION C")).incidents
    assert (incident.column, incident.segment) == ("station", None)


@pytest.mark.parametrize("value", [0, 20])
def test_one_of_few_stations_that_is_stuck_is_named(value):
    rng, stations = np.random.default_rng(0), STATIONS[:3]
    detector = gross_only(segments="station").fit(readings(rng, range(30), stations))
    [incident] = detector.test(
        at(readings(rng, [30], stations), stations[:1], dust=value)
    ).incidents
    assert (incident.column, incident.segment) == ("dust", ("station", stations[0]))


def test_a_station_at_the_floor_of_its_sensor_is_not_stuck(fitted, today):
    incidents = fitted.test(at(today, ["station C"], dust=5)).incidents
    assert not any("always" in each.change for each in incidents)


def test_an_outage_pages_however_often_it_has_happened_and_its_repair_does_not():
    rng = np.random.default_rng(0)
    detector, found = gross_only(segments="station").fit(readings(rng, range(20))), ""
    for day, is_out in enumerate("xxxxxx..x.x.x..", 20):
        rows = readings(rng, [day])
        result = detector.update(at(rows, ["station C"] * (is_out == "x"), dust=np.nan))
        found += "P" if result.should_page else "l" if result.is_drift else "."
    assert found == "Plllll..P.P.P.."


@pytest.mark.parametrize(("blank_share", "expected"), [(0, "P......."), (0.02, "....P...")])
def test_with_one_row_for_each_station_a_blank_pages_only_if_it_is_unlikely(blank_share, expected):
    rng, stations = np.random.default_rng(0), [f"station {number}" for number in range(40)]
    table = readings(rng, range(68), stations)[::24]
    table["heat"] = table.heat.mask(rng.random(len(table)) < blank_share)
    is_past = table.date < START + pd.Timedelta(days=60)
    detector = gross_only(segments="station").fit(table[is_past])
    results = detector.test_batches(at(table[~is_past], ["station 3"], heat=np.nan))
    found = "".join("P" if result.should_page else "." for result in results)
    assert found.count("P") == 1
    assert abs(found.index("P") - expected.index("P")) <= (blank_share > 0)


def test_segments_do_not_depend_on_the_chunks(monkeypatch, fitted, today):
    broken = at(today, ["station C"], heat=today.heat + 3)
    expected = fitted.test(broken)
    monkeypatch.setattr("sklearn_cheapperm.drift._reading.chunks.CHUNK_ROWS", 50)
    assert fitted.test(broken.sample(frac=1, random_state=0)) == expected


def test_several_columns_make_segments_each_by_itself():
    def with_shift(table):
        return table.assign(shift=table.date.dt.hour // 8)

    rng = np.random.default_rng(0)
    detector = gross_only(segments=["station", "shift"]).fit(with_shift(readings(rng, range(20))))
    rows = with_shift(readings(rng, [20]))
    [incident] = detector.test(rows.assign(dust=rows.dust.mask(rows["shift"] == 2))).incidents
    assert (incident.column, incident.segment) == ("dust", ("shift", 2))


def test_beyond_the_limit_the_smallest_segments_are_pooled(monkeypatch, today):
    for module in ("sums.segments", "learning"):
        monkeypatch.setattr(f"sklearn_cheapperm.drift._history.{module}.MOST_SEGMENTS", 10)
    history = readings(np.random.default_rng(0), range(20, 40))
    is_small = history.station.isin(STATIONS[:2]) & (history.date.dt.hour < 2)
    with pytest.warns(UserWarning, match="more than 10 values"):
        detector = gross_only(segments="station").fit(history[~is_small])
    incidents = detector.test(at(today, STATIONS[:2], dust=np.nan)).incidents
    assert (incidents[0].column, incidents[0].segment) == ("dust", ("station", "(others)"))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"segments": "city"}, "segments names the column 'city'"),
        ({"segments": "date"}, "another column than time"),
        ({"segments": "station", "preprocessor": abs}, "None with a preprocessor"),
    ],
)
def test_wrong_segments_are_refused(today, parameters, message):
    with pytest.raises(ValueError, match=message):
        watcher(**parameters).fit(readings(np.random.default_rng(0), range(5)))


@pytest.mark.slow
def test_segments_share_the_one_rate_of_false_alarms():
    def new_alarms(seed):
        table = readings(np.random.default_rng(seed), range(140))
        is_past = table.date < START + pd.Timedelta(days=30)
        results = watcher(segments="station").fit(table[is_past]).test_batches(table[~is_past])
        return [result.is_new for result in results]

    assert_pooled_level([new_alarms(seed) for seed in range(8)])
