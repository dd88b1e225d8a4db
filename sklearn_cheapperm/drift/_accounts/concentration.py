"""Whether a change lies in a segment, from a column's counts in a few cells."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import xlogy

from ..._typing import Array

#: A segment has at least so many rows on each side, and at most this share of the batch.
_LEAST_ROWS, _MOST_SHARE = 8, 0.7
#: Row for row, it has changed so many times as much as the rest.
_LEAST_RATIO = 3.0
#: And it holds this share of the rows that crowd into the cells that grew the most.
_LEAST_EXCESS_SHARE = 0.85


class Counts(NamedTuple):
    """The rows before and after, as arrays of (candidate, cell)."""

    old: Array
    new: Array

    def without(self, part: Self) -> "Counts":
        return Counts(self.old - part.old, self.new - part.new)

    @property
    def sizes(self) -> tuple[Array, Array]:
        return np.maximum(self.old.sum(axis=1), 1), np.maximum(self.new.sum(axis=1), 1)

    @property
    def expected(self) -> Array:
        """The counts that the new rows would have if nothing had changed."""
        n_old, n_new = self.sizes
        return np.asarray(self.old * (n_new / n_old)[:, None])

    def terms(self) -> Array:
        """Return each cell's term of the G statistic."""
        pooled = self.old + self.new
        shares = pooled / np.maximum(pooled.sum(axis=1, keepdims=True), 1)
        expected = [np.maximum(shares * size[:, None], 1e-300) for size in self.sizes]
        parts = [xlogy(side, side / each) for side, each in zip(self, expected, strict=True)]
        return np.asarray(2 * np.sum(parts, axis=0))

    def divergence(self) -> Array:
        """Return each candidate's G statistic less its degrees of freedom, its mean by chance."""
        n_cells = (self.old + self.new > 0).sum(axis=1)
        return np.asarray(self.terms().sum(axis=1) - (n_cells - 1))


def is_concentrated(inside: Counts, rest: Counts) -> Array:
    """Return whether each candidate segment has clearly changed, and far more than the rest."""
    (n_old, n_new), (n_old_rest, n_new_rest) = inside.sizes, rest.sizes
    is_sized = (np.minimum(n_old, n_new) >= _LEAST_ROWS) & (
        n_new <= _MOST_SHARE * (n_new + n_new_rest)
    )
    noise, divergence = np.sqrt(2 * inside.old.shape[1]), inside.divergence()
    per_row_inside = divergence * (1 / n_old + 1 / n_new)
    per_row_outside = np.maximum(rest.divergence(), noise) * (1 / n_old_rest + 1 / n_new_rest)
    is_clear = divergence > 5 * noise
    return np.asarray(is_sized & is_clear & (per_row_inside > _LEAST_RATIO * per_row_outside))


def stands_alone(candidates: Counts) -> Array:
    """Return whether each candidate changed more than all others together.

    In a broken join, none does.
    """
    divergences = np.maximum(candidates.divergence(), 0)
    return np.asarray(divergences > divergences.sum() / 2)


def leading_cells(counts: Counts) -> Array:
    """Return whether each cell is among those that have grown the most."""
    growth = counts.terms() * (counts.new > counts.expected)
    return np.asarray(growth >= growth.max(axis=1, keepdims=True, initial=0) / 3)


def holds_the_excess(inside: Counts, rest: Counts, cells: Array) -> Array:
    """Return whether each candidate has nearly all the rows by which these cells have grown."""
    excess = ((inside.new - inside.expected) * cells).sum(axis=1)
    n_rest, usual_rest = ((counts * cells).sum(axis=1) for counts in (rest.new, rest.expected))
    # The rest may move a little, as live data does.
    excess_rest = n_rest - 1.3 * usual_rest - 2 * np.sqrt(usual_rest)
    holds_most = excess >= _LEAST_EXCESS_SHARE * (excess + excess_rest)
    # Values that have only changed rows, as in a broken join, are missing from the rest.
    is_gain = excess > 2 * np.maximum(usual_rest - n_rest, 0)
    return np.asarray(holds_most & is_gain)


def separation(inside: Counts, rest: Counts, cells: Array) -> Array:
    """Return how well each candidate tells which of the batch's rows lie in these cells.

    The measure is the G statistic of that 2 x 2 table, less its degrees of freedom.
    """
    tables = [
        np.column_stack([(side.new * mask).sum(axis=1) for mask in (cells, ~cells)])
        for side in (inside, rest)
    ]
    return Counts(*tables).divergence()
