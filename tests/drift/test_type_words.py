"""Values are shown as the user has them, and a change of type or spelling is named as that."""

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
