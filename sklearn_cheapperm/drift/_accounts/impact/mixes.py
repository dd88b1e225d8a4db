"""Labelled rows, drawn so that they have a batch's mix."""

import numpy as np

from ...._engine.schemes.units import resampled
from ...._typing import Array
from .cells import Cells

#: Each row is drawn so often on average, which keeps the rounding of its weight small.
_COPIES = 3
#: The labelled rows cover a batch if they leave out less than the first share of its rows; or less
#: than the second, and only a quarter of its change.
_NEGLIGIBLE, _MOST_UNCOVERED = 0.02, 0.1
#: Weights may leave the worth of so few rows, or of a quarter of a small sample.
_LEAST_EFFECTIVE_ROWS = 100


def in_mix_of_batch(cells: Cells) -> Array | None:
    """Return positions of labelled rows in the batch's mix, or None if it lies beyond them.

    Positions repeat in place of weights, so any scorer will do.
    """
    (before, after), n_old, n_new = cells.counts(), len(cells.old), len(cells.new)
    uncovered = after[before == 0].sum() / n_new
    moved = np.abs(after / n_new - before / n_old).sum() / 2
    by_chance = np.count_nonzero(before == 1) / n_old + 2 / min(n_old, n_new)
    if uncovered > by_chance + np.clip(moved / 4, _NEGLIGIBLE, _MOST_UNCOVERED):
        return None
    weights = (after / np.maximum(before, 1))[cells.old]
    n_effective = weights.sum() ** 2 / max(weights @ weights, 1e-300)
    if n_effective < min(_LEAST_EFFECTIVE_ROWS, n_old / 4):
        return None
    return resampled(weights, cells.old, _COPIES * n_old)
