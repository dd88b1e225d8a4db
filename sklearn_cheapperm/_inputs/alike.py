"""Samples whose columns differ in dtype: equal values must stay equal, or the test would see it."""

from collections.abc import Sequence
from dataclasses import replace

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from .keys import category_key
from .nested import by_key, nesting_of
from .tables import Table
from .values import ranked_order

#: So many rows of each sample are looked at.
_N_ROWS = 256


def made_alike(tables: Sequence[Table]) -> list[Table]:
    """Return the tables, with any column that only precision sets apart rounded to the lowest."""
    tables = list(tables)
    is_plain = not any(t.is_frame for t in tables) and len({t.data.dtype for t in tables}) == 1
    if is_plain or any(table.is_sparse for table in tables):
        return tables
    heads = [table.take(np.arange(min(len(table), _N_ROWS))) for table in tables]
    for j in range(tables[0].n_columns):
        if (dtype := _common_precision([table.column(j) for table in heads])) is not None:
            tables = [_rounded(table, j, dtype) for table in tables]
    return tables


def refuse_unlike_orders(tables: Sequence[Table]) -> None:
    """Refuse samples that declare different orders for a column's categories.

    Ordered categories become their ranks, which must mean the same in every sample.
    """
    if not any(table.is_frame for table in tables[:2]):
        return
    for j in range(tables[0].n_columns):
        orders = {tuple(map(category_key, ranked_order(table, j) or ())) for table in tables}
        if len(orders) > 1:
            raise ValueError(
                f"The order of the categories in {tables[0].describe(j)} is not declared alike "
                "in the other sample. Give both one ordered dtype."
            )


def refuse_unlike_keys(tables: Sequence[Table]) -> None:
    """Refuse samples whose records have different keys, as each key becomes a column.

    Within a sample the keys are known to be the same, so one row of each tells.
    """
    positions = _may_hold_records(tables[0]) if len(tables) > 1 else []
    if not positions:
        return
    heads = [table.take(np.arange(1)) for table in tables if len(table)]
    for j in positions:
        cells = [head.column(j)[:1] for head in heads]
        keys = [sorted(by_key(cell[0])) for cell in cells if nesting_of(cell, "") == "records"]
        if other := next((names for names in keys if names != keys[0]), None):
            raise ValueError(
                f"The records in {tables[0].describe(j)} have the keys {keys[0]}, but those of "
                f"another sample have {other}. Give both the same keys, or compare them as "
                "categories. CheapDriftDetector takes them as they are."
            )


def _may_hold_records(table: Table) -> Sequence[int]:
    if table.is_frame:
        return [j for j, dtype in enumerate(table.data.schema.dtypes()) if not dtype.is_numeric()]
    return range(table.n_columns if table.data.dtype.kind == "O" else 0)


def _common_precision(columns: Sequence[Array]) -> np.dtype[np.floating] | None:
    """Return the narrowest float type if its column has rounded values of a wider one, or None."""
    floats = sorted((c for c in columns if c.dtype.kind == "f"), key=lambda c: c.itemsize)
    if not floats or floats[0].itemsize == floats[-1].itemsize:
        return None
    narrow, wide = floats[0], floats[-1]
    with np.errstate(over="ignore", under="ignore"):
        rounded = wide.astype(narrow.dtype)
    return narrow.dtype if np.isin(rounded[rounded != wide], narrow).any() else None


def _rounded(table: Table, position: int, dtype: np.dtype[np.floating]) -> Table:
    values = table.column(position)
    if values.dtype.kind != "f" or values.dtype == dtype:
        return table
    values = values.astype(dtype).astype(values.dtype)
    if not table.is_frame:
        data = table.data.copy()
        data[:, position] = values
        return replace(table, data=data)
    name, backend = table.data.columns[position], table.data.implementation
    return replace(
        table, data=table.data.with_columns(nw.new_series(name, values, backend=backend))
    )
