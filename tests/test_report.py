"""The report. A real browser opens it in .ci/report."""

import base64
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from .drift.history.shop import gross_only, orders
from .drift.tables import census, detector

pytest.importorskip("jinja2")
RNG = np.random.default_rng(0)
REFERENCE, BATCH = census(RNG, 2000), census(RNG, 300)


def pictures(page):
    images = re.findall(r"base64,([^\"]+)", page)
    return [ElementTree.fromstring(base64.b64decode(image)) for image in images]


def test_the_verdict_comes_first_and_then_the_change(tmp_path):
    report = cp.DriftReport(detector().fit(REFERENCE), BATCH.assign(hours=BATCH.hours / 5))
    report.save(tmp_path / "drift.html")
    page = (tmp_path / "drift.html").read_text(encoding="utf-8")
    assert page == report.to_html() == pickle.loads(pickle.dumps(report)).to_html()
    assert page.index("The data has changed, in hours.") < page.index("median 40 → 8")
    assert len(pictures(page)) == 1
    assert not re.search(r"https?:|<script|url\(", page)
    assert "<html" not in report._repr_html_()


def test_names_and_values_stay_text():
    name, value = r"<script>$\x$ {{ 7 * 7 }}", "</td>$年$"
    reference, batch = (t.rename(columns={"job": name}) for t in (REFERENCE, BATCH))
    batches = {"<b>$1$": batch, "later": batch.replace("Sales", value)}
    page = cp.DriftReport(detector().fit(reference), batches).to_html()
    assert not re.search("<script|<b>\\$|</td>\\$", page)
    assert "{{ 7 * 7 }}" in page
    texts = {text for picture in pictures(page) for text in picture.itertext()}
    assert {name, repr(value), "<b>$1$"} <= texts


def test_cannot_tell_is_not_no_drift():
    with pytest.warns(UserWarning, match="cannot reject"):
        page = cp.DriftReport(detector(n_permutations=9).fit(REFERENCE), BATCH).to_html()
    assert '<header class="unsure">' in page
    assert "No drift" not in page


@pytest.mark.slow
def test_fifty_batches_of_a_hundred_broken_columns_stay_under_two_megabytes():
    fitted = detector(n_permutations=99, n_landmarks=16).fit(
        pd.DataFrame(RNG.normal(size=(500, 100)))
    )
    report = cp.DriftReport(fitted, map(pd.DataFrame, RNG.normal(2, size=(50, 30, 100))))
    page = report.to_html()
    assert "changed in 50 of 50 batches" in page
    assert len(page.encode()) < 2e6


def test_a_few_changes_lead_and_the_rest_is_folded_away():
    shifts = np.linspace(0.5, 3, 12)
    reference, batch = np.random.default_rng(0).normal(size=(2, 1000, 12))
    page = cp.DriftReport(detector().fit(reference), batch + shifts).to_html()
    unfolded = page[: page.index("<details")]
    assert re.findall(r"<bdi>(\d+)</bdi>", unfolded) == ["11", "10", "9", "8", "7"]
    assert "<summary>7 more</summary>" in page


def test_a_change_of_no_size_is_left_out_and_none_is_said_not_to_matter():
    reference, batch = np.random.default_rng(0).normal(size=(2, 100_000, 2))
    fitted = detector(views=("columns",), min_effect=2).fit(reference)
    report = cp.DriftReport(fitted, batch + np.array([1, 0.03]))
    assert len(report.explanations[0].flagged) == 2
    assert "in column 0, but by less than your min_effect" in report.to_html()
    assert "<bdi>1</bdi>" not in report.to_html()


def test_a_defect_of_no_size_is_not_left_out():
    reference, batch = map(pd.DataFrame, np.random.default_rng(0).normal(size=(2, 5000, 2)))
    batch = pd.DataFrame({0: batch[0] + 1, 1: ["12 oz", *batch[1][1:]]})
    page = cp.DriftReport(detector().fit(reference), batch).to_html()
    assert re.findall(r"<bdi>(\d+)</bdi></th>", page) == ["1", "0"]


def test_one_night_is_shown_after_the_nights_before_and_within_its_usual_band():
    rng = np.random.default_rng(0)
    fitted = gross_only().fit(orders(rng, range(25)))
    fitted.update(orders(rng, [25, 26]))
    today = orders(rng, [27])
    report = cp.DriftReport(fitted, today.assign(age=today.age.mask(today.index % 2 == 0)))
    course = report.explanations[0].courses["age"]
    values, low, high = (np.array(course[line]) for line in ("values", "low", "high"))
    assert values[-2] == pytest.approx(0.1, abs=0.07)
    assert values[-1] == pytest.approx(0.55, abs=0.05)
    assert np.flatnonzero((values < low) | (values > high)).tolist() == [27]
    texts = {text for picture in pictures(report.to_html()) for text in picture.itertext()}
    assert {"2031-01-31", "share of missing values, and its usual band"} <= texts


@pytest.mark.parametrize("trend", [0.6, 8.0])
def test_a_reference_that_moves_gets_no_promise(trend):
    moving = np.random.default_rng(0).normal(np.linspace(0, trend, 20_000))
    with pytest.warns(UserWarning, match="use HistoryDriftDetector"):
        page = cp.DriftReport(detector().fit(moving), moving[-300:] + 0.01).to_html()
    assert "times in 100" not in page
    assert "HistoryDriftDetector is made for such data" in page


def test_a_monitor_and_a_list_of_rows_will_do_but_no_batch_will_not():
    reference, batch = np.random.default_rng(0).normal(size=(2, 100, 2))
    monitor, batch = cp.DriftMonitor(detector()).fit(reference), batch + np.array([0, 3])
    [explanation] = cp.DriftReport(monitor, batch.tolist()).explanations
    assert explanation.result == monitor.detector_.test(batch)
    with pytest.raises(ValueError, match="no batch to report on"):
        cp.DriftReport(monitor, [])


def test_a_change_in_no_single_column_has_a_line_of_its_own():
    reference, batch = np.random.default_rng(0).normal(size=(2, 300, 100))
    fitted = detector(views=["joint"], n_permutations=199).fit(reference)
    page = cp.DriftReport(fitted, batch + 0.07).to_html()
    assert re.search(r"\(all columns together\).*no column or pair stands out", page)


def test_rows_that_were_left_out_are_counted():
    fitted = detector(strata="sex", views=["columns"], n_permutations=39).fit(
        REFERENCE[["sex", "age"]]
    )
    batch = BATCH[["sex", "age"]].assign(sex=BATCH.sex.mask(BATCH.index < 40, "?"))
    with pytest.warns(UserWarning, match="occurs in only one sample"):
        page = cp.DriftReport(fitted, batch).to_html()
    assert "40 rows could not be compared, and were left out" in page
