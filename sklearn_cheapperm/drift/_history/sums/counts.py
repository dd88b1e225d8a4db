"""A few counts of each column, alike for the whole table and for each segment.

A *cell* is one column in one part of the table. Part 0 is all rows, and the segments follow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from .columns import ColumnSums
from .period import Period
from .tally import Keys


class Counts(NamedTuple):
    """How many values of each cell are of some kind: (part, column). NaN is unknown."""

    rows: Array
    present: Array
    whole: Array  # or, of categories, in capitals
    zero: Array
    negative: Array
    commonest: Array  # in a segment, all values if they are equal, and else none


def counts_of(period: Period, names: Sequence[str], widths: Sequence[int], n_parts: int) -> Array:
    """Return the `Counts` of the columns under these names, as one array."""
    counts = np.full((len(Counts._fields), n_parts, sum(widths)), np.nan, np.float32)
    for name, stop, width in zip(names, np.cumsum(widths).tolist(), widths, strict=True):
        if name in period.columns:
            counts[:, 0, stop - width : stop] = _of_table(period.columns[name])
    if (sums := period.segments) is not None:
        own = counts[:, 1:, : widths[0]]
        own[0], own[1:5] = sums.n_rows[:, None], sums.counts
        own[5] = sums.counts[0] * (sums.lowest == sums.highest)
    return counts


def _of_table(sums: ColumnSums) -> Array:
    tally, numbers = sums.tally, sums.numbers
    counts = np.zeros((len(Counts._fields), len(tally.sizes)))
    counts[0], counts[1], counts[2] = sums.n_rows, tally.sizes, sums.n_whole
    zeros = Keys(len(tally.sizes)).of_numbers(np.zeros(len(numbers)), numbers)
    n_negative, n_up_to_zero = sums.count_numbers_below(zeros[:, None] + np.arange(2)).T
    counts[3, numbers], counts[4, numbers] = n_up_to_zero - n_negative, n_negative
    np.maximum.at(counts[5], tally.columns, tally.counts)
    counts[5, numbers] = np.where(sums.lowest == sums.highest, sums.n_numbers, sums.n_commonest[1])
    return counts
