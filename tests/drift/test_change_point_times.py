"""The order of the rows is checked, and trends and seasons follow the time, in any form."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from .series import dated, quick

strict = partial(quick, alpha=0.002, n_permutations=999)
DAYS = np.arange(200)


def spelt(spelling):
    return lambda t: t.assign(date=t.date.dt.strftime(spelling))


#: Each form of the dates, with the parameters that name it.
FORMS = {
    "dates": (lambda t: t, {"time": "date"}),
    "ISO text": (spelt("%Y-%m-%d"), {"time": "date"}),
    "day first": (spelt("%d/%m/%Y"), {"time": "date"}),
    "month first": (spelt("%m/%d/%y"), {"time": "date"}),
    "month's name": (spelt("%d %b %Y"), {"time": "date"}),
    "eight digits": (lambda t: spelt("%Y%m%d")(t).astype({"date": int}), {"time": "date"}),
    "numbers": (lambda t: t.assign(date=t.date.dt.day_of_year), {"time": "date"}),
    "labels": (spelt("day %j"), {"time": "date"}),
    "objects": (lambda t: t.assign(date=t.date.dt.date), {"time": "date"}),
    "categories": (lambda t: t.astype({"date": "category"}), {"time": "date"}),
    "zoned": (lambda t: t.assign(date=t.date.dt.tz_localize("Europe/Berlin")), {"time": "date"}),
    "index": (lambda t: t.set_index("date"), {}),
    "named index": (lambda t: t.set_index("date"), {"time": "date"}),
    "index of text": (lambda t: spelt("%Y-%m-%d")(t).set_index("date"), {}),
    "index of periods": (lambda t: t.set_index("date").to_period("D"), {}),
    "series": (lambda t: t.set_index("date").x, {}),
    "clusters": (lambda t: t, {"clusters": "date"}),
    "polars": (lambda t: pytest.importorskip("polars").from_pandas(t), {"time": "date"}),
}


@pytest.fixture
def trend():
    return dated(0.3 * DAYS + np.random.default_rng(0).normal(size=200))


@pytest.mark.parametrize("form", FORMS)
def test_rows_out_of_order_are_refused(trend, form):
    convert, parameters = FORMS[form]
    for table in (trend[::-1], trend.sample(frac=1, random_state=0)):
        with pytest.raises(ValueError, match=r"not in time order.*oldest first"):
            quick(**parameters).fit(convert(table))


@pytest.mark.parametrize("form", FORMS)
def test_a_trend_goes_on_through_absent_days(trend, form):
    convert, parameters = FORMS[form]
    test = strict(**parameters).fit(convert(trend.drop(range(80, 120))))
    assert test.explain() == []
    assert list(test.trends_.values()) == [pytest.approx(0.3, abs=0.01)]


def test_a_stretch_of_missing_values_is_told_as_that_and_is_no_step(trend):
    trend.loc[80:119, "x"] = np.nan
    changes = strict(time="date").fit(trend).explain()
    assert [(change.position, change.features[0].change) for change in changes] == [
        (80, "missing 0% → 100%"),
        (120, "missing 100% → 0%"),
    ]


def test_a_step_during_absent_days_is_found(trend):
    table = trend.assign(x=trend.x - 12 * (DAYS >= 100)).drop(range(80, 120))
    [change] = strict(time="date").fit(table).explain()
    assert (change.position, change.label) == (80, trend.date[120])
    assert float(change.features[0].change.removeprefix("steps by")) == pytest.approx(-12, abs=2)


def test_a_step_is_found_through_weekends_with_days_absent():
    rng = np.random.default_rng(0)
    table = dated(100 - 30 * (DAYS % 7 > 4) + 15 * (DAYS >= 120) + 3 * rng.normal(size=200))
    [change] = strict(time="date").fit(table[rng.random(200) > 0.05]).explain()
    assert abs(change.label - table.date[120]) <= pd.Timedelta(days=3)


def test_steady_growth_is_a_trend_and_hides_no_step():
    days = np.arange(730)
    values = 100 * 1.003**days * (1 + 0.1 * np.random.default_rng(0).normal(size=730))
    steady = strict().fit(values)
    assert (steady.explain(), list(steady.trends_)) == ([], [0])
    stepped = strict().fit(values * (1 + (days >= 400)))
    assert stepped.change_points().tolist() == [pytest.approx(400, abs=3)]


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2031-01-01", periods=200, freq="MS"),
        pd.period_range("2031Q1", periods=200, freq="Q").astype(str),
        [100 * (2031 + month // 12) + 1 + month % 12 for month in range(200)],
        [f"week {1 + week % 52}" for week in range(200)],
        np.zeros(200),
    ],
    ids=["months", "quarters", "numbered months", "weeks that start again", "one time"],
)
def test_even_times_give_what_row_numbers_do(trend, times):
    test = strict(time="date").fit(trend.assign(date=times))
    assert test.trends_ == pytest.approx(strict().fit(trend[["x"]]).trends_)
    assert test.explain() == []


@pytest.mark.parametrize("gap", [1e3, 1e6, 1e12])
def test_a_step_is_found_beside_a_vast_gap(gap):
    values = np.random.default_rng(0).normal(size=200).cumsum() + 20 * (DAYS >= 150)
    table = pd.DataFrame({"t": DAYS + gap * (DAYS >= 70), "x": values})
    assert strict(time="t").fit(table).change_points().tolist() == [150]


def test_a_row_of_totals_is_named(trend):
    table = spelt("%Y-%m-%d")(trend)
    table.loc[200] = "Total", trend.x.sum()
    with pytest.raises(ValueError, match="Row 200 has 'Total' in column 'date'"):
        quick(time="date").fit(table)


def test_labels_in_no_plain_order_warn(trend):
    labels = [f"Q{1 + quarter % 4} {1981 + quarter // 4}" for quarter in range(200)]
    with pytest.warns(UserWarning, match="taken to be oldest first"):
        quick(time="date").fit(trend.assign(date=labels))
