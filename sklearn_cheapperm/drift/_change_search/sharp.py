"""Sharp changes, however brief or many, which the long bins of a scan would blur.

Windows of every length slide along each column, and count their rows beyond a few of its quantiles,
or in its common categories. Under any order of the rows, a count on one side of a window's cut is
hypergeometric. So Fisher's exact p-value, times the number of all windows, is valid with no
permutation drawn, and the time is linear.
"""

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr
from scipy.stats import hypergeom

from ..._typing import Array
from .._reading.encoders import Codec
from .._reading.numbers import Numbers

#: These changes may add so much of alpha to the false alarms. They are clear enough to need little.
SHARE_OF_ALPHA = 0.01
#: The lengths of a window's two sides, in strides. A stride is 1, 2, 4, ... rows.
_SHAPES = ((18, 18), (12, 48), (48, 12))
#: A longer window than this share of the series is left to the scan.
_LONGEST = 1 / 8
_QUANTILES = np.array([1, 4, 8, 16, 24, 32, 40, 48, 56, 60, 63]) / 64
_MOST_CATEGORIES = 8
#: Only a count with this z-score is worth an exact p-value.
_LEAST_Z = 5.0
#: Fewer rows at the end of a window may lie apart by chance.
_MARGIN = 6


class SharpChange(NamedTuple):
    row: int
    pvalue: float


class _Window(NamedTuple):
    width: int
    pvalue: float
    start: int
    column: int


class _Slots(NamedTuple):
    """Each row's slot, and the slots of each cell whose rows are counted: (slot, cell)."""

    of_rows: Array
    cells: Array


def sharp_changes(
    values: Array, codecs: Sequence[Codec], alpha: float
) -> tuple[list[SharpChange], float]:
    """Return the sharp changes in order, and the least p-value of any window.

    All p-values have Bonferroni's correction.
    """
    windows, n_tests = [], 0
    for column, codec in enumerate(codecs):
        for found, count in _test_windows(_slots(values[:, column], codec), column):
            windows += found
            n_tests += count
    factor = 2 * n_tests / SHARE_OF_ALPHA
    changes: list[SharpChange] = []
    # The narrowest window that shows a change is the least likely to hold two.
    for width, pvalue, start, column in sorted(w for w in windows if w.pvalue * factor <= alpha):
        place = bisect.bisect(changes, (start, 2.0))
        if place == len(changes) or changes[place].row >= start + width:
            rows = values[start : start + width, column]
            changes.insert(
                place, SharpChange(start + _locate(rows, codecs[column]), pvalue * factor)
            )
    return changes, min([1.0, *(window.pvalue * factor for window in windows)])


def differ(before: Array, after: Array, codecs: Sequence[Codec], level: float) -> bool:
    """Return whether two stretches of rows differ in some cell's count, by Fisher's exact test."""
    pvalues = []
    for codec, old, new in zip(codecs, before.T, after.T, strict=True):
        slots = _slots(np.append(old, new), codec)
        in_cells = slots.cells[slots.of_rows]
        counts = in_cells[: len(old)].sum(axis=0), in_cells[len(old) :].sum(axis=0)
        pvalues += _fisher(*counts, len(old), len(new)).tolist()
    return 2 * len(pvalues) * min(pvalues, default=1.0) <= level


def _slots(values: Array, codec: Codec) -> _Slots:
    """Sort a column's values into slots, by quantiles or common categories, and form the cells.

    The slots do not depend on the order of the rows. The last one is for missing values.
    """
    is_missing = np.isnan(values)
    present = values[~is_missing]
    if isinstance(codec, Numbers):
        ends = np.quantile(present, _QUANTILES, method="lower") if len(present) else present
        ends = np.unique(ends)
        slots, cells = ends.searchsorted(values), np.triu(np.ones((len(ends) + 2, len(ends))))
    else:
        categories, counts = np.unique(present, return_counts=True)
        common = categories[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]]
        slots, cells = np.full(len(values), len(common)), np.eye(len(common) + 2, len(common) + 1)
        for slot, category in enumerate(common):
            slots[values == category] = slot
    slots[is_missing] = len(cells) - 1
    cells = np.column_stack([cells, np.arange(len(cells)) == len(cells) - 1])
    n_in_cells = np.bincount(slots, minlength=len(cells)) @ cells
    return _Slots(slots, cells[:, (n_in_cells > 0) & (n_in_cells < len(values))].astype(np.int32))


def _test_windows(slots: _Slots, column: int) -> Iterator[tuple[list[_Window], int]]:
    """Yield, for each cell, stride and shape, the windows that stand out and the number tested."""
    n_rows = len(slots.of_rows)
    for members in slots.cells.T:
        running, stride = np.append(0, members[slots.of_rows].cumsum()).astype(np.float32), 1
        while True:
            shapes = [
                (a, b)
                for a, b in _SHAPES
                if (a + b) * stride <= max(_LONGEST * n_rows, min(n_rows // 2, 60))
            ]
            if not shapes:
                break
            for n_left, n_right in shapes:
                at_cuts = running[n_left : len(running) - n_right]
                left, right = (
                    at_cuts - running[: len(at_cuts)],
                    running[n_left + n_right :] - at_cuts,
                )
                sizes = n_left * stride, n_right * stride
                peaks = _peaks(left, right, *sizes)
                pvalues = _fisher(left[peaks], right[peaks], *sizes) if len(peaks) else peaks
                windows = [
                    _Window(sum(sizes), float(pvalue), start, column)
                    for pvalue, start in zip(pvalues, (peaks * stride).tolist(), strict=True)
                ]
                yield windows, len(at_cuts)
            running, stride = running[::2], 2 * stride


def _peaks(left: Array, right: Array, n_left: int, n_right: int) -> Array:
    """Return the windows whose z-score is high, and no lower than their neighbours'."""
    both, n_both = left + right, n_left + n_right
    gaps = left * n_right - right * n_left
    squares = gaps**2 / (both * (n_both - both) + 1e-3) * (n_both / n_left / n_right)
    high = np.flatnonzero(squares > _LEAST_Z**2)
    neighbours = np.maximum(
        squares.take(high - 1, mode="clip"), squares.take(high + 1, mode="clip")
    )
    return np.asarray(high[squares[high] >= neighbours])


def _fisher(left: Array, right: Array, n_left: int, n_right: int) -> Array:
    """Return the one-sided p-values of Fisher's exact test, on the side where each count lies."""
    is_left_richer = left * n_right >= right * n_left
    richer, n_richer = (
        np.where(is_left_richer, left, right),
        np.where(is_left_richer, n_left, n_right),
    )
    both = (left + right).astype(np.int64)
    return np.asarray(hypergeom.sf(richer.astype(np.int64) - 1, n_left + n_right, both, n_richer))


def _locate(values: Array, codec: Codec) -> int:
    """Return the first row after the likeliest change in a window."""
    if (cut := _clean_cut(values)) is not None:
        return cut
    slots = _slots(values, codec)
    running, n_before = slots.cells[slots.of_rows].cumsum(axis=0), np.arange(1, len(values))
    likelihoods = np.zeros(len(n_before))
    for counts, sizes in ((running[:-1], n_before), (running[-1] - running[:-1], n_before[::-1])):
        shares = counts / sizes[:, None]
        likelihoods -= sizes * (entr(shares) + entr(1 - shares)).sum(axis=1)
    return int(n_before[np.argmax(likelihoods)])


def _clean_cut(values: Array) -> int | None:
    """Return the cut where all values on one side lie above all on the other, or None.

    Of several such cuts, that with the widest gap is taken.
    """
    gaps = []
    for signed in (values, -values):
        highest_before, lowest_after = (
            np.maximum.accumulate(signed),
            np.minimum.accumulate(signed[::-1])[::-1],
        )
        with np.errstate(invalid="ignore", over="ignore"):
            gaps.append(np.nan_to_num(lowest_after[1:] - highest_before[:-1]))
    inner = np.max(gaps, axis=0)[_MARGIN - 1 : -_MARGIN + 1]
    return _MARGIN + int(inner.argmax()) if inner.max() > 0 else None
