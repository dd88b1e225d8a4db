"""The cells in which a column's labelled rows and a batch's are counted."""

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ..._reading.categories import Categories
from ..change import Change

#: A category with fewer rows on both sides shares a cell.
_LEAST_ROWS = 10


class Cells(NamedTuple):
    """The cell of each labelled row, and of each row of the batch."""

    old: Array
    new: Array

    def counts(self) -> tuple[Array, Array]:
        n_cells = max(self.old.max(initial=0), self.new.max(initial=0)) + 1
        return np.bincount(self.old, None, n_cells), np.bincount(self.new, None, n_cells)

    def crossed(self, other: "Cells") -> "Cells":
        width = len(other.counts()[0])
        return Cells(self.old * width + other.old, self.new * width + other.new)


def cells_of(change: Change, n_ranges: int) -> Cells:
    """Return the cell of each old and each new value. Cell 0 is for missing values."""
    if isinstance(change.codec, Categories):
        return _of_categories(change.old, change.new)
    return _of_numbers(change.old, change.new, n_ranges)


def _of_categories(old: Array, new: Array) -> Cells:
    """Return the cell of each old and each new value of a column of categories.

    Each common value has a cell. The rare ones share one, and those of them that no *other*
    labelled row has share another.
    """
    distinct, places = np.unique(np.append(old, new), return_inverse=True)
    sides = np.split(places, [len(old)])
    n_old, n_new = (np.bincount(side, None, len(distinct)) for side in sides)
    is_common = np.maximum(n_old, n_new) >= _LEAST_ROWS

    def cells(n_known: Array) -> Array:
        of_values = np.where(is_common, 2 + is_common.cumsum(), 1 + (n_known > 0))
        return np.where(np.isnan(distinct), 0, of_values)

    return Cells(cells(n_old - 1)[sides[0]], cells(n_old)[sides[1]])


def _of_numbers(old: Array, new: Array, n_ranges: int) -> Cells:
    """Return the cell of each old and each new number: a range between both sides' quantiles.

    What lies beyond the labelled rows gets cells of its own.
    """
    present = [side[~np.isnan(side)] for side in (old, new)]
    shares = np.arange(1, n_ranges) / n_ranges
    edges = [np.quantile(side, shares, method="nearest") for side in present if len(side)]
    if len(present[0]):
        edges.append(np.array([np.nextafter(present[0].min(), -np.inf), present[0].max()]))
    upper_ends = np.unique(np.concatenate([np.zeros(0), *edges]))
    return Cells(*(np.where(np.isnan(x), 0, 1 + upper_ends.searchsorted(x)) for x in (old, new)))
