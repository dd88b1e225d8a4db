"""Families of columns that hold equal values, each in another type, unit or library.

Each builds a column from integer codes: equal codes give equal values, and others do not.
"""

import datetime as dt
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import pytest

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")


def objects(cell):
    return lambda codes: pd.Series([cell(code) for code in codes], dtype=object)


def pandas(cell, *dtypes):
    def build(codes):
        column = objects(cell)(codes)
        for dtype in dtypes:
            column = column.astype(dtype)
        return column

    return build


def arrow(cell, dtype=None):
    return lambda codes: pa.chunked_array([pa.array([cell(code) for code in codes], dtype)])


def polars(cell, dtype=None):
    return lambda codes: pl.Series([cell(code) for code in codes], dtype=dtype)


def arrow_backed(cell, dtype=None):
    return lambda codes: pd.Series(pd.arrays.ArrowExtensionArray(arrow(cell, dtype)(codes)))


def day(code):
    return dt.date(2030, 1, 1) + dt.timedelta(code)


def midnight(code):
    return dt.datetime(2030, 1, 1) + dt.timedelta(code)


def moment(code):
    return dt.datetime(2030, 1, 1, tzinfo=dt.UTC) + dt.timedelta(hours=13 * code)


def duration(code):
    return dt.timedelta(minutes=50 * (code - 2))


def tenths(code):
    return Decimal(code) / 10


def large(code):
    return 2**60 + code


def words(code):
    return [f"w{code}", "x", "y"][: 1 + code % 3]


def record(code):
    return {"name": f"n{code}", "tags": words(code)}


def names(code):
    return {"first": f"n{code}", "last": "x"}


TOKYO, PARIS = "datetime64[ns, Asia/Tokyo]", "datetime64[us, Europe/Paris]"

FAMILIES = {
    "days": {
        "us": pandas(midnight, "M8[us]"),
        "ns": pandas(midnight, "M8[ns]"),
        "dates": objects(day),
        "datetimes": objects(midnight),
        "categorical": pandas(midnight, "M8[s]", "category"),
        "polars": polars(day),
        "arrow-backed": arrow_backed(day),
    },
    "moments": {
        "tokyo": pandas(moment, TOKYO),
        "paris": pandas(moment, PARIS),
        "categorical": pandas(moment, PARIS, "category"),
        "objects": objects(moment),
        "polars": polars(moment, pl.Datetime("ms", "Asia/Tokyo")),
        "arrow": arrow(moment, pa.timestamp("s", "+05:30")),
    },
    "durations": {
        "ns": pandas(duration, "m8[ns]"),
        "s": pandas(duration, "m8[s]"),
        "objects": objects(duration),
        "pandas objects": pandas(duration, "m8[ns]", object),
        "polars": polars(duration),
    },
    "decimals": {
        "two places": arrow(tenths, pa.decimal128(9, 2)),
        "floats": pandas(lambda code: code / 10 or -0.0, float),
        "four places": polars(tenths, pl.Decimal(12, 4)),
        "any places": objects(lambda code: Decimal(f"{tenths(code):.{1 + code % 3}f}")),
        "nullable": pandas(lambda code: code / 10, "Float64"),
    },
    "whole numbers": {
        "decimals": arrow(Decimal, pa.decimal128(9, 2)),
        "integers": pandas(int, "int16"),
        "floats": polars(float),
        "big-endian": lambda codes: pd.Series(np.array(codes, ">i4")),
    },
    "large integers": {
        "signed": pandas(large, "int64"),
        "unsigned": pandas(large, "uint64"),
        "nullable": pandas(large, "Int64"),
        "decimals": objects(lambda code: Decimal(large(code))),
        "arrow": arrow(large),
    },
    "lists": {
        "lists": objects(words),
        "parquet": lambda codes: arrow(words)(codes).to_pandas(),
        "tuples": objects(lambda code: tuple(words(code))),
        "polars": polars(words),
    },
    "lists of dates": {
        "lists": objects(lambda code: [day(code), day(0)]),
        "arrow": arrow(lambda code: [midnight(code), midnight(0)], pa.list_(pa.timestamp("ns"))),
    },
    "sets": {
        "sets": objects(lambda code: set(words(code))),
        "frozen": objects(lambda code: frozenset(words(code)[::-1])),
    },
    "records": {
        "dicts": objects(record),
        "parquet": lambda codes: arrow(record)(codes).to_pandas(),
        "reordered": objects(lambda code: dict(reversed(record(code).items()))),
        "polars": polars(record),
    },
    "maps": {
        "dicts": objects(names),
        "arrow": arrow(lambda code: [*names(code).items()], pa.map_(pa.string(), pa.string())),
        "structs": arrow_backed(names),
    },
    "uuids": {
        "objects": objects(lambda code: UUID(int=code)),
        "polars": polars(lambda code: UUID(int=code).bytes),
    },
}
if hasattr(pa, "uuid"):
    FAMILIES["uuids"]["arrow"] = arrow(lambda code: UUID(int=code).bytes, pa.uuid())


def frame(**columns):
    """A frame of the library of its first column."""
    first = next(iter(columns.values()))
    if isinstance(first, pd.Series):
        return pd.DataFrame(columns)
    return pl.DataFrame(columns) if isinstance(first, pl.Series) else pa.table(columns)
