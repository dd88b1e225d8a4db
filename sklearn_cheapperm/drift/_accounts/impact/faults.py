"""A batch's change, put into labelled rows whose labels stay as they are.

A fault is given as *donors*: for each labelled row, the row of the batch whose value it takes, or
-1 to keep its own. So the model meets the batch's very values, whatever their type.
"""

import numpy as np

from ...._typing import Array
from ..._reading.categories import Categories
from ..._reading.numbers import Numbers
from ..._views.levels import Levels, log_ratios
from ..change import Change
from ..scoring import CLEAR, count_z, largest_gap, tally
from .cells import Cells, cells_of

_MISSING, _PLACEHOLDER, _OTHER = range(3)


def column_fault(change: Change, rng: np.random.Generator) -> Array:
    """Return the donors that put a column's change into the labelled rows.

    Categories, gaps and a placeholder trade their shares. Other numbers keep their rank, or reverse
    it if the column is mirrored.
    """
    if len(change.old) == 0 or len(change.new) == 0:
        return np.full(len(change.old), -1)
    if isinstance(change.codec, Categories):
        cells = cells_of(change, 0)
        swapped = _swapped(cells, rng)
        return _traded_shares(cells, rng) if swapped is None else swapped
    old, new = (np.sort(side[~np.isnan(side)]) for side in (change.old, change.new))
    sign = -1 if _is_mirrored(old, new) else 1
    placeholder = _find_placeholder(old, new) if sign > 0 else np.nan
    kinds = Cells(
        *(
            np.select([np.isnan(side), side == placeholder], [_MISSING, _PLACEHOLDER], _OTHER)
            for side in (change.old, change.new)
        )
    )
    donors = _traded_shares(kinds, rng)
    rows = np.flatnonzero((kinds.old == _OTHER) & (donors < 0))
    if len(candidates := np.flatnonzero(kinds.new == _OTHER)):
        donors[rows] = candidates[
            _of_equal_rank(sign * change.old[rows], change.new[candidates], rng)
        ]
    return donors


def gaps_fault(change: Change, rng: np.random.Generator) -> Array:
    """Return the donors that copy only the change in the share of missing values.

    This is for a column whose other values have no match in another row.
    """
    return _traded_shares(Cells(*(1 * np.isnan(side) for side in (change.old, change.new))), rng)


def pair_fault(change: Change, partner: Change, rng: np.random.Generator) -> Array:
    """Return the donors that loosen a column's tie to its partner as much as in the batch.

    The column's values go to the wrong rows, as often as that tie has loosened.
    """
    own, others = _levels(change), _levels(partner)
    lost = _share_lost(own, others)
    donors = rng.integers(len(change.new), size=len(change.old))
    if lost <= 1:
        return np.where(rng.random(len(donors)) < lost, donors, -1)
    # The two now go together in another way, so each row takes after the batch's like rows.
    for level in np.intersect1d(others.old, others.new):
        rows = np.flatnonzero(others.old == level)
        donors[rows] = rng.choice(np.flatnonzero(others.new == level), len(rows))
    return donors


def _traded_shares(cells: Cells, rng: np.random.Generator) -> Array:
    """Return donors that move random rows from clearly shrunken cells to clearly grown ones."""
    (before, after), n_old, n_new = cells.counts(), len(cells.old), len(cells.new)
    is_clear = count_z(before, n_old, after, n_new) > CLEAR - 1
    changes = (after / n_new - before / n_old) * is_clear
    gains, losses = np.maximum(changes, 0), np.maximum(-changes, 0)
    # What one side leaves unaccounted for was spread too thinly over the other cells to be clear.
    if losses.sum() < 0.75 * gains.sum():
        losses += (gains.sum() - losses.sum()) * _as_shares(before * ~is_clear)
    elif gains.sum() < 0.75 * losses.sum():
        gains += (losses.sum() - gains.sum()) * _as_shares(after * ~is_clear)

    donors = np.full(n_old, -1)
    if gains.any():
        chance_to_leave = losses * n_old / np.maximum(before, 1)
        is_leaving = rng.random(n_old) < chance_to_leave[cells.old]
        chance_to_give = _as_shares((gains / np.maximum(after, 1))[cells.new])
        donors[is_leaving] = rng.choice(n_new, is_leaving.sum(), p=chance_to_give)
    return donors


def _swapped(cells: Cells, rng: np.random.Generator) -> Array | None:
    """Return the donors that swap two categories, or None if no two seem to be swapped.

    Two categories that have just each other's shares have most likely traded all their rows.
    """
    (before, after), n_old, n_new = cells.counts(), len(cells.old), len(cells.new)
    changes = after / n_new - before / n_old
    pair = np.array([changes.argmin(), changes.argmax()])
    as_they_are = count_z(before[pair], n_old, after[pair], n_new).min()
    if_swapped = count_z(before[pair], n_old, after[pair[::-1]], n_new).max()
    if as_they_are < 2 * CLEAR or if_swapped > CLEAR - 1 or not after[pair].all():
        return None
    donors = np.full(n_old, -1)
    for cell, other in (pair, pair[::-1]):
        donors[cells.old == cell] = rng.choice(np.flatnonzero(cells.new == other), before[cell])
    return donors


def _is_mirrored(old: Array, new: Array) -> bool:
    """Return whether sorted values have changed their sign, or a scale or flag its direction."""
    if len(old) == 0 or len(new) == 0:
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        misfit = min(largest_gap(centre - old[::-1], new) for centre in (0, old[0] + old[-1]))
    noise = (1 / len(old) + 1 / len(new)) ** 0.5
    return misfit < min(0.02 + 1.5 * noise, largest_gap(old, new) / 4)


def _as_shares(amounts: Array) -> Array:
    return np.asarray(amounts / (amounts.sum() or 1))


def _find_placeholder(old: Array, new: Array) -> float:
    """Return a value such as -1 that has replaced others at random, or NaN if none has.

    The remaining values must be much as they were.
    """
    if len(old) == 0 or len(new) == 0:
        return np.nan
    values, before, after = tally(old, new)
    z = count_z(before, len(old), after, len(new)) * (after / len(new) > before / len(old))
    value = float(values[z.argmax()])
    old_rest, new_rest = old[old != value], new[new != value]
    if z.max() < CLEAR or len(old_rest) == 0 or len(new_rest) == 0:
        return np.nan
    left = largest_gap(old_rest, new_rest)
    explains_most = left < 0.6 * largest_gap(old, new)
    # The rest may move a little, as live data does.
    stands_apart = not old[0] <= value <= old[-1] and left < 0.15
    return value if explains_most or stands_apart else np.nan


def _of_equal_rank(old: Array, new: Array, rng: np.random.Generator) -> Array:
    """Return the position of the new value at each old one's quantile. Ties break at random."""
    ranks = np.lexsort([rng.random(len(old)), old]).argsort()
    return np.asarray(np.argsort(new)[((ranks + 0.5) * len(new) // max(len(old), 1)).astype(int)])


def _levels(change: Change) -> Cells:
    levels = Levels.learn(change.old, is_ordered=isinstance(change.codec, Numbers))
    return Cells(levels.of(change.old), levels.of(change.new))


def _share_lost(a: Cells, b: Cells) -> float:
    """Return the share of two columns' dependence that the batch has lost.

    It nears 0 if the batch's combinations are as usual as ever, and is 1 if they are as unrelated
    columns' would be. It is infinite if there was no tie to lose, or if the tie has not loosened at
    all. Half of the labelled rows say what is usual.
    """
    shape = len(a.counts()[0]), len(b.counts()[0])
    table = log_ratios(a.old[::2], b.old[::2], shape)

    def tie(first: Array, second: Array) -> float:
        shares = np.bincount(first, None, shape[0]), np.bincount(second, None, shape[1])
        if_unrelated = shares[0] @ table @ shares[1] / len(first) ** 2
        return float(table[first, second].mean() - if_unrelated)

    before, after = tie(a.old[1::2], b.old[1::2]), tie(a.new, b.new)
    error = table[a.old, b.old].std() * (2 / len(a.old)) ** 0.5
    return 1 - after / before if before > CLEAR * error and after < before else np.inf
