"""Cells that hold several values, and tables in the less usual layouts."""

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from ..equal_values import pa, pl
from ..estimators import make, run

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))


def detector(**parameters):
    return make(cp.CheapDriftDetector, n_permutations=99, n_landmarks=4, **parameters)


def records(keys):
    return [dict(zip(keys, row, strict=True)) for row in X.tolist()]


def maps(cells):
    return pa.array([list(cell.items()) for cell in cells], pa.map_(pa.string(), pa.float64()))


every_record = pytest.mark.parametrize(
    "build",
    [
        pd.Series,
        pl.Series,
        pa.array,
        maps,
        lambda cells: maps(cells).to_pandas(),
        lambda cells: pd.Series([{"outer": cell} for cell in cells]),
        lambda cells: pd.Series([[cell] for cell in cells]),
        *([lambda cells: pl.from_arrow(maps(cells))] if hasattr(pl, "Map") else []),
    ],
)


@every_record
def test_a_detector_sees_keys_change(build):
    fitted = detector().fit(build(records("ab")))
    reordered = [dict(reversed(cell.items())) for cell in records("ab")]
    assert not fitted.test(build(reordered)).is_drift
    for cells in (records("cd"), records("ac"), [{**cell, "c": 1.0} for cell in records("ab")]):
        words = fitted.explain(build(cells)).features[0].change
        assert words.startswith("new keys '")
        assert words.endswith("0% → 100%")


@every_record
def test_a_test_refuses_other_keys(build):
    with pytest.raises(ValueError, match="Give both the same keys"):
        make(cp.CheapMMDTest).fit(build(records("ab")), build(records("cd")))


def test_keys_that_vary_from_row_to_row():
    def column(prefix, n):
        return pd.Series([{f"{prefix}{key}": 0.5} for key in RNG.integers(500, size=n)])

    fitted = detector().fit(column("old", 2000))
    assert not fitted.test(column("old", 300), alpha=0.01).is_drift
    assert fitted.test(column("new", 300)).is_drift
    with pytest.raises(ValueError, match="have different keys"):
        make(cp.CheapMMDTest).fit(column("old", 50), column("old", 50))


@pytest.mark.parametrize("first", [[], [None], None, [1], [np.nan], np.array([]), {}])
def test_no_type_depends_on_the_first_cell(first):
    cells = [first, *[["a"], ["a", "b"], []] * 60]
    for ordered in (cells, cells[::-1]):
        fitted = detector().fit(pd.Series(ordered))
        assert not fitted.test(pd.Series(cells)).is_drift
        assert fitted.test(pd.Series([["c"]] * 50)).is_drift


@pytest.mark.parametrize(
    ("cells", "words"), [([3.0, [1.0, 2.0]], "ragged"), ([["a"], ["a", 0.5]], "mix measurements")]
)
def test_no_refusal_depends_on_the_first_cell(cells, words):
    for ordered in (cells, cells[::-1]):
        with pytest.raises(ValueError, match=words):
            detector().fit(pd.Series(ordered * 30))


def test_dates_as_text_after_many_missing_ones():
    column = pd.Series([None] * 1200 + ["2030-01-01", "2030-01-02"] * 10, dtype=object)
    fitted = detector(shuffle=False, n_bins=64, column_types={0: "datetime"}).fit(column)
    assert fitted.test(pd.Series(["2030-01-01"] * 200)).is_drift


def test_an_arrow_table_from_polars():
    words = ["a", "b", "c", None] * 50
    source = pl.DataFrame(
        {
            "text": words,
            "bytes": pl.Series(words).cast(pl.Binary),
            "category": pl.Series(words, dtype=pl.Categorical),
            "enum": pl.Series(words, dtype=pl.Enum(["c", "b", "a"])),
            "list": [[word] for word in words],
            "struct": [{"word": word} for word in words],
        }
    )
    expected = detector().fit(source).test(source[:90])
    for convert in (pa.table, lambda t: pa.table(t).to_pandas(types_mapper=pd.ArrowDtype)):
        result = detector().fit(convert(source)).test(convert(source[:90]))
        assert result.statistic == expected.statistic


def nested_maps(cells):
    dtype = pa.struct({"outer": maps([]).type})
    return pa.array([{"outer": list(cell.items())} for cell in cells], dtype)


@pytest.mark.skipif(not hasattr(pa, "list_view"), reason="this Arrow has no views")
@pytest.mark.parametrize(
    "build",
    [
        lambda: pa.array(X.tolist(), pa.list_view(pa.float64())),
        lambda: pa.array(maps(records("ab")).to_pylist(), pa.map_(pa.string_view(), pa.float64())),
        lambda: nested_maps(records("ab")),
        lambda: pa.table(
            [pa.RunEndEncodedArray.from_arrays(range(1, 201), x) for x in X.T], ["a", "b"]
        ),
    ],
    ids=["list views", "maps of views", "maps in structs", "runs"],
)
def test_arrow_layouts_give_the_result_of_their_numbers(build):
    test, rows = make(cp.CheapMMDTest, n_permutations=39), build()
    assert run(test, rows[:20], rows[20:50]) == run(test, X[:20], X[20:50])


def test_a_null_map_is_missing():
    column = pa.concat_arrays([maps(records("ab")), pa.nulls(1, maps([]).type)])
    with pytest.raises(ValueError, match=r"1 missing .*row 200"):
        make(cp.CheapMMDTest).fit(column, column)


def test_a_series_in_a_cell_is_no_missing_value(frames):
    column = pd.Series(np.fromiter(map(frames.Series, X[:4]), object))
    with pytest.raises(TypeError, match="Expected numbers in Y, but it holds cells such as"):
        make(cp.CheapMMDTest).fit(column, column)


class NamedArray:
    """A table of a library that narwhals does not know."""

    def __init__(self, values, columns):
        self.values, self.columns = values, columns

    def __array__(self, dtype=None, copy=None):
        return self.values


def test_any_array_with_column_names_is_matched_by_them():
    test, Y, Z = make(cp.CheapMMDTest, n_permutations=39), X[:20], X[20:50]
    named = NamedArray(Y, ["a", "b"]), NamedArray(Z[:, ::-1], ["b", "a"])
    assert run(test, *named) == run(test, Y, Z)


def test_a_record_batch_keeps_each_column_s_type():
    times = np.datetime64("2030-01-01", "us") + np.arange(200) % 3
    batch = pa.record_batch({"when": times, "x": X[:, 0]})
    moved = pa.record_batch({"when": times, "x": X[:, 0] + 2})
    assert detector().fit(batch).explain(moved).features[0].change.startswith("median")


LAYOUTS = {
    "stated": lambda rows: rows.astype(">f8").byteswap().view(np.dtype(">f8").newbyteorder()),
    "big-endian": lambda rows: rows.astype(">f8"),
    "pandas": lambda rows: pd.DataFrame(rows.astype(">f8")),
    "pandas, stated": lambda rows: pd.DataFrame(LAYOUTS["stated"](rows), copy=False),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "cls", [cp.CheapMMDTest, cp.CheapRFFTest, cp.CheapHSICTest, cp.CheapDriftDetector]
)
def test_byte_order(cls, layout):
    first, second = LAYOUTS[layout](X[:100]), LAYOUTS[layout](X[100:])
    before = str(getattr(first, "dtypes", None))
    expected = run(make(cls), X[:100], X[100:])
    assert run(make(cls), first, second).statistic == pytest.approx(expected.statistic)
    assert str(getattr(first, "dtypes", None)) == before
