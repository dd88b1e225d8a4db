"""From a table's rows to integer codes, equal where the rows are equal."""

from collections.abc import Hashable, Iterable, Sequence
from datetime import date, datetime
from itertools import pairwise

import numpy as np

from .._notices import warn
from .._typing import Array, Rows
from .tables import Table
from .values import (
    as_floats,
    as_numbers,
    has_text,
    is_missing,
    refuse_gaps,
    stack_rows,
)


def is_categorical(table: Table) -> bool:
    """Whether the table is one column of strings or of a categorical dtype."""
    if table.n_columns != 1 or table.is_sparse:
        return False
    if table.has_category_dtype(0):
        return True
    values = table.column(0)
    # Strings among numbers are a parsing accident, which the numeric checks report.
    return has_text(values) and all(isinstance(v, str | bytes) for v in values[~is_missing(values)])


def is_mostly_unique(n_distinct: int, n_rows: int) -> bool:
    """Whether so few values repeat that they look like IDs or measurements."""
    return n_rows >= 30 and n_distinct >= 0.95 * n_rows


def factorize(values: Array, where: str = "the data") -> Array:
    """Codes 0, 1, ... for the distinct values of a column."""
    if values.dtype.kind in "iu" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < 4 * len(values) and high < 2**63:  # Counting is quicker than sorting.
            offsets = values.astype(np.int64) - low
            occurs = np.bincount(offsets) > 0
            return np.asarray(occurs.cumsum()[offsets] - 1)
    if values.dtype.kind != "O":
        return np.unique(values, return_inverse=True)[1]
    try:
        return _number(values.tolist())
    except TypeError as error:
        raise TypeError(
            f"In {where}, each argument must be a string or a number to serve as a "
            f"category: {error}."
        ) from None


def _number(keys: Iterable[Hashable]) -> Array:
    keys = list(keys)
    codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
    return np.fromiter(map(codes.__getitem__, keys), dtype=np.intp, count=len(keys))


def combine(codes: Iterable[Array]) -> Array:
    """Codes for the combinations that occur, so their number never exceeds the rows'."""
    first, *others = codes
    for other in others:
        first = factorize(first * (other.max() + 1) + other)
    return first


def row_codes(rows: Rows) -> Array:
    """Codes for the distinct rows of numeric data."""
    if isinstance(rows, np.ndarray):
        return combine(map(factorize, rows.T))
    return _number(
        (rows.indices[start:stop].tobytes(), rows.data[start:stop].tobytes())
        for start, stop in pairwise(rows.indptr)
    )


def as_codes(tables: Sequence[Table]) -> Array:
    """Codes for the pooled rows of tables that have the same columns, as one float column."""
    if any(table.is_sparse for table in tables):
        codes = row_codes(stack_rows([as_numbers(table) for table in tables]))
    else:
        codes = combine(_column_codes(tables, j) for j in range(tables[0].n_columns))
    return codes.astype(np.float64)[:, None]


def _kind(value: object) -> str:
    kinds = {"text": str, "bytes": bytes, "times": np.datetime64 | datetime, "dates": date}
    return next((name for name, kind in kinds.items() if isinstance(value, kind)), "numbers")


def _column_codes(tables: Sequence[Table], position: int) -> Array:
    parts = {table.describe(position): table.column(position) for table in tables}
    any_numeric = any(values.dtype.kind in "biuf" for values in parts.values())
    for where, values in parts.items():
        refuse_gaps(values, where)
        if any_numeric or values.dtype.kind == "c":
            as_floats(values, where)  # or "1" and 1 would pass for two categories
    where = tables[0].describe(position)
    columns = list(parts.values())
    kinds_by_sample = [set(map(_kind, values[:256])) for values in columns if len(values)]
    kinds, shared_kinds = set.union(*kinds_by_sample), set.intersection(*kinds_by_sample)
    if not shared_kinds and any(values.dtype.kind == "O" for values in columns):
        raise ValueError(
            f"The samples hold {' and '.join(sorted(kinds))} in {where}, which are never equal. "
            "Convert them to one type."
        )
    codes = factorize(np.concatenate(columns), where)
    if is_mostly_unique(int(codes.max()) + 1, len(codes)):
        warn(
            f"Nearly every value in {where} is different, so comparing them as categories "
            "finds nothing. Leave out an ID column, and treat measurements as numbers "
            "(for an L2 test, set smoothness)."
        )
    return codes
