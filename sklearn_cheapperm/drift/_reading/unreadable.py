"""Cells of a batch that are no number or date, though their column had nothing else."""

from typing import Any, NamedTuple

import numpy as np

from ..._inputs.kinds import as_objects
from ..._inputs.values import is_missing
from ..._typing import Array
from .categories import distinct_values
from .dates import as_seconds
from .numbers import Numbers


class Unreadable(NamedTuple):
    """The cells of one column that were read as missing, since they could not be read."""

    rows: Array
    cells: Array  # of those rows

    @property
    def example(self) -> str:
        """The alphabetically first cell as text, which does not depend on the order of the rows."""
        return min(repr(cell)[:40] for cell in self.cells.tolist())


def describe_unreadable(count: int, example: str) -> str:
    return f"{count:,} cell{'s' * (count != 1)} cannot be read, such as {example}"


def read_leniently(codec: Numbers, cells: Array, where: str) -> tuple[Array, Array]:
    """Return the values of a column, and whether each cell is unreadable.

    One bad cell in a file makes text of all the others, so numbers as text are read too.
    """
    distinct, inverse = distinct_values(cells)
    read = _date_or_nan if codec.is_datetime else _number_or_nan
    values = np.array([read(cell, codec) for cell in distinct.tolist()], dtype=np.float64)
    is_blank = np.array([isinstance(cell, str) and not cell.strip() for cell in distinct.tolist()])
    is_unreadable = np.isnan(values) & ~is_missing(distinct) & ~is_blank
    numbers = values if codec.is_datetime else codec.read(values, where)
    return numbers[inverse], is_unreadable[inverse]


def _number_or_nan(cell: Any, codec: Numbers) -> float:
    try:
        return np.nan if isinstance(cell, str) and "_" in cell else float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _date_or_nan(cell: Any, codec: Numbers) -> float:
    try:
        return float(as_seconds(as_objects([cell]), "", takes_text=True, origin=codec.origin)[0])
    except ValueError:
        return np.nan
