"""Each dtype of NumPy, pandas, polars and Arrow is read rightly, or refused by name.

Every column is built from the same ranks. Read rightly, it gives what those ranks give.
"""

import datetime as dt
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.preprocessing import FunctionTransformer

import sklearn_cheapperm as cp

from ..binomial import assert_rate
from ..estimators import make, run

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

RNG = np.random.default_rng(0)
OLD, SAME, MOVED = RNG.integers(8, size=400), RNG.integers(8, size=150), RNG.integers(4, 12, 150)
LEVELS = list("lkjihgfedcba")  # which rise against the alphabet

CELLS = {
    "number": int,
    "decimal": lambda r: Decimal(r) / 4,
    "flag": lambda r: r > 5,
    "text": LEVELS.__getitem__,
    "bytes": lambda r: LEVELS[r].encode(),
    "date": lambda r: dt.date(2030, 1, 1 + r),
    "moment": lambda r: dt.datetime(2030, 1, 1, r),
    "duration": lambda r: dt.timedelta(seconds=r),
    "time": dt.time,
    "iso": lambda r: f"2030-01-{1 + r:02}",
    "period": lambda r: pd.Period("2030-01", "M") + r,
    "interval": lambda r: pd.Interval(r + 0.5, r + 1.5),
    "list": lambda r: [float(r), 1.0],
    "matrix": lambda r: np.array([[r, 1], [1, 1]]),
    "record": lambda r: {"a": r, "b": 1},
}
NUMBERS = ["int8", "int64", "uint8", "uint64", "float32", "float64"]
ORDERED = pd.CategoricalDtype(LEVELS, ordered=True)
ARROW = [
    *(("number", pa.from_numpy_dtype(name)) for name in NUMBERS),
    ("decimal", pa.decimal128(6, 2)),
    ("flag", pa.bool_()),
    ("text", pa.string()),
    ("text", pa.large_string()),
    ("text", pa.dictionary(pa.int8(), pa.string())),
    ("bytes", pa.binary()),
    ("date", pa.date32()),
    ("date", pa.date64()),
    ("moment", pa.timestamp("s")),
    ("moment", pa.timestamp("ns", "Asia/Tokyo")),
    ("duration", pa.duration("ms")),
    ("time", pa.time64("us")),
    ("list", pa.list_(pa.float32())),
    ("list", pa.list_(pa.float64(), 2)),
    ("record", pa.struct({"a": pa.int64(), "b": pa.int64()})),
]
DTYPES = {
    "numpy": [
        *(("number", name) for name in [*NUMBERS, "float16", "longdouble", ">i4", object]),
        *(("text", name) for name in ["U1", object]),
        *([("text", np.dtypes.StringDType(na_object=None))] if np.__version__ >= "2" else []),
        ("flag", bool),
        ("bytes", "S1"),
        ("date", "M8[D]"),
        ("moment", "M8[ns]"),
        ("duration", "m8[s]"),
    ],
    "pandas": [
        *(("number", name) for name in [*NUMBERS, "Int16", "UInt64", "Float32", "Sparse[float]"]),
        *(("text", name) for name in [object, "string", "string[pyarrow]", "category", ORDERED]),
        *(("moment", name) for name in ["M8[s]", "M8[ns]", "datetime64[us, Asia/Tokyo]"]),
        *((kind, object) for kind in CELLS),
        *((kind, pd.ArrowDtype(dtype)) for kind, dtype in ARROW),
        ("flag", "boolean"),
        ("duration", "m8[ns]"),
        ("period", "period[M]"),
        ("interval", "interval[float64]"),
    ],
    "polars": [
        *(("number", t) for t in [pl.Int8, pl.Int128, pl.UInt64, pl.Float32, pl.Float64]),
        *(("text", t) for t in [pl.String, pl.Categorical, pl.Enum(LEVELS), pl.Object]),
        *(("moment", t) for t in [pl.Datetime("ms"), pl.Datetime("ns", "Asia/Tokyo")]),
        *(("list", t) for t in [pl.List(pl.Float32), pl.Array(pl.Float64, 2)]),
        ("decimal", pl.Decimal(6, 2)),
        ("flag", pl.Boolean),
        ("bytes", pl.Binary),
        ("date", pl.Date),
        ("duration", pl.Duration("us")),
        ("time", pl.Time),
        ("iso", pl.String),
        ("record", pl.Struct({"a": pl.Int64, "b": pl.Int64})),
    ],
    "arrow": ARROW,
}
BUILD = {
    "numpy": lambda cells, dtype: np.array(cells, dtype)[:, None],
    "pandas": lambda cells, dtype: pd.DataFrame({"x": pd.Series(cells, dtype=dtype)}),
    "polars": lambda cells, dtype: pl.DataFrame([pl.Series("x", cells, dtype)]),
    "arrow": lambda cells, dtype: pa.table({"x": pa.array(cells, dtype)}),
}
CASES = [(library, *case) for library, cases in DTYPES.items() for case in cases]
every_dtype = pytest.mark.parametrize(
    ("library", "kind", "dtype"), CASES, ids=lambda v: str(v)[:28]
)


def build(library, kind, dtype, ranks, n_missing=0):
    return BUILD[library]([None] * n_missing + [CELLS[kind](r) for r in ranks.tolist()], dtype)


@every_dtype
def test_a_numeric_test(library, kind, dtype):
    data = [build(library, kind, dtype, r) for r in (OLD, SAME)]
    test = make(cp.CheapMannWhitneyTest)
    if (
        kind in ("number", "decimal", "flag", "list", "matrix", "record")
        or dtype is ORDERED
        or type(dtype) is pl.Enum
    ):
        result, ranks = run(test, *data), [r > 5 if kind == "flag" else r for r in (OLD, SAME)]
        assert np.ravel(getattr(result, "statistics", result.statistic))[0] == pytest.approx(
            run(test, *ranks).statistic
        )
    else:
        with pytest.raises((ValueError, TypeError), match=r"column ('x'|0) of Y"):
            run(test, *data)


@every_dtype
def test_the_detector(library, kind, dtype):
    detector = make(cp.CheapDriftDetector, n_permutations=99, n_landmarks=4)
    detector.fit(build(library, kind, dtype, OLD))
    same, moved = (detector.explain(build(library, kind, dtype, r)) for r in (OLD[:150], MOVED))
    assert (same.result.is_drift, moved.result.is_drift) == (False, True)
    has_order = kind not in ("flag", "text", "bytes", "interval")
    assert moved.features[0].change.startswith("median") == has_order
    if library != "numpy" and dtype not in NUMBERS:
        gaps = detector.explain(build(library, kind, dtype, OLD[:100], n_missing=100))
        assert gaps.features[0].change == "missing 0% → 50%"


def test_integer_labels_are_labels():
    table = pd.DataFrame(RNG.normal(size=(300, 3)), columns=[1, 2, 3])
    explanation = make(cp.CheapDriftDetector, column_types={1: "ignore"}).fit(table).explain(table)
    assert sorted(explanation.features.feature) == [2, 3]
    joint = make(cp.CheapJointIndependenceTest, blocks=[1, 2])
    table[2] = table[1]
    assert joint.fit(table).test().pvalue == 0.001


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapDriftDetector])
@pytest.mark.parametrize("cells", [[[1, 2], [3]], [{"a": 0.5, "b": "text"}]])
def test_ragged_and_mixed_cells_are_refused(cls, cells):
    table = pd.DataFrame({"x": cells * 20})
    with pytest.raises(ValueError, match=r"column 'x' .* (ragged|mix measurements)"):
        run(make(cls), table, table)


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize("values", [[0.1], [0.1, 0.2, 0.7]])
@pytest.mark.parametrize(
    "test",
    [
        *(make(cls) for cls in (cp.CheapMMDTest, cp.CheapMannWhitneyTest, cp.CheapDriftDetector)),
        cp.CheapL2Test(random_state=0),
        make(cp.CheapMannWhitneyTest, preprocessor=FunctionTransformer()),
        make(cp.CheapDriftDetector, column_types={0: "categorical"}),
    ],
    ids=repr,
)
def test_equal_values_are_equal_in_float32(test, values, as_frame):
    wide = np.resize(values, (300, 1))
    wide = pd.DataFrame(wide) if as_frame else wide
    assert run(test, wide, wide.astype(np.float32)).pvalue > 0.5


@pytest.mark.parametrize(
    ("old", "new"),
    [([True, False], [" True", "false"]), (["a", "b"], [b"a", b"b"]), (["1", "x"], [1, "x"])],
)
def test_equal_categories_are_equal_in_any_dtype(old, new):
    assert run(make(cp.CheapDriftDetector), old * 100, new * 100).pvalue > 0.5


def test_a_declared_order_adds_power():
    def sampler(rng, ordered):
        levels = [f"v{i}" for i in range(150)]
        codes = rng.integers(150, size=2000), (150 * rng.random(200) ** 0.67).astype(int)
        return tuple(pd.Series(pd.Categorical.from_codes(c, levels, ordered)) for c in codes)

    detector = cp.CheapDriftDetector(n_landmarks=8)
    with_order, without = (
        cp.estimate_power(detector, partial(sampler, ordered=ordered), 30, random_state=0)
        for ordered in (True, False)
    )
    assert_rate(with_order, 0.95, 1)
    assert without.interval[1] < with_order.interval[0]


def test_a_declared_order_decides_which_sample_is_first():
    labels = pd.Series(pd.Categorical(["before", "after"] * 20, ["before", "after"], ordered=True))
    for given in (labels, labels.array):
        test = cp.CheapWelchTest().fit(np.ones((40, 1)), given)
        assert test.classes_.tolist() == ["before", "after"]
    with pytest.raises(ValueError, match="not declared alike"):
        cp.CheapMannWhitneyTest().fit(labels, labels.cat.reorder_categories(["after", "before"]))


@pytest.mark.parametrize("kind", ["bytes", "date"])
def test_categories_of_two_types_are_refused(kind):
    first = build("pandas", "text", None, OLD)
    with pytest.raises(ValueError, match="column 'x' of Y, which are never equal"):
        cp.CheapL2Test().fit(first, build("pandas", kind, object, OLD))


def test_full_resolution():
    start = np.datetime64("2030-01-01", "ns")
    assert run(make(cp.CheapDriftDetector), start + OLD, start + MOVED).is_drift
    with pytest.raises(ValueError, match=r"integers in Y.*Subtract"):
        cp.CheapMannWhitneyTest().fit(2**60 + OLD, 2**60 + MOVED)


def test_other_frames_are_matched_by_name():
    first = pa.record_batch({"a": OLD, "b": 100 * OLD})
    assert cp.CheapMMDTest().fit(first, first.select(["b", "a"])).test().pvalue > 0.5


def test_arrow_tables_of_two_dtypes_pool():
    X, _ = cp.stack_samples(pa.table({"a": OLD}), pa.table({"a": SAME + 0.5}))
    assert sorted(X["a"].to_pylist()) == sorted([*OLD, *SAME + 0.5])
    with pytest.raises(ValueError, match=r"Arrow cannot pool. Cast it"):
        cp.stack_samples(pa.table({"a": OLD}), pa.table({"a": LEVELS}))


@pytest.mark.parametrize("dtypes", [("m8[M]", "m8[D]"), ("M8[D]", "M8[as]")])
def test_times_with_no_common_unit_pool_unchanged(dtypes):
    samples = [np.array([1, 2], dtype) for dtype in dtypes]
    X, labels = cp.stack_samples(*samples)
    for label, sample in enumerate(samples):
        assert list(map(repr, X[labels == label, 0])) == list(map(repr, sample))


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csr_array])
@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapDriftDetector])
def test_a_preprocessor_gets_the_sparse_kind_that_was_given(cls, kind):
    seen = set()
    step = FunctionTransformer(lambda rows: seen.add(type(rows)) or rows)
    run(make(cls, preprocessor=step), kind(OLD[:, None]), kind(SAME[:, None]))
    assert seen == {kind}


@pytest.mark.parametrize("cls", [cp.CheapHSICTest, cp.CheapMMDTest])
def test_indexes_that_mostly_overlap_in_another_order_warn(cls):
    X = pd.DataFrame({"a": OLD[:60]}, index=[f"r{i}" for i in range(60)])
    labels = pd.Series(np.arange(60) % 2, X.index).rename({"r7": "R7"})
    make(cls).fit(X, labels)
    with pytest.warns(UserWarning, match="share most labels, in other places"):
        make(cls).fit(X, labels[::-1])
