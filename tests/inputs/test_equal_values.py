"""Equal values are one category, label or ID, and unequal ones never are."""

import datetime as dt
import os
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp
from sklearn_cheapperm._inputs.keys import category_key
from sklearn_cheapperm._inputs.tables import as_table, concatenate

from ..equal_values import FAMILIES, frame, pa, pl
from ..estimators import make

RNG = np.random.default_rng(0)
CODES, X = (np.arange(120) % 6).tolist(), RNG.normal(size=120)
MOVED = [code + 3 for code in CODES]

every_type = pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param(next(iter(builds.values())), build, id=f"{family}-{name}")
        for family, builds in FAMILIES.items()
        for name, build in builds.items()
    ],
)


def detector(**parameters):
    return make(cp.CheapDriftDetector, n_permutations=99, n_landmarks=4, **parameters)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("a", ["a", np.str_("a")]),
        ("1", [1, 1.0, True, np.True_, np.uint64(1), Decimal("1.00"), Fraction(1), 1 + 0j]),
        ("0", [0, -0.0, Decimal("-0.0"), np.longdouble(0)]),
        ("0.1", [0.1, Decimal("0.10"), Decimal.from_float(0.1), np.longdouble(0.1)]),
        ("1e-07", [1e-7, Decimal("0.00000010")]),
        ("0.10000000000000000001", [Decimal("0.100000000000000000010")]),
        ("inf", [np.inf, Decimal("inf")]),
        ("b'a'", [b"a", bytearray(b"a"), np.bytes_(b"a")]),
        ("2030-01-01", [dt.date(2030, 1, 1), np.datetime64("2030"), pd.Timestamp("2030")]),
        ("2030-01-01 00:00:00.000000001", [pd.Timestamp("2030-01-01 09:00:00.000000001+09")]),
        ("9999-12-31", [dt.date.max, np.datetime64("9999-12-31", "us")]),
        ("-1:00:00", [dt.timedelta(hours=-1), np.timedelta64(-60, "m"), pd.Timedelta("-1h")]),
        ("(0, 1]", [pd.Interval(0, 1), pd.Interval(0.0, 1.0)]),
        ("[1, None]", [[1, None], (True, pd.NA), np.array([1, np.nan])]),
        ("[[1, 2]]", [[(1, 2)], np.array([[1.0, 2.0]], ">f8")]),
        ("['a', 2]", [["a", 2], ["a", np.array(2.0)]]),
        ("['1', 1]", [["1", 1]]),
        ("{'a': {1, 2}}", [{"a": {2, 1}}, {"b": None, "a": frozenset([1.0, 2])}]),
    ],
)
def test_keys_are_part_of_the_stored_format(key, values):
    assert set(map(category_key, values)) == {key}


def test_a_set_has_one_key_in_every_process():
    code = "from sklearn_cheapperm._inputs.keys import *; print(category_key(set('abcdefg')))"
    environment = {**os.environ, "PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.strip() == category_key(set("abcdefg"))


@every_type
def test_categories_of_a_detector(first, second):
    fitted = detector(column_types={"key": "categorical"}).fit(frame(key=first(CODES * 3)))
    assert fitted.test(frame(key=second(CODES))).pvalue > 0.5
    assert fitted.test(frame(key=second(MOVED))).is_drift


@every_type
def test_strata_of_a_detector(first, second):
    fitted = detector(strata="key").fit(frame(key=first(CODES), x=X))
    same, other = (fitted.test(frame(key=build(CODES), x=X + 0.1)) for build in (first, second))
    assert (other.statistic, other.pvalue) == (same.statistic, same.pvalue)


@every_type
def test_categories_of_a_test(first, second):
    test = cp.CheapL2Test(n_permutations=99, random_state=0)
    expected = test.fit(CODES, MOVED).test().statistic
    assert test.fit(first(CODES), second(MOVED)).test().statistic == pytest.approx(expected)


@every_type
def test_strata_of_a_test(first, second):
    test = make(cp.CheapWelchTest, n_permutations=99)
    result = test.fit(X, X + 1, strata=(first(CODES), second(CODES))).test()
    assert (result.n_left_out, result.pvalue) == (0, 0.01)


@every_type
def test_clusters_of_a_test(first, second):
    with pytest.raises(ValueError, match="rows in more than one sample"):
        make(cp.CheapWelchTest).fit(X, X, clusters=(first(CODES), second(MOVED)))


@every_type
def test_labels(first, second):
    labels = [10 * (code % 2) for code in CODES]
    test = make(cp.CheapRFFTest, n_components=4)
    for build in (first, second):
        test.partial_fit((X + labels)[:, None], build(labels))
    assert len(test.classes_) == 2
    assert test.test().reject


@every_type
def test_pooled_tables_keep_their_values(first, second):
    tables = [as_table(frame(key=build([0, 1, 2])), "X") for build in (first, second)]
    keys = list(map(category_key, concatenate(tables, "X").column(0)))
    assert keys[:3] == keys[3:] == list(map(category_key, tables[0].column(0)))


def test_pooled_categoricals_stay_categorical():
    parts = [as_table(pd.Series(codes, dtype="category"), "X") for codes in ([1, 2], [2, 3])]
    assert concatenate(parts, "X").has_category_dtype(0)


def test_an_order_of_dates_holds_in_any_unit():
    def ordered(codes, unit):
        days = pd.date_range("2030", periods=9, unit=unit)[::-1]
        return pd.Series(pd.Categorical.from_codes(codes, days, ordered=True))

    test = make(cp.CheapMannWhitneyTest)
    expected = test.fit(CODES, MOVED).test().statistic
    assert test.fit(ordered(CODES, "ns"), ordered(MOVED, "s")).test().statistic == expected


@pytest.mark.parametrize(
    "build",
    [
        lambda cells: pd.Series(cells, dtype="UInt64"),
        lambda cells: pd.Series(cells, dtype="Int64").astype("category"),
        lambda cells: pd.Series(cells, dtype="int64[pyarrow]"),
        lambda cells: pd.array(cells, dtype="Int64"),
        lambda cells: pl.Series(cells),
        lambda cells: pl.Series(cells, dtype=pl.Int128),
        lambda cells: pl.Series([[cell, None] for cell in cells]),
        lambda cells: pa.array(cells).dictionary_encode(),
        lambda cells: pa.array([[cell, None] for cell in cells]),
        lambda cells: [np.nan if cell is None else cell for cell in cells],
    ],
)
def test_a_null_rounds_no_integer(build):
    codes, moved = ([2**60 + code for code in part] for part in (CODES, MOVED))
    fitted = detector(column_types={0: "categorical"}).fit(build(codes * 3))
    assert fitted.test(build([None, *codes])).pvalue > 0.05
    assert fitted.test(build([None, *moved])).is_drift


def test_strata_of_128_bits():
    strata = pl.Series([2**100 + code for code in CODES], dtype=pl.Int128)
    test = make(cp.CheapWelchTest)
    expected = test.fit(X, X + 0.1, strata=(CODES, CODES)).test()
    assert test.fit(X, X + 0.1, strata=(strata, strata)).test().pvalue == expected.pvalue


def test_integers_that_floats_would_merge_are_refused_with_a_null_too():
    with pytest.raises(ValueError, match="differ only in digits"):
        detector().fit(pl.Series([None, *(2**60 + code for code in CODES)]))


def test_ids_that_are_never_equal_are_refused():
    with pytest.raises(ValueError, match="dates and numbers in strata"):
        make(cp.CheapWelchTest).fit(X, X, strata=(CODES, FAMILIES["days"]["ns"](CODES)))
