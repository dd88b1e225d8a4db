"""What pipelines do to a table pages someone, and what the world does to it does not."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from ...binomial import assert_pooled_level
from .shop import START, flagged, gross_only, orders, watcher


def day(number):
    return START + pd.Timedelta(days=number)


def every(step, table):
    return np.arange(len(table)) % step == 0


def with_cell(table, column, cell):
    """As pandas reads a file with one such cell."""
    return table.assign(**{column: [cell, *table[column][1:].astype(str)]})


@pytest.fixture(scope="module", params=[6, 40], ids=["a short history", "a long one"])
def fitted(request):
    return gross_only().fit(orders(np.random.default_rng(0), range(40 - request.param, 40)))


@pytest.fixture(scope="module")
def today():
    return orders(np.random.default_rng(1), [40])


def yesterday(_):
    history = orders(np.random.default_rng(0), range(40))
    return history[history.date == day(39)].assign(date=day(40))


DEFECTS = {
    "a lost column": (lambda t: t.drop(columns="age"), "age", "the column is gone"),
    "an added column": (lambda t: t.assign(rating=3), "rating", "a new column"),
    "a renamed column": (lambda t: t.rename(columns={"age": "years"}), "age", "renamed to 'years'"),
    "a header in capitals": (
        lambda t: t.rename(columns={"tax": " TAX"}),
        "tax",
        "renamed to ' TAX'",
    ),
    "a row without a time": (
        lambda t: t.assign(date=t.date.mask(t.index == 3)),
        "(rows)",
        "1 row without a time",
    ),
    "a blank row": (
        lambda t: pd.concat([t, t[["date"]][:1]]),
        "(rows)",
        "1 row with nothing but a time",
    ),
    "a unit in a cell": (lambda t: with_cell(t, "items", "12 oz"), "items", "such as '12 oz'"),
    "a formula's error": (lambda t: with_cell(t, "tax", "#DIV/0!"), "tax", "such as '#DIV/0!'"),
    "no rows": (lambda t: t[:0], "(rows)", "0 rows, usually"),
    "very few rows": (lambda t: t[:12], "(rows)", "12 rows, usually"),
    "repeated rows": (
        lambda t: pd.concat([t[:-60], t[:60]]),
        "(rows)",
        "repeat another, usually 0%",
    ),
    "an outage": (lambda t: t.assign(age=np.nan), "age", "missing 100%, usually"),
    "gaps": (lambda t: t.assign(tax=t.tax.mask(every(20, t))), "tax", "missing 5%, usually 0%"),
    "a stuck number": (lambda t: t.assign(age=33.5), "age", "now always 33.5"),
    "a stuck category": (lambda t: t.assign(channel="Shop"), "channel", "now always 'Shop'"),
    "a placeholder": (
        lambda t: t.assign(items=t["items"].mask(every(20, t), -1)),
        "items",
        "share of the value -1: 5%, usually 0%",
    ),
    "an imputed mean": (
        lambda t: t.assign(age=t.age.fillna(40.25).mask(every(4, t), 40.25)),
        "age",
        "share of the value 40.",
    ),
    "a wild value": (lambda t: t.assign(age=t.age.mask(t.index == 5, 1e9)), "age", "1,000,000,000"),
    "another case": (lambda t: t.replace("Web", "WEB"), "channel", "another spelling of 'Web'"),
    "padding": (lambda t: t.replace("Shop", "Shop "), "channel", "another spelling of 'Shop'"),
    "rounding": (lambda t: t.assign(age=t.age.round()), "age", "whole numbers 100%, usually 0%"),
    "months for years": (lambda t: t.assign(age=t.age * 12), "age", "trimmed mean 4"),
    "cents": (lambda t: t.assign(age=t.age * 100), "age", "\N{MULTIPLICATION SIGN} 100"),
    "a broken join": (
        lambda t: t.assign(tax=t.tax.to_numpy()[::-1]),
        ("price", "tax"),
        "usually 0.9",
    ),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_defect_pages_with_its_column_and_in_words(fitted, today, defect):
    broken, column, words = DEFECTS[defect]
    explanation = fitted.explain(broken(today), until=day(41))
    result, first = explanation.result, explanation.result.incidents[0]
    assert (result.status, result.should_page, result.is_drift) == ("broken", True, True)
    assert (first.column, first.status, first.since, first.segment) == (
        column,
        "broken",
        day(40),
        None,
    )
    assert words in first.change
    assert [each.column for each in result.incidents].count(column) == 1
    assert isinstance(column, tuple) or column in flagged(explanation)
    assert json.loads(json.dumps(explanation.to_dict()))["result"]["incidents"][0]["id"] == first.id
    assert "nan" not in cp.DriftReport(fitted, explanation).to_html().lower().split()


def test_an_ordinary_day_is_ok_and_movement_is_only_unusual(today):
    detector = watcher().fit(orders(np.random.default_rng(0), range(40)))
    result = detector.test(today.assign(age=today.age + 4))
    assert (result.status, result.is_new, result.should_page) == ("unusual", True, False)
    assert detector.set_params(min_surprise=7).test(today).status == "ok"
    assert detector.test(today, until=day(40) + pd.Timedelta(hours=9)).status == "unknown"


def test_yesterdays_file_under_todays_date():
    result = gross_only().fit(orders(np.random.default_rng(0), range(40))).test(yesterday(None))
    assert result.should_page
    assert result.incidents[0].change == "100% of the rows are those of 2031-02-14 again"


def test_an_open_outage_hides_no_repeated_rows():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(25)))
    first, second = (orders(rng, [number]).assign(age=np.nan) for number in (25, 26))
    detector.update(first)
    result = detector.update(pd.concat([second[:-60], second[:60]]))
    assert [each.column for each in result.incidents if each.is_new] == ["(rows)"]


def test_the_copy_of_a_table_may_overlap_but_not_freeze():
    prices = np.random.default_rng(0).lognormal(size=2000)
    copies = [pd.DataFrame({"date": day(i), "price": prices[: 1500 + 9 * i]}) for i in range(31)]
    detector = gross_only().fit(pd.concat(copies[:30]))
    assert detector.test(copies[30]).status == "ok"
    assert detector.test(copies[29].assign(date=day(30))).should_page


def test_the_other_columns_are_judged_as_usual_when_the_shape_changes(fitted, today):
    batch = today.drop(columns="channel").rename(columns=str.upper).assign(EXTRA=1)
    result = fitted.test(batch.assign(AGE=batch.AGE + 30))
    changes = {each.column: each.change for each in result.incidents}
    assert changes.keys() == {"price", "tax", "items", "channel", "age", "EXTRA"}
    assert fitted.explain(batch.assign(AGE=batch.AGE + 30)).features[1].feature == "age"


def test_a_table_that_shares_no_column_is_refused(fitted, today):
    with pytest.raises(ValueError, match="must have the same columns"):
        fitted.test(today[["date"]].assign(colour="red", size=np.arange(len(today))))


def test_an_added_column_is_watched_from_then_on():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(25)))

    def rated(number):
        return orders(rng, [number]).assign(rating=lambda t: rng.normal(3, 1, len(t)))

    results = [detector.update(rated(number)) for number in range(25, 28)]
    assert [(r.status, r.should_page) for r in results] == [
        ("broken", True),
        *[("broken", False)] * 2,
    ]
    detector = pickle.loads(pickle.dumps(detector.accept()))
    assert {detector.update(rated(number)).status for number in range(28, 34)} == {"ok"}
    for broken in (rated(34).eval("rating = rating + 3"), orders(rng, [34])):
        explanation = detector.explain(broken)
        assert explanation.result.is_new
        assert flagged(explanation) == ["rating"]


def test_a_renamed_column_keeps_its_history_and_takes_its_new_name_once_accepted():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(25)))
    first, second = (orders(rng, [n]).rename(columns={"age": "years"}) for n in (25, 26))
    assert detector.update(first).should_page
    assert detector.accept().test(second).status == "ok"
    explanation = detector.explain(second.assign(years=second.years + 9))
    assert flagged(explanation) == [explanation.result.incidents[0].column] == ["years"]


def test_a_file_with_a_bad_cell_and_an_empty_line(fitted, today):
    lines = today.to_csv(index=False).splitlines()
    lines[5] = lines[5].rpartition(",")[0] + ",n/k"
    batch = pd.read_csv(io.StringIO("\n".join([*lines, ",,,,,"])))
    changes = {each.column: each.change for each in fitted.test(batch).incidents}
    assert changes == {
        "age": "1 cell cannot be read, such as 'n/k'",
        "(rows)": "1 row without a time",
    }


def test_a_fixed_reference_reports_unreadable_cells_but_refuses_other_columns(today):
    history = orders(np.random.default_rng(0), range(8)).drop(columns="date")
    detector, batch = cp.CheapDriftDetector(random_state=0).fit(history), today.drop(columns="date")
    explanation = detector.explain(with_cell(batch, "price", "12 oz"))
    assert (explanation.result.status, explanation.result.should_page) == ("broken", True)
    assert explanation.flagged[0][::3] == ("price", "1 cell cannot be read, such as '12 oz'")
    assert detector.test(history[::9].eval("age = age + 9")).status == "unusual"
    with pytest.raises(ValueError, match="lacks 'age'"):
        detector.test(batch.drop(columns="age"))


def one_column(values, n_rows=300):
    return pd.DataFrame({"date": list(map(day, np.arange(len(values)) // n_rows)), "x": values})


def test_a_wild_value_pages_and_its_size_counts():
    table = one_column(np.random.default_rng(0).normal(size=61 * 300))
    detector, last = watcher().fit(table[:-300]), table[-300:]
    small, large = (detector.test(last.assign(x=[x, *last.x[1:]])) for x in (10, 1e9))
    assert small.should_page
    assert large.should_page
    assert large.surprise > 2 * small.surprise


def test_a_count_that_sets_a_record_by_one_is_not_wild():
    table = one_column(np.random.default_rng(0).binomial(3, 0.3, size=31 * 300))
    detector, last = watcher().fit(table[:-300]), table[-300:]
    by_one, by_far = (detector.test(last.assign(x=[x, *last.x[1:]])) for x in (4, 40))
    assert not by_one.should_page
    assert by_far.should_page


def test_a_column_that_glides_below_zero_is_no_defect():
    rng = np.random.default_rng(0)
    table = one_column((np.repeat(np.linspace(25, -6, 70), 300) + rng.normal(0, 2, 21_000)).round())
    assert not any(r.should_page for r in watcher().fit(table[:9000]).test_batches(table[9000:]))


def test_a_column_that_is_out_every_sunday_is_no_defect_then():
    table = orders(np.random.default_rng(0), range(36))
    table["age"] = table.age.mask(table.date.dt.day_of_week == 6)
    detector = gross_only().fit(table[table.date < day(34)])
    assert detector.update(table[table.date == day(34)]).status == "ok"
    assert detector.update(table[table.date == day(35)].assign(age=np.nan)).should_page


def test_a_long_outage_is_no_habit():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, [*range(30), *range(60, 80)], 50))
    assert detector.test(pd.DataFrame(), until=day(81)).should_page


def test_a_loss_of_most_rows_stays_open():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(30)))
    assert {detector.update(orders(rng, [n], 40)).status for n in range(30, 38)} == {"broken"}


def test_renamed_columns_that_are_alike_are_paired_by_their_names():
    rng = np.random.default_rng(0)
    table = one_column(rng.normal(size=3300)).assign(
        **{name: rng.choice([*"NESW"], 3300) for name in ("GustDir", "Dir3pm", "Dir9am")}
    )
    names = {"GustDir": "gust dir", "Dir3pm": "wind_dir_3pm", "Dir9am": "wind_dir_9am"}
    result = gross_only().fit(table[:-300]).test(table[-300:].rename(columns=names))
    found = {each.column: each.change for each in result.incidents}
    assert found == {old: f"renamed to {new!r}" for old, new in names.items()}


def test_a_file_with_another_separator_is_refused_with_its_own_columns(fitted, today):
    with pytest.raises(ValueError, match=r"but the batch has \['date;price;"):
        fitted.test(pd.read_csv(io.StringIO(today.to_csv(index=False, sep=";"))))


def test_the_usual_level_is_told_beside_an_absurd_one(fitted, today):
    words = fitted.test(today.assign(age=today.age * 7e9)).incidents[0].change
    assert float(words.rpartition(" ")[2]) == pytest.approx(40, abs=2)


def test_names_that_hardly_repeat_turn_to_capitals():
    rng = np.random.default_rng(0)
    table = one_column(np.char.add("Elm", rng.integers(10**6, size=21 * 300).astype(str)))
    result = watcher().fit(table[:-300]).test(table[-300:].assign(x=table.x.str.upper()))
    assert result.incidents[0].change == "in capitals 100%, usually 0%"


def test_the_words_and_the_curve_are_of_what_alarmed(fitted, today):
    explanation = fitted.explain(today.assign(age=today.age.round() + 1))
    assert explanation.flagged[0][3].startswith("whole numbers 100%")
    assert explanation.courses["age"]["name"] == "share of whole numbers"


def test_a_factor_that_is_no_unit_is_not_named(fitted, today):
    words = fitted.explain(today.assign(age=today.age / 41.7)).flagged[0][3]
    assert words.startswith("trimmed mean 0.9")
    assert "\N{DIVISION SIGN}" not in words


def ordinary_days(rng, n_days, n_columns, n_rows):
    """Return days with heavy tails, weekends, a season, growth and a few gaps."""
    number = np.arange(n_days).repeat(rng.poisson(n_rows * np.exp(0.002 * np.arange(n_days))))
    shape, season = (len(number), n_columns), np.sin(number / 58)[:, None]
    level = rng.standard_t(5, (n_days, n_columns))[number] / 10 + 0.3 * (number % 7 > 4)[:, None]
    kinds = [
        rng.lognormal(level + 0.003 * number[:, None], 1),
        rng.standard_t(3, shape) + level + 3 * season,
        rng.poisson(np.exp(level + season), shape),
        np.where(rng.random(shape) < 0.03, np.nan, rng.normal(50 + level, 1).round(1)),
    ]
    values = np.choose(np.arange(n_columns) % len(kinds), kinds)
    table = pd.DataFrame(values).add_prefix("x")
    return table.assign(date=START + pd.to_timedelta(number, "D"))


@pytest.mark.slow
def test_ordinary_days_hardly_ever_page():
    def pages(seed, n_columns, n_days):
        table = ordinary_days(np.random.default_rng(seed), 60 + n_days, n_columns, 100)
        is_past = table.date < day(60)
        return [r.should_page for r in watcher().fit(table[is_past]).test_batches(table[~is_past])]

    studies = [pages(seed, 1 + seed % 6, 440) for seed in range(32)]
    assert_pooled_level(studies, level=1 / 300)
