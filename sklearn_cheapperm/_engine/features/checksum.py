"""A checksum of the rows, to enter the draw of those that a test learns from.

A seed alone fixes which positions are drawn, and so how many landmarks each sample gives. A job
that keeps its seed would repeat an unlucky draw on all fresh data, and reject every time.

The checksum reads a bounded number of rows, and only compares them with each other. So it is the
same in any container, for any order of the columns, and for any units of each column.
"""

import math
import zlib
from collections.abc import Mapping
from datetime import date
from itertools import islice
from typing import Any

import numpy as np

from ..._inputs.seeds import stream
from ..._inputs.tables import Table
from ..._inputs.values import is_missing, take
from ..._typing import Array, Rows

#: How many rows are read, and how many entries of a cell that holds a collection.
CHECKED_ROWS, _CHECKED_ENTRIES = 1024, 8


def checksum(rows: Rows | Table, *, are_codes: bool = False) -> int:
    """Return a checksum of numeric rows, of one column of category codes, or of any table."""
    if isinstance(rows, np.ndarray) and rows.dtype == object:
        rows = Table("the rows", rows)
    n_rows = len(rows) if isinstance(rows, Table) else rows.shape[0]
    positions = stream(0, "checksum").choice(n_rows, min(n_rows, CHECKED_ROWS), replace=False)
    some = _comparable(rows.take(positions)) if isinstance(rows, Table) else take(rows, positions)
    counts = _first_occurrences(some[:, 0]) if are_codes else _count_turning_points(some)
    return zlib.crc32(counts.astype("<i8").tobytes())


def _count_turning_points(rows: Rows) -> Array:
    """Count, for each inner row, the columns where it is above both neighbours or below both."""
    before, middle, after = rows[:-2], rows[1:-1], rows[2:]
    is_peak = (middle > before) * (middle > after)
    is_trough = (middle < before) * (middle < after)
    return np.asarray((is_peak + is_trough).sum(axis=1))


def _first_occurrences(codes: Array) -> Array:
    """Return the position of the first row equal to each row, however categories are numbered."""
    _, first_rows, categories = np.unique(codes, return_index=True, return_inverse=True)
    return np.asarray(first_rows[categories])


def _comparable(table: Table) -> Rows:
    """Return a number for each cell. No table is refused, as a preprocessor may take anything."""
    if not table.is_frame and table.data.dtype.kind in "biuf":
        return table.data
    return np.column_stack([_column_numbers(table.column(j)) for j in range(table.n_columns)])


def _column_numbers(values: Array) -> Array:
    if values.dtype.kind in "biufmM":
        return np.where(is_missing(values), np.nan, values.astype(np.float64))
    return np.array([_cell_number(cell) for cell in values.tolist()], dtype=np.float64)


def _cell_number(cell: Any) -> float:
    """Return a number for a cell, or NaN if it is unreadable: NaN is above and below nothing."""
    if isinstance(cell, str):
        cell = cell.encode(errors="replace")
    if isinstance(cell, bytes):
        return zlib.crc32(cell)
    if isinstance(cell, Mapping):
        cell = list(cell.items())
    if isinstance(cell, list | tuple | np.ndarray):
        entries = cell.flat if isinstance(cell, np.ndarray) else cell
        return sum(map(_cell_number, islice(entries, _CHECKED_ENTRIES)))
    try:
        return cell.toordinal() if isinstance(cell, date) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
