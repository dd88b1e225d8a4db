"""The forms in which batches arrive, down to a single row, and what their labels look like."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_cheapperm as cp

from ..estimators import make

pytestmark = pytest.mark.filterwarnings("ignore:The reference is too small")


def customers(n, seed):
    rng = np.random.default_rng(seed)
    columns = {"x": rng.normal(size=n), "age": rng.integers(18, 80, n)}
    return pd.DataFrame(columns | {"plan": rng.choice(["free", "pro"], n)})


REFERENCE, BATCH = customers(500, 0), customers(12, 1)
HOURS = pd.date_range("2030-01-01", periods=49, freq="h")


@pytest.fixture(scope="module")
def detector():
    return make(cp.CheapDriftDetector).fit(REFERENCE)


@pytest.mark.parametrize("correction", [None, "holm", "fdr"])
def test_a_day_of_one_row_cannot_tell(detector, correction):
    history = customers(49, 2).set_index(HOURS).assign(age=0)
    results = detector.test_batches(history.resample("D"), correction=correction)
    assert [result.is_drift for result in results] == [True, True, False]
    last = results[-1]
    assert (last.can_reject, last.pvalue, last.n_rows, last.label) == (False, 1, 1, HOURS[-1])
    assert not detector.test_batches([history[:1]], correction=correction)[0].can_reject


def test_a_report_keeps_the_other_days(detector):
    pytest.importorskip("matplotlib"), pytest.importorskip("jinja2")
    history = customers(49, 2).set_index(HOURS).assign(age=0)
    page = cp.DriftReport(detector, history.resample("D")).to_html()
    assert "changed in 2 of 3 batches" in page
    assert "Cannot tell" in page
    assert "could not be judged" in cp.DriftReport(detector, BATCH[:1]).to_html()
    assert "None of the 2 batches could be judged" in repr(
        cp.DriftReport(detector, [BATCH[:1]] * 2)
    )


def test_one_row_is_still_checked_and_is_no_batch_for_test(detector):
    with pytest.raises(ValueError, match="lacks 'age'"):
        detector.test_batches([BATCH[:1].drop(columns="age")])
    with pytest.raises(ValueError, match="at least 2"):
        detector.test(BATCH[:1])


ROWS = {
    "series": lambda table: [row for _, row in table.iloc[:, ::-1].iterrows()],
    "dict": lambda table: table.iloc[:, ::-1].to_dict("records"),
    "named tuple": lambda table: list(table.itertuples()),
    "named tuple without index": lambda table: list(table.itertuples(index=False)),
    "record": lambda table: list(table.to_records(index=False)),
    "array": lambda table: list(table.to_numpy()),
    "list": lambda table: table.to_numpy().tolist(),
    "tuple": lambda table: list(table.itertuples(index=False, name=None)),
}


def awkward(table):
    """With a label that is no identifier, gaps, and dates."""
    days = pd.Timestamp("2030", tz="Asia/Tokyo") + pd.to_timedelta(table.age % 5, "D")
    table = table.assign(x=table.x.mask(table.age < 30), plan=table.plan.mask(table.age > 70))
    return table.assign(day=days).rename(columns={"age": "age in years"})


TABLES = {
    "mixed": lambda table: table,
    "numbers": lambda table: table[["x", "age"]],
    "codes": lambda table: table[["x"]].assign(code=pd.Categorical(table.age % 3)),
    "awkward": awkward,
}


@pytest.mark.filterwarnings("ignore:.*hold dates")
@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("form", ROWS)
def test_rows_one_by_one_are_that_batch(form, kind):
    reference, batch = TABLES[kind](REFERENCE), TABLES[kind](BATCH)
    online = make(cp.OnlineDriftDetector).set_params(min_rows=len(batch))
    monitor = cp.DriftMonitor(online).fit(reference)
    expected = online.fit(reference).update(batch)
    online.reset()
    for row in ROWS[form](batch):
        result = online.update(row)
        assert monitor.transform(row).shape == (1, batch.shape[1])
    assert result == expected
    assert monitor.detector_.history_ == online.history_


@pytest.mark.parametrize("form", ["series", "dict", "named tuple", "array", "list", "sparse"])
def test_one_row_after_a_fit_on_an_array(form):
    batch = BATCH[["age", "x"]]
    if form == "sparse":
        rows = [sparse.coo_array(row) for row in batch.to_numpy()]
    else:
        rows = ROWS[form](batch.iloc[:, ::-1] if form in ("series", "dict") else batch)
    online = make(cp.OnlineDriftDetector).set_params(min_rows=len(batch))
    expected = online.fit(REFERENCE[["age", "x"]].to_numpy()).update(batch.to_numpy())
    online.reset()
    assert [online.update(row) for row in rows][-1] == expected


def test_a_preprocessor_gets_one_row_as_the_frame_that_it_knows(frames):
    reference = frames.DataFrame({"x": REFERENCE.x.to_numpy(), "y": REFERENCE.age.to_numpy()})

    def checked(table):
        assert isinstance(table, frames.DataFrame)
        return table

    for step in (FunctionTransformer(checked), make_column_transformer((StandardScaler(), ["x"]))):
        online = make(cp.OnlineDriftDetector, preprocessor=step).fit(reference)
        assert online.update({"y": 30, "x": 0.5}) is None


def test_labelled_rows_need_no_pandas(monkeypatch):
    online = make(cp.OnlineDriftDetector).set_params(min_rows=len(BATCH))
    expected = online.fit(REFERENCE).update(BATCH)
    online.reset()
    rows = BATCH.iloc[:, ::-1].to_dict("records")
    monkeypatch.setattr("narwhals.stable.v1.dependencies.get_pandas", lambda: None)
    assert [online.update(row) for row in rows][-1] == expected


def test_a_row_may_hold_a_list_and_a_batch_no_row():
    reference = REFERENCE[["x"]].assign(point=list(np.random.default_rng(0).random((500, 2))))
    online = make(cp.OnlineDriftDetector).set_params(min_rows=2).fit(reference)
    assert online.update([0.5, [0.1, 0.2]]) is online.update(reference[:0]) is None
    assert online.update([0.1, [0.3, 0.4]]).n_rows == 2


def test_what_is_no_row_is_not_taken_for_one():
    online = make(cp.OnlineDriftDetector).set_params(min_rows=3).fit(REFERENCE)
    with pytest.raises(ValueError, match="has 1 features"):
        online.update(BATCH.x)
    with pytest.raises(ValueError, match="lacks 'x'"):
        online.update(BATCH.x[:3])
    with pytest.raises(ValueError, match="lacks 'plan'"):
        online.update({"x": 0.0, "age": 30})
    assert online.update(BATCH[:3].to_numpy().tolist()).n_rows == 3
    online.fit(REFERENCE[["x"]])
    assert online.update(BATCH.x).n_rows == len(BATCH)
    assert online.update({"x": 0.0}) is online.update(namedtuple("Row", "x")(0.0)) is None


@pytest.mark.parametrize("name", ["shape", "to_frame", "maintain_order", "columns", "items"])
def test_groups_may_have_a_column_with_the_name_of_an_attribute(name):
    reference, history = (t.rename(columns={"x": name}) for t in (REFERENCE, customers(49, 2)))
    detector, history = make(cp.CheapDriftDetector).fit(reference), history.set_index(HOURS)
    for groups in (history.resample("D"), history.groupby(HOURS.day)):
        assert len(detector.test_batches(groups)) == 3
        assert len(cp.DriftReport(detector, groups).explanations) == 3


def test_groups_by_an_enum_come_in_its_order():
    pl = pytest.importorskip("polars")
    months = ["Jan", "Feb", "Mar", "Apr"]
    month = pl.Series([None, *months[::-1]] * 100, dtype=pl.Enum(months))
    history = pl.DataFrame({"x": REFERENCE.x.to_numpy(), "month": month})
    detector = make(cp.CheapDriftDetector, column_types={"month": "ignore"}).fit(history)
    for key in ("month", pl.col("month").alias("key")):
        labels = [result.label for result in detector.test_batches(history.group_by(key))]
        assert labels == [*months, None]
    results = detector.test_batches(history.group_by(pl.col("x") > 0, "month"))
    assert [result.label for result in results[:2]] == [(False, "Jan"), (False, "Feb")]


def ticks(results, labels=None):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = cp.DriftHistoryDisplay.from_results(results, labels, ax=figure.subplots()).ax_
    figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_xticklabels()], ax.get_xlabel()


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (pd.period_range("2030-01", periods=3, freq="M"), "2030-01"),
        (pd.interval_range(0, 3), "(0, 1]"),
        (pd.to_timedelta([1, 2, 3], "D"), "1 days"),
        ([("a", 1), ("a", 2), ("b", 1)], "a, 1"),
    ],
)
def test_labels_of_any_type_are_plotted(detector, labels, first):
    results = detector.test_batches(dict.fromkeys(labels, BATCH))
    assert ticks(results)[0][0] == ticks(results, labels)[0][0] == first


@pytest.mark.parametrize("labels", [[7], [7, 8]])
def test_numbered_batches_get_whole_ticks(detector, labels):
    texts, _ = ticks(detector.test_batches([BATCH] * len(labels)), labels)
    assert "7" in texts
    assert all(text.isdigit() for text in texts)


def test_zoned_labels_are_shown_in_their_zone(detector):
    pl = pytest.importorskip("polars")
    days = pd.date_range("2030-01-01", periods=3, tz="Asia/Tokyo")
    results = detector.test_batches(dict.fromkeys(days, BATCH))
    assert ticks(results)[0][0] == "2030-01-01 JST"
    assert "2030-01-01 JST" in cp.DriftReport(detector, dict.fromkeys(days, BATCH)).to_html()
    local, _ = ticks(results, days.tz_localize(None))
    for labels in (days, list(days), pd.Series(days), pl.from_pandas(pd.Series(days))):
        assert ticks(results, labels) == (local, "batch (Asia/Tokyo)")
