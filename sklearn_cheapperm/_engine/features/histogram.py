"""Histogram cells, which turn the delta kernel into a test for smooth densities."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._inputs.categories import row_codes
from ..._inputs.limits import MAX_CELLS_PER_COLUMN, check_count
from ..._inputs.parameters import check_positive
from ..._storage import storable
from ..._typing import Array, Rows


def cells_per_column(n_rows: int, n_columns: int, smoothness: Any) -> int:
    """Return the minimax number of cells per column, floor(n^(2 / (4 tau + d))), or at least 2."""
    count = n_rows ** (2 / (4 * check_positive(smoothness, "smoothness") + n_columns))
    check_count(count, MAX_CELLS_PER_COLUMN, "The number of cells per column", "Raise smoothness")
    return max(2, math.floor(count * (1 + 1e-12)))


@storable("Histogram")
@dataclass(frozen=True)
class Histogram:
    """A regular grid over a box."""

    low: Array
    width: Array
    n_cells: int

    @classmethod
    def over(cls, rows: Rows, n_cells: int) -> Self:
        """Return the grid that covers the range of the rows, with `n_cells` cells per column."""
        low, high = _dense(rows).min(axis=0).astype(float), rows.max(axis=0).astype(float)
        # The paper's data lies on the unit cube. A column that fills it gets the paper's cells.
        is_unit = (low >= 0) & (high <= 1) & (high - low > 0.5)
        width = np.where(is_unit | (high == low), 1.0, high - low)
        return cls(np.where(is_unit, 0.0, low), width, n_cells)

    def codes(self, rows: Rows) -> Array:
        """Return each row's cell, as one float column. Only occupied cells get a number."""
        # The nudge keeps a value on a border in its cell, whatever the unit of measurement.
        cells = np.floor((_dense(rows) - self.low) / self.width * self.n_cells + 1e-9)
        return row_codes(np.clip(cells, 0, self.n_cells - 1)).astype(np.float64)[:, None]


def _dense(rows: Rows) -> Array:
    if not isinstance(rows, np.ndarray):
        raise TypeError("A histogram cannot be made of sparse rows. Convert them with .toarray().")
    return rows
