"""From a table's cells to finite numbers."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array, Rows
from .dtypes import may_be_rounded
from .keys import category_key, category_keys
from .kinds import is_missing_object
from .nested import unnested
from .tables import Table

_NEVER_MISSING = frozenset({str, bytes, int, bool})


def is_missing(values: Array) -> Array:
    """Return a mask of where a column holds NaN, NaT, None or pandas.NA."""
    if values.dtype.kind in "fmM":
        return np.isnan(values)
    if values.dtype.kind != "O":
        return np.zeros(len(values), dtype=bool)
    cells = values.tolist()
    if _NEVER_MISSING.issuperset(map(type, cells)):
        return np.zeros(len(cells), dtype=bool)
    return np.fromiter(map(is_missing_object, cells), dtype=bool, count=len(cells))


def has_text(values: Array) -> bool:
    """Return whether any value in a column is a string or bytes."""
    if values.dtype.kind == "O":
        return any(issubclass(kind, str | bytes) for kind in set(map(type, values)))
    return values.dtype.kind in "UST"


def refuse_gaps(values: Array, where: str) -> None:
    """Refuse a column that has a missing or an infinite value."""
    bad = ~np.isfinite(values) if values.dtype.kind == "f" else is_missing(values)
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(
            f"Found {int(bad.sum())} missing (NaN) or infinite value(s) in {where}, the first "
            f"being {values[row]} in row {row}. Drop or impute those rows; "
            "CheapDriftDetector and CheapFeatureScreen take columns with gaps as they are."
        )


_TEXT_ADVICE = (
    "Convert numbers that arrived as text; encode categories, or give them to a test for "
    "categories (kernel='delta', CheapL2Test or CheapDriftDetector). Free text takes a "
    "vectorizer as preprocessor, or a function of your own as kernel."
)


def as_floats(values: Array, where: str, advice_on_text: str = _TEXT_ADVICE) -> Array:
    """Return a column as floats, with NaN for what is missing. Only float32 stays narrow."""
    if values.dtype.kind in "iu" and values.dtype.itemsize == 8 and len(values):
        _refuse_inexact_integers(int(values.min()), int(values.max()), where)
    if values.dtype.kind in "biuf":
        return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: split {where} into two real columns.")
    if values.dtype.kind in "mM":
        raise ValueError(
            f"Expected numbers in {where}, but it holds dates or durations such as "
            f"{values[0]}. Convert them to numbers, such as seconds."
        )
    if has_text(values):
        raise ValueError(
            f"Expected numbers in {where}, but it holds text such as {_worst_text(values)!r}. "
            + advice_on_text
        )
    try:
        floats = np.where(is_missing(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        cell = next((cell for cell in values if isinstance(cell, Sized)), None)
        found = "" if cell is None else f", but it holds cells such as {cell!r}"
        # scikit-learn's checks look for NumPy's own words.
        raise TypeError(f"Expected numbers in {where}{found}: {str(error).rstrip('.')}.") from None
    if may_be_rounded(floats):
        present = values[~np.isnan(floats)]
        if all(isinstance(value, int | np.integer) for value in present):
            _refuse_inexact_integers(int(present.min()), int(present.max()), where)
    return floats


def _refuse_inexact_integers(low: int, high: int, where: str) -> None:
    """Refuse integers that lie close together beyond 2^53, where floats skip integers."""
    if low < high and max(-low, high) > 2**53 and (high - low) * 2**43 < max(-low, high):
        raise ValueError(
            f"The integers in {where}, such as {high}, differ only in digits that a float cannot "
            "hold. Subtract a common offset; or, if they are IDs, make them text."
        )


def _worst_text(values: Array) -> Any:
    """Return a string that is no number, since that is what needs mending, or else the first."""
    texts = [value for value in values.tolist() if isinstance(value, str | bytes)]
    for text in texts:
        try:
            float(text)
        except ValueError:
            return text
    return texts[0] if texts else ""


def as_numbers(table: Table) -> Rows:
    """Return a table as finite floats. They may share the user's memory: never write to them."""
    if table.is_sparse:
        rows = table.data
        values = as_floats(rows.data, table.name)
        if not np.isfinite(values).all():
            first_bad = np.isfinite(values).argmin()
            _finite_column(table, int(rows.indices[first_bad]))  # which raises, naming the column
        return sparse.csr_array((values, rows.indices, rows.indptr), shape=rows.shape)
    if not table.is_frame and table.data.dtype.kind in "biuf":
        if table.data.dtype.kind in "iu" and len(table):
            for j in range(table.n_columns):
                if abs(int(table.data[0, j])) > 2**53:
                    _finite_column(table, j)  # which refuses integers that floats would merge
        rows = as_floats(table.data, table.name)
        if _are_finite(rows):
            return rows
    return np.column_stack([_finite_column(table, j) for j in range(table.n_columns)])


def _are_finite(rows: Array) -> bool:
    """Return whether all values are finite.

    A sum of squares is the quickest way to tell, unless it overflows.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        is_clearly_so = rows.flags.c_contiguous and np.isfinite(np.vdot(rows, rows))
    return bool(is_clearly_so or np.isfinite(rows).all())


def ranked_order(table: Table, position: int) -> list[Any] | None:
    """Return a column's declared order, or None if it has none or it is the numbers' own."""
    order = table.order(position)
    is_numeric = order and all(isinstance(value, Real) for value in order)
    return None if order and is_numeric and order == sorted(order) else order


#: A category may be called so too.
_PRINTS_OF_MISSING = ("None", "nan", "<NA>", "NaT")


def ranks_in(order: Sequence[Any], values: Array) -> Array:
    """Return the place of each value in an order, or NaN where it has none."""
    ranks = {category_key(value): rank for rank, value in enumerate(order)}
    found = np.array(list(map(ranks.get, category_keys(values))), dtype=np.float64)
    if not ranks.keys().isdisjoint(_PRINTS_OF_MISSING):
        found[is_missing(values)] = np.nan
    return found


def ranked_column(table: Table, position: int) -> Array:
    """Return a column's values. Ordered categories count 0, 1, ..."""
    values, order = table.column(position), ranked_order(table, position)
    return values if order is None else ranks_in(order, values)


def _finite_column(table: Table, position: int) -> Array:
    """Return one column as finite floats; or several, for one of lists."""
    values, where = ranked_column(table, position), table.describe(position)
    nested = unnested(values, where)
    raw_columns = [values] if nested is None else nested.T
    columns = [as_floats(column, where) for column in raw_columns]
    for column in columns:
        refuse_gaps(column, where)
    return columns[0] if nested is None else np.column_stack(columns)


def stack_rows(blocks: Sequence[Rows], *, lazy: bool = False) -> Rows:
    """Stack numeric rows on top of each other: sparse if any is, and float32 only if all are.

    If `lazy`, the caller will only index the result, so large blocks need not be copied.
    """
    if len(blocks) == 1:
        return blocks[0]
    if any(map(sparse.issparse, blocks)):
        return sparse.csr_array(sparse.vstack([sparse.csr_array(block) for block in blocks]))
    is_large = sum(block.size for block in blocks) > 2**18
    return Stacked(blocks) if lazy and is_large else np.concatenate(blocks)


@dataclass(frozen=True, eq=False)
class Stacked:
    """Dense blocks of rows that index as if they were on top of each other, with no copy."""

    blocks: Sequence[Array]

    @property
    def shape(self) -> tuple[int, int]:
        return sum(map(len, self.blocks)), self.blocks[0].shape[1]

    def __getitem__(self, key: slice | Array) -> Array:
        index = np.arange(*key.indices(self.shape[0])) if isinstance(key, slice) else key
        index = np.flatnonzero(index) if index.dtype == bool else index
        rows = np.empty((len(index), self.shape[1]), np.result_type(*self.blocks))
        for block in self.blocks:
            is_here = (index >= 0) & (index < len(block))
            if is_here.all():
                return np.asarray(take(block, index), rows.dtype)
            rows[is_here], index = take(block, index[is_here]), index - len(block)
        return rows


def widened(rows: Rows) -> Rows:
    """Return numeric rows in float64, and rows of objects as they are."""
    return rows if rows.dtype == object else rows.astype(np.float64, copy=False)


def transposed(matrix: Array) -> Array:
    """Return a C-contiguous transpose, copied in tiles that stay in the cache."""
    out = np.empty(matrix.shape[::-1], matrix.dtype)
    height = max(min(len(matrix), 64), 1)
    width = 2**14 // height
    for j in range(0, matrix.shape[1], width):
        for i in range(0, len(matrix), height):
            out[j : j + width, i : i + height] = matrix[i : i + height, j : j + width].T
    return out


def take(rows: Rows, order: Array) -> Rows:
    """Return a copy of `rows[order]`, C-contiguous if it is dense."""
    if not isinstance(rows, np.ndarray):
        return rows[order]
    # `take` is the quicker, but would first copy the whole of any other layout.
    return (
        rows.take(order, axis=0) if rows.flags.c_contiguous else np.ascontiguousarray(rows[order])
    )
