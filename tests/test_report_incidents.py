"""The report on a history, which goes by its incidents."""

import html
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from .drift.history.shop import START, gross_only, orders, without_items
from .test_report import pictures


def day(number):
    return START + pd.Timedelta(days=number)


def sections(report):
    """The markup under each heading."""
    _, *parts = re.split(r"<h2>(.*?)</h2>", report.to_html())
    return dict(zip(parts[::2], parts[1::2], strict=True))


def text(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def bars(markup):
    """The periods of each bar in each row of a map."""
    rows = re.findall(r'<bdi title="(.*?)">.*?<div class="track">(.*?)</div>', markup)
    return {html.unescape(name): re.findall(r'title="(.*?)"', track) for name, track in rows}


def without_age_in_the_shop(rows):
    return rows.assign(age=rows.age.mask(rows.channel == "Shop"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def fitted(rng):
    return gross_only(segments="channel").fit(orders(rng, range(40)))


def test_open_defects_lead_and_then_come_closed_ones_and_movement(rng):
    fitted = cp.HistoryDriftDetector("date", "day", segments="channel").fit(orders(rng, range(40)))
    moved = orders(rng, [43])
    days = [
        without_items(orders(rng, [40, 41])),
        orders(rng, [42]),
        moved.assign(age=moved.age + 4),
    ]
    later = pd.concat([*days, without_age_in_the_shop(orders(rng, [44, 45]))])
    report = cp.DriftReport(fitted, later)
    assert [each.result for each in report.explanations] == fitted.test_batches(later)
    assert fitted.n_periods_ == 40

    parts, defect = sections(report), report.explanations[-1].result.incidents[0]
    assert list(parts)[:3] == ["Open defects", "Closed defects", "Movement"]
    assert re.search(
        rf"age where channel is Shop.*missing 100%.*since 2031-02-19{defect.id}",
        text(parts["Open defects"]),
    )
    assert re.search("items.*missing 20%.*2031-02-15 to 2031-02-16", text(parts["Closed defects"]))
    assert re.search("age.*2031-02-18", text(parts["Movement"]))
    assert "2031-02-20 is still broken, in age where channel is 'Shop'" in repr(report)
    assert "Of 6 periods, 4 had a defect, 2 paged" in repr(report)
    assert report.to_html() == pickle.loads(pickle.dumps(report)).to_html()
    assert {"broken", "still broken", "unusual"} <= set(pictures(report.to_html())[0].itertext())


def test_the_verdict_is_the_status_of_the_latest_period(fitted, rng):
    report = cp.DriftReport(
        fitted, pd.concat([without_items(orders(rng, [40])), orders(rng, [41])])
    )
    assert '<header class="calm">' in report.to_html()
    assert "Open defects" not in sections(report)
    part = fitted.explain(orders(rng, [40]), until=day(40) + pd.Timedelta(hours=9))
    assert '<header class="unsure">' in cp.DriftReport(fitted, part).to_html()


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (lambda t: t[:0], "in the rows: 0 rows, usually"),
        (lambda t: t[t.channel != "Phone"], "in the rows where channel is 'Phone': 0 rows"),
        (lambda t: t.assign(rating=3), "in rating: a new column."),
        (lambda t: t.rename(columns={"age": "years"}), "in age: renamed to 'years'."),
        (lambda t: t.assign(tax=t.tax.to_numpy()[::-1]), "in price \N{MULTIPLICATION SIGN} tax: "),
    ],
)
def test_a_defect_of_the_rows_or_the_header_is_the_verdict(fitted, rng, broken, words):
    explanation = fitted.explain(broken(orders(rng, [40])), until=day(41))
    report = cp.DriftReport(fitted, explanation)
    assert f"2031-02-15 is broken, {words}" in repr(report)
    assert explanation.result.incidents[0].id in sections(report)["Open defects"]


def test_what_is_open_keeps_its_words_through_an_empty_period(fitted, rng):
    today = without_items(orders(rng, [40]))
    fitted.update(today.assign(age=today.age + 9, tax=today.tax.to_numpy()[::-1]))
    report = cp.DriftReport(fitted, fitted.explain(today[:0], until=day(42)))
    assert "missing 20%, usually 0%" in sections(report)["Open defects"]
    assert not re.search(r"\bnan\b", text(report.to_html()))


@pytest.mark.parametrize("is_updated", [False, True])
def test_one_day_comes_with_earlier_incidents_and_the_decisions_on_them(rng, is_updated):
    history = orders(rng, range(40))
    history.loc[(history.date == day(30)) & (history.channel == "Web"), "tax"] = np.nan
    fitted = gross_only(segments="channel").fit(history)
    dismissed = fitted.update(without_age_in_the_shop(orders(rng, [40]))).incidents[0]
    fitted.dismiss(dismissed.id)
    accepted = fitted.update(orders(rng, [41]).assign(rating=3)).incidents[0]
    fitted.accept(accepted.id)
    today = without_items(orders(rng, [42])).assign(rating=3)
    parts = sections(cp.DriftReport(fitted, fitted.explain(today, update=is_updated)))

    closed = text(parts["Closed defects"])
    assert f"2031-02-15, dismissed{dismissed.id}" in closed
    assert f"2031-02-16, accepted{accepted.id}" in closed
    assert "tax where channel is Web" in closed
    assert "since 2031-02-17, new" in text(parts["Open defects"])
    assert list(bars(parts["Segments by time"]).items()) == [
        ("(all rows)", ["2031-02-16", "2031-02-17"]),
        ("Shop", ["2031-02-15"]),
        ("Web", ["2031-02-05"]),
        ("Phone", []),
    ]
    assert list(bars(parts["Columns by time"])) == ["items", "rating", "age", "tax"]


def test_a_back_test_tells_what_became_the_new_normal(fitted, rng):
    later = orders(rng, range(40, 46))
    parts = sections(cp.DriftReport(fitted, later.assign(age=later.age + 9)))
    assert "2031-02-15 to 2031-02-17, the new normal" in text("".join(parts.values()))


@pytest.mark.parametrize("days", [[41, 42], [42]], ids=["sent again", "never sent"])
def test_a_backfill_is_shown_without_what_came_later(fitted, rng, days):
    fitted.update(pd.concat([orders(rng, [40]), without_items(orders(rng, days))]))
    report = cp.DriftReport(fitted, fitted.explain(orders(rng, [41])))
    assert [each.label for each in report.earlier_results] == [day(40)]
    assert not {"Open defects", "Closed defects"} & sections(report).keys()


def test_among_a_thousand_segments_those_with_incidents_come_first(rng):
    def readings(days):
        index = pd.MultiIndex.from_product([map(day, days), range(1000), range(15)])
        rows = index.to_frame(index=False, name=["date", "meter", "x"])
        return rows.assign(meter=rows.meter.map("m{}".format), x=rng.normal(size=len(rows)))

    fitted = gross_only(segments="meter", alpha=0.2).fit(readings(range(6)))
    today, dead = readings([6]), [f"m{number}" for number in range(700, 1000)]
    report = cp.DriftReport(fitted, today.assign(x=today.x.mask(today.meter.isin(dead))))
    parts = sections(report)
    assert set(bars(parts["Segments by time"])) < set(dead)
    assert "980 more rows are left out, 280 of them with an incident" in parts["Segments by time"]
    assert "<summary>290 more, of which 200 are listed" in parts["Open defects"]
    assert len(report.to_html().encode()) < 300_000


def test_names_segments_cells_and_ids_stay_text(rng):
    name, column, value, cell = (f'"><{tag}>$\\x$ {{{{ 7 * 7 }}}}' for tag in "iuqs")

    def marked(rows):
        rows = rows.assign(date=(rows.date - START).dt.days.map('"><em>{:02}'.format))
        return rows.replace("Shop", value).rename(columns={"age": name, "channel": column})

    fitted = gross_only(period=None, segments=column).fit(marked(orders(rng, range(40))))
    today = without_age_in_the_shop(orders(rng, [40]))
    today = marked(today.assign(tax=[cell, *today.tax[1:].astype(str)]))
    report = cp.DriftReport(fitted, [today, marked(orders(rng, [41]))])
    page, ids = report.to_html(), [each.id for each in report.explanations[0].result.incidents]
    assert not re.search("<(i|u|q|s|em)>", page)
    assert "<em>" in ids[0]
    for words in [name, column, value, '"><s>$', *ids]:
        assert words in text(sections(report)["Closed defects"])
    assert value in bars(sections(report)["Segments by time"])


def test_a_report_that_was_stored_without_incidents_goes_by_its_changes(fitted, rng):
    report = cp.DriftReport(fitted, without_items(orders(rng, [40, 41])))
    del vars(report)["_context"]
    report = pickle.loads(pickle.dumps(report))
    assert "changed in 2 of 2 batches" in repr(report)
    assert "missing 20%, usually 0%" in sections(report)["What to look at first"]
