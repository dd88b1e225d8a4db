"""Labels such as 1.2.10 name the periods of a history, though they look a little like dates."""

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp


def releases(labels):
    values = np.random.default_rng(0).normal(size=40 * len(labels))
    return pd.DataFrame({"release": np.repeat(labels, 40), "x": values})


def fitted(labels):
    detector = cp.HistoryDriftDetector(time="release", period=None, random_state=0)
    return detector.fit(releases(labels)[::-1])


@pytest.mark.parametrize(
    ("label", "first"),
    [
        ("1.2.{}", 0),
        ("1.2.{}", 10),
        ("1.2.{}", 95),
        ("1.{}.10", 0),
        ("1.2.{}-beta", 10),
        ("12.11.{}", 0),
        ("12.11.{}", 10),
        ("20.{}.00", 10),
        ("40-{}-15", 20),
    ],
)
def test_versions_are_put_in_order_in_the_history_and_in_later_batches(label, first):
    labels = [label.format(first + count) for count in range(13)]
    results = fitted(labels[:10]).test_batches(releases(labels[10:])[::-1])
    assert [result.label for result in results] == labels[10:]


@pytest.mark.parametrize("later", [["10.10.10"], ["10.10.10", "10.10.11"], ["9.2.10", "10.10.10"]])
def test_later_versions_may_be_spelt_just_like_dates(later):
    detector = fitted([f"9.1.{patch}" for patch in range(10)])
    assert [result.label for result in detector.test_batches(releases(later))] == later


def test_what_may_be_a_date_without_padding_is_taken_with_a_warning():
    with pytest.warns(UserWarning, match="may be a date.*first number is taken for the largest"):
        detector = fitted([f"9/{day}/30" for day in range(1, 13)])
    assert detector.test(releases(["10/10/30"])).label == "10/10/30"


@pytest.mark.parametrize("date", ["01.11.30", "15/01/30", "Jan 30"])
def test_a_date_that_comes_alone_is_no_version(date):
    with pytest.raises(ValueError, match="may be a date"):
        fitted([f"9.1.{patch}" for patch in range(10)]).test(releases([date]))


def test_versions_are_the_times_of_change_points_too():
    labels = [f"1.{minor}.{patch}" for minor in (2, 3, 4) for patch in range(10, 30)]
    values = np.random.default_rng(0).normal(size=60) + 8 * (np.arange(60) >= 30)
    test = cp.CheapChangePointTest(time="release", random_state=0)
    changes = test.fit(pd.DataFrame({"release": labels, "x": values})).explain()
    assert [change.label for change in changes] == ["1.3.20"]
