"""From a table's rows to integer codes, equal where the rows are equal."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count, pairwise

import numpy as np

from .._notices import warn
from .._typing import Array, Rows
from .dtypes import stack_exactly
from .keys import category_key
from .kinds import CONTAINERS, kinds_in
from .tables import Table
from .values import (
    as_floats,
    as_numbers,
    has_text,
    is_missing,
    refuse_gaps,
    stack_rows,
)

#: Among values of these types, Python's equality is that of the keys.
_PLAIN_TYPES = frozenset({str, bytes, int, float, bool, type(None)})
#: Values of each of these kinds can be equal to those of another.
_MAY_EQUAL = {"booleans": "numbers", "UUIDs": "bytes"}


def is_categorical(table: Table) -> bool:
    """Return whether the table is one column of strings or of a categorical dtype."""
    if table.n_columns != 1 or table.is_sparse:
        return False
    if table.has_category_dtype(0):
        return True
    values = table.column(0)
    # Strings among numbers are a parsing accident, which the numeric checks report.
    return has_text(values) and all(isinstance(v, str | bytes) for v in values[~is_missing(values)])


def is_mostly_unique(n_distinct: int, n_rows: int) -> bool:
    """Return whether so few values repeat that they look like IDs or measurements."""
    return n_rows >= 30 and n_distinct >= 0.95 * n_rows


def factorize(values: Array) -> Array:
    """Return each value's code 0, 1, ..., which equal values share."""
    if values.dtype.kind in "iu" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < 4 * len(values) and high < 2**63:  # Counting is quicker than sorting.
            offsets = values.astype(np.int64) - low
            occurs = np.bincount(offsets) > 0
            return np.asarray(occurs.cumsum()[offsets] - 1)
    if values.dtype.kind != "O":
        return np.unique(values, return_inverse=True)[1]
    try:
        codes, distinct = number_distinct(values.tolist())
    except TypeError:  # Lists, sets and dicts have no hash.
        return _number_by_key(values)
    if _PLAIN_TYPES.issuperset(map(type, distinct)):
        return codes
    return np.asarray(_number_by_key(distinct)[codes])


def _number_by_key(values: Iterable[object]) -> Array:
    """Number the values by their category keys, so that equal values share a code.

    Text stays apart from the value that it spells, and from a missing one.
    """
    return number_distinct([(isinstance(v, str), category_key(v)) for v in values])[0]


def number_distinct(items: Sequence[Hashable]) -> tuple[Array, list[Hashable]]:
    """Return each item's code, in the order of first appearance, and the item behind each code."""
    code_of: dict[Hashable, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, items), dtype=np.intp, count=len(items))
    return codes, list(code_of)


def one_of_each(values: Array, codes: Array) -> Array:
    """Return one of the values for each code, in the order of the codes."""
    rows = np.zeros(codes.max(initial=-1) + 1, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return np.asarray(values[rows])


def pool_categories(columns: Sequence[Array], where: str) -> Array:
    """Pool the samples' values of one column. Refuse types that alone would set them apart."""
    if len(columns) > 1:
        kinds_by_sample = [_comparable_kinds(values) for values in columns if len(values)]
        if not set.intersection(*kinds_by_sample):
            kinds = " and ".join(sorted(set.union(*kinds_by_sample)))
            raise ValueError(
                f"The samples hold {kinds} in {where}, which are never equal. "
                "Convert them to one type."
            )
    return stack_exactly(columns)


def _comparable_kinds(values: Array) -> set[str]:
    return {_MAY_EQUAL.get(kind, kind) for kind in kinds_in(values)}


def combine(codes: Iterable[Array]) -> Array:
    """Return each row's code for its combination of several codes.

    Only the combinations that occur are numbered, so their number never exceeds the rows'.
    """
    first, *others = codes
    for other in others:
        first = factorize(first * (other.max() + 1) + other)
    return first


def row_codes(rows: Rows) -> Array:
    """Return a code for each row of numeric data, which equal rows share."""
    if isinstance(rows, np.ndarray):
        return combine(map(factorize, rows.T))
    entries = [
        (rows.indices[start:stop].tobytes(), rows.data[start:stop].tobytes())
        for start, stop in pairwise(rows.indptr)
    ]
    return number_distinct(entries)[0]


def as_codes(tables: Sequence[Table]) -> Array:
    """Return codes for the pooled rows of tables with the same columns, as one float column."""
    if any(table.is_sparse for table in tables):
        codes = row_codes(stack_rows([as_numbers(table) for table in tables]))
    else:
        codes = combine(_column_codes(tables, j) for j in range(tables[0].n_columns))
    return codes.astype(np.float64)[:, None]


def _refuse_stray_containers(distinct: Array, where: str) -> None:
    kinds = kinds_in(distinct)
    if kinds & CONTAINERS and "numbers" in kinds:
        raise TypeError(
            f"In {where}, {min(kinds & CONTAINERS)} stand among numbers. To serve as a category, "
            "each argument must be a string or a number, or all must hold several values."
        )


def _column_codes(tables: Sequence[Table], position: int) -> Array:
    parts = {table.describe(position): table.column(position) for table in tables}
    any_numeric = any(values.dtype.kind in "biuf" for values in parts.values())
    for where, values in parts.items():
        refuse_gaps(values, where)
        if values.dtype.kind == "c" or (any_numeric and has_text(values)):
            as_floats(values, where)  # or "1" and 1 would pass for two categories
    where = tables[0].describe(position)
    pooled = pool_categories(list(parts.values()), where)
    codes = factorize(pooled)
    _refuse_stray_containers(one_of_each(pooled, codes), where)
    if is_mostly_unique(int(codes.max()) + 1, len(codes)):
        warn(
            f"Nearly every value in {where} is different, so comparing them as categories "
            "finds nothing. Leave out an ID column, and treat measurements as numbers "
            "(for an L2 test, set smoothness)."
        )
    return codes
