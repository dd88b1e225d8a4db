"""Whether two columns go together as they did, whatever has become of each alone."""

import math

import numpy as np

from ..._engine.kernels.passes import count_tables
from ..._typing import Array
from .._reading.numbers import Numbers
from .._views.levels import Levels, association
from .change import Change

_MOST_ROWS = 20_000


class Margins:
    """A column's levels on each side, cut by that side's own values.

    So a column that has shifted, or is in another unit or spelling, has the levels that it had.
    """

    def __init__(self, change: Change) -> None:
        self.is_ordered = isinstance(change.codec, Numbers)
        sides = (values[:: 1 + len(values) // _MOST_ROWS] for values in (change.old, change.new))
        self.old, self.new = (self._levels(values) for values in sides)

    def _levels(self, values: Array) -> Array:
        """Return each value's level, cut by these values themselves, or -1 where it is missing."""
        return np.where(np.isnan(values), -1, Levels.learn(values, self.is_ordered).of(values))


def dependence_change(first: Margins, second: Margins) -> float:
    """Return how much the dependence changed beyond chance, on the scale of a correlation."""
    is_ordered = first.is_ordered and second.is_ordered
    before, n_before = _dependence(first.old, second.old, is_ordered)
    after, n_after = _dependence(first.new, second.new, is_ordered)
    if min(n_before, n_after) < 20:
        return 0.0
    error = math.sqrt(1 / n_before + 1 / n_after)
    return max(float(np.abs(after - before).max()) - 3 * error, 0.0)


def _dependence(a: Array, b: Array, is_ordered: bool) -> tuple[Array, int]:
    """Return the association and any rank correlation, and how many rows have both columns."""
    a, b = a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)]
    if len(a) == 0 or a.min() == a.max() or b.min() == b.max():
        return np.zeros(2), 0  # A stuck column relates to nothing, which is its own fault.
    correlation = np.corrcoef(a, b)[0, 1] if is_ordered else 0.0
    counts = count_tables(np.array([a, b], np.int16), np.array([[0, 1]]))
    return np.array([np.nan_to_num(association(counts).values[0]), correlation]), len(a)
