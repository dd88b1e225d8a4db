"""A model or a preprocessor gets every batch in the types that it met in `fit`."""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_cheapperm as cp
from sklearn_cheapperm._inputs.conversion import example_of, in_types_of
from sklearn_cheapperm._inputs.tables import as_table

from .loans import flagged

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

MOMENTS = pd.to_datetime(["2031-03-01 23:30", None, "2031-07-01 01:00"], utc=True)
COLUMNS = {
    "zoned": MOMENTS.tz_convert("Asia/Tokyo").as_unit("us"),
    "nanoseconds": MOMENTS.tz_localize(None).as_unit("ns"),
    "seconds": MOMENTS.tz_localize(None).as_unit("s"),
    "durations": (MOMENTS - MOMENTS[0]).as_unit("ms"),
    "days": [datetime.date(2031, 3, 1), None, datetime.date(2031, 7, 1)],
    "categories": pd.Categorical(["b", None, "a"], ["c", "b", "a"]),
    "ordered": pd.Categorical(["low", None, "high"], ["low", "mid", "high"], ordered=True),
    "objects with nan": pd.Series(["b", np.nan, "a"], dtype=object),
    "objects with none": pd.Series(["b", None, "a"], dtype=object),
    "strings": pd.array(["b", None, "a"], dtype="string"),
    "nullable integers": pd.array([2**60 + 1, None, 3], dtype="Int64"),
    "small integers": pd.array([1, None, 3], dtype="Int8"),
    "nullable booleans": pd.array([True, None, False], dtype="boolean"),
    "nullable floats": pd.array([0.5, None, 2], dtype="Float32"),
    "floats": [0.5, np.nan, 2],
    "decimals": [Decimal("1.50"), None, Decimal("2.25")],
}
CONTAINERS = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame).replace_schema_metadata(),
    "pandas on arrow": lambda frame: pa.Table.from_pandas(frame).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
}


def converted(reference, batch):
    return in_types_of(example_of(as_table(reference, "X")), as_table(batch, "batch")).native


def assert_same(found, expected):
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected)
        assert list(map(repr, found.x)) == list(map(repr, expected.x))  # None is not NaN.
    else:
        assert found.schema == expected.schema
        assert found.equals(expected)


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_equal_values_from_any_library_become_the_reference_again(column, container):
    frame = pd.DataFrame({"x": COLUMNS[column]})
    reference = CONTAINERS[container](frame)
    for other in CONTAINERS.values():
        assert_same(converted(reference, other(frame)), reference)


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("zoned", lambda x: x.dt.tz_convert("America/Lima").dt.as_unit("ns")),
        ("zoned", lambda x: x.dt.tz_convert(None)),
        ("seconds", lambda x: x.dt.as_unit("us").dt.tz_localize("UTC")),
        ("durations", lambda x: x.dt.as_unit("ns")),
        ("categories", lambda x: x.cat.set_categories(["a", "unused", "b"])),
        ("ordered", lambda x: x.astype(object)),
        ("strings", lambda x: x.astype("category")),
        ("small integers", lambda x: x.astype(float)),
        ("floats", lambda x: x.astype("Float64")),
    ],
)
@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_other_dtypes_of_one_library(column, change, container):
    frame = pd.DataFrame({"x": COLUMNS[column]})
    batch = container(frame.assign(x=change(frame.x)))
    assert_same(converted(container(frame), batch), container(frame))


def test_new_categories_come_after_the_known_ones():
    reference = pd.DataFrame({"x": pd.Categorical([3, 1], [3, 2, 1], ordered=True)})
    found = converted(reference, pl.DataFrame({"x": [0, None, 1]})).x
    assert found.dtype == pd.CategoricalDtype([3, 2, 1, 0], ordered=True)
    assert found.cat.codes.tolist() == [3, -1, 2]
    assert found.cat.categories.dtype == np.int64

    reference = pl.DataFrame({"x": pl.Series(["b"], dtype=pl.Enum(["c", "b"]))})
    found = converted(reference, pd.DataFrame({"x": ["a", None, "b"]}))["x"]
    assert (found.dtype, found.to_list()) == (pl.Enum(["c", "b", "a"]), ["a", None, "b"])


@pytest.mark.parametrize("values", [[1.5, 2.0], [300, 1], ["1", "2"]], ids=str)
@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_values_that_the_dtype_cannot_hold_reach_the_model_unchanged(values, container):
    reference = container(pd.DataFrame({"x": np.int8([1, 2])}))
    found = converted(reference, pd.DataFrame({"x": values}))
    assert as_table(found, "X").column(0).tolist() == values


def test_polars_gets_the_kind_of_gap_that_it_had():
    batch = pd.DataFrame({"x": [np.nan, 1.0]})
    assert converted(pl.DataFrame({"x": [1.0, None]}), batch)["x"].null_count() == 1
    assert converted(pl.DataFrame({"x": [1.0, np.nan]}), batch)["x"].is_nan().sum() == 1


def shifts(seed, days, n=300):
    rng, day = np.random.default_rng(seed), np.repeat(days, n)
    start = pd.Timestamp("2031-01-01", tz="Asia/Tokyo")
    rows = pd.DataFrame({"day": day})
    rows["start"] = start + pd.to_timedelta(rng.integers(24, size=len(day)), unit="h")
    rows["grade"] = pd.Categorical(rng.choice(list("abc"), len(day)), list("cab"), ordered=True)
    return rows.assign(pay=Pay().predict(rows) + rng.normal(size=len(day)))


class Pay:
    """It reads the local hour, and the codes of an ordered category."""

    def predict(self, X):
        assert X.grade.cat.ordered
        return (X.start.dt.hour + 5.0 * X.grade.cat.codes).to_numpy()


def as_from_a_database(rows):
    return rows.assign(start=rows.start.dt.tz_convert("UTC"), grade=rows.grade.astype(str))


@pytest.fixture(params=["reference", "history"])
def make(request):
    if request.param == "history":
        return lambda **given: cp.HistoryDriftDetector("day", random_state=0, **given)
    settings = {"column_types": {"day": "ignore"}, "n_permutations": 99, "random_state": 0}
    return lambda **given: cp.CheapDriftDetector(**settings, **given)


@pytest.mark.parametrize("role", ["model", "preprocessor"])
def test_a_batch_from_elsewhere_gets_the_same_verdict(make, role):
    given = {"model": Pay(), "target": "pay"} if role == "model" else {"preprocessor": Pay()}
    fitted = pickle.loads(pickle.dumps(make(**given).fit(shifts(0, range(8)))))
    batch = shifts(1, [8])
    expected = fitted.test(batch)
    for container in CONTAINERS.values():
        np.testing.assert_allclose(
            fitted.test(container(as_from_a_database(batch))).statistics, expected.statistics
        )


@pytest.mark.parametrize("container", ["polars", "arrow"])
def test_a_pipeline_that_is_written_for_pandas_takes_a_reference_from_elsewhere(container):
    training, reference, batch = shifts(0, [0]), shifts(1, [0]), shifts(2, [0])
    hour = FunctionTransformer(lambda X: X.start.dt.hour.to_frame())
    model = make_pipeline(hour, LinearRegression()).fit(training[["start"]], training.pay)
    fitted = cp.CheapDriftDetector(model=model, target="pay", random_state=0)
    fitted.fit(CONTAINERS[container](reference))
    impact = fitted.explain(batch.assign(start=batch.start[0])).impact["start"]
    assert impact.score == pytest.approx(model.score(reference[["start"]], reference.pay))


def test_a_stream_from_elsewhere_gets_the_same_verdict():
    detector = cp.CheapDriftDetector(preprocessor=Pay(), random_state=0)
    online, batch = cp.OnlineDriftDetector(detector).fit(shifts(0, [0], 2000)), shifts(1, [0])
    expected = online.update(batch)
    assert online.reset().update(pl.from_pandas(as_from_a_database(batch))) == expected


def test_a_new_category_has_a_cost(make):
    batch = as_from_a_database(shifts(1, [8])).drop(columns="pay").replace({"grade": {"c": "C"}})
    fitted = make(model=Pay(), target="pay").fit(shifts(0, range(8)))
    explanation = fitted.explain(pl.from_pandas(batch))
    assert "grade" in flagged(explanation)
    assert explanation.impact["grade"].as_fault < -0.5


@pytest.mark.parametrize("container", ["polars", "arrow"])
def test_a_new_category_has_a_cost_in_other_libraries(make, container):
    class Lookup:
        def predict(self, X):
            return 10.0 * (as_table(X, "X").column(0) == "a")

    def table(rows):
        rows = rows.assign(pay=10.0 * (rows.grade == "a"))[["grade", "day", "pay"]]
        found = CONTAINERS[container](rows)
        return found.cast({"grade": pl.Enum(list("cab"))}) if container == "polars" else found

    fitted = make(model=Lookup(), target="pay").fit(table(shifts(0, range(8))))
    batch = as_from_a_database(shifts(1, [8]))[["grade", "day"]].replace({"grade": {"a": "A"}})
    assert fitted.explain(batch).impact["grade"].as_fault < -1
