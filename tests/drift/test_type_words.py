"""Values are shown as the user has them, and a change of type or spelling is named as that."""

import datetime
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from ..equal_values import pa, pl

NAIVE = pd.Series(pd.to_datetime(["2030-01-01", "2030-01-02", "2030-01-02"] * 100))
TOKYO = NAIVE.dt.tz_localize("Asia/Tokyo")
LATER = TOKYO + pd.Timedelta(days=7)


def words(old, new, **parameters):
    detector = cp.CheapDriftDetector(n_permutations=99, n_landmarks=4, random_state=0, **parameters)
    return detector.fit(old).explain(new).features[0].change


@pytest.mark.parametrize(
    "convert",
    [
        lambda column: column,
        lambda column: column.astype(object),
        pl.from_pandas,
        pa.array,
    ],
)
@pytest.mark.parametrize("kind", ["datetime", "categorical"])
def test_dates_are_shown_in_their_zone(convert, kind):
    told = words(convert(TOKYO), convert(LATER), column_types={0: kind})
    assert "2030-01-09 Asia/Tokyo" in told
    assert "(" not in told


def test_dates_as_text_are_shown_at_their_offset():
    old, new = (column.map(pd.Timestamp.isoformat) for column in (TOKYO, LATER))
    assert "2030-01-09 UTC+09:00" in words(old, new)


@pytest.mark.parametrize("kind", ["datetime", "categorical"])
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (TOKYO, NAIVE, "the batch lost its time zone, Asia/Tokyo"),
        (NAIVE, TOKYO, "the batch gained a time zone, Asia/Tokyo"),
        (TOKYO, NAIVE.dt.tz_localize("UTC"), "the time zone changed from Asia/Tokyo to UTC"),
        (NAIVE, NAIVE - NAIVE[0], "the type changed from dates to durations"),
    ],
)
def test_a_change_of_zone_or_type_is_named(old, new, expected, kind):
    assert expected in words(old, new, column_types={0: kind})


def test_lists_that_arrive_as_text_are_named():
    old, new = pd.Series([["a"], ["b"]] * 100), pd.Series(['["a"]', '["b"]'] * 100)
    assert "rows that hold no list: 0% → 100%" in words(old, new)


@pytest.mark.parametrize("others", [["Bern"], []])
@pytest.mark.parametrize(
    ("old", "new", "how"),
    [
        ("Zürich", unicodedata.normalize("NFD", "Zürich"), "Unicode spelling"),
        ("Zürich", "Zurich", "accents)"),
        ("Zürich", "Zürich".encode().decode("latin1"), "accents or encoding"),
        ("Basel", "Basel\N{ZERO WIDTH SPACE}", "invisible characters"),
        ("St Gallen", "St_Gallen", "what separates their words"),
        ("007", "7", "the spelling of a number"),
        ("2030-01-01", "2030/01/01", "the spelling of a date"),
    ],
)
def test_a_change_of_spelling_is_named(old, new, how, others):
    before, after = (np.array([value, *others] * 150, dtype=object) for value in (old, new))
    assert f"they differ only in {how}" in words(before, after, column_types={0: "categorical"})


NORMAL = np.random.default_rng(0).normal(size=(2, 300))
RECORDS = [{"a": x} for x in NORMAL[0]]
NANOSECONDS = pd.Timestamp("2030-01-01") + pd.to_timedelta(
    np.random.default_rng(0).integers(900, size=300), "ns"
)
NO_DATES = ["2030-01-01", "2030-02-30", "2030-01-02"]


@pytest.mark.filterwarnings("ignore:.*hold dates")
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (NORMAL[0] > 1, 1.0 * (NORMAL[1] > -1), r"(True|False) \d+% → \d+%"),
        (NORMAL[0] * 1e160, NORMAL[1] * 1e162, r"middle 80% from .*e\+160 → .*e\+162"),
        (NANOSECONDS, NANOSECONDS + pd.Timedelta(1, "us"), r".*2030-01-01T00:00:00\.000001\d{3}"),
        (NO_DATES * 100, NO_DATES[1:2] * 100, "now always '2030-02-30'"),
        (RECORDS, [{"A": x} for x in NORMAL[1]], "new keys 'A' 0% → 100%"),
        (RECORDS, [{"A" if x > 1 else "a": x + 3} for x in NORMAL[1]], r"new keys 'A' 0% → 1\d%"),
        (
            RECORDS,
            [{"a": x + 3} | ({"b": 1} if x > 1 else {}) for x in NORMAL[1]],
            r"median .* → [23]\.\d+; new keys 'b' 0% → 1\d%",
        ),
        (list(NORMAL.T), [None] * 50, "missing 0% → 100%"),
    ],
    ids=[
        "flags",
        "huge",
        "nanoseconds",
        "no date",
        "renamed key",
        "renamed in some rows",
        "key and values",
        "no lists",
    ],
)
def test_words_for_unusual_values(old, new, expected):
    assert re.fullmatch(expected, words(pd.Series(old), pd.Series(new)))


@pytest.mark.filterwarnings("ignore:.*hold dates")
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (RECORDS, ["x"] * 30, "Expected records.*holds 'x'"),
        (list(NORMAL.T), [[1.0, 2.0, 3.0]] * 30, "Expected lists of 2 numbers"),
    ],
)
def test_values_of_another_shape_are_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        words(pd.Series(old), pd.Series(new))


def test_a_zone_of_dateutil_has_its_usual_name():
    zone = pytest.importorskip("dateutil.tz").gettz("Asia/Tokyo")
    later = [datetime.datetime(2030, 1, day, tzinfo=zone) for day in (8, 9, 9)] * 100
    told = words(TOKYO, pd.Series(later, dtype=object), column_types={0: "datetime"})
    assert "2030-01-09 Asia/Tokyo" in told
    assert "time zone changed" not in told


def test_dates_in_a_zone_without_a_name_are_shown_in_utc():
    zone = pytest.importorskip("dateutil.tz").tzstr("EST5EDT")
    old, new = (
        pd.Series([datetime.datetime(2030, 1, day, tzinfo=zone) for day in days] * 50, dtype=object)
        for days in ([1, 2], [9])
    )
    assert words(old, new, column_types={0: "datetime"}) == "now always 2030-01-09T05:00:00 UTC"
