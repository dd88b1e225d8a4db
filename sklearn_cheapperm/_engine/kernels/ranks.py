"""Powers of each value's rank within its column, summed over bins: compiled, or else in NumPy.

Each value carries its row's bin in its lowest bits, so one vectorized sort ranks a column. Values
that differ only in those bits, which is beyond their twelfth digit or so, count as tied.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from . import routes
from .routes import current_route

#: A bin sums so many powers of the rank, and then its missing values. It mirrors _src/types.h.
N_POWERS = 4
#: Values stop at the first of these. Missing ones become the second, and so sort last.
_LARGEST, _GAP = 2.0**1022, 2.0**1023


class ColumnValues(NamedTuple):
    """Some columns, one after the other. The rows that a column does not list hold zeros."""

    values: Array  # of float64, with NaN for a gap; they are overwritten
    bins: Array  # of each value's row; it broadcasts against `values`
    starts: Array  # of each column among the flattened values, and then their end


def rank_sums(columns: ColumnValues, n_rows: int, n_bins: int) -> Array:
    """Return the sums of the powers, and then the number of gaps: (column, bin, sum).

    A rank lies between -1/2 and 1/2, and ties share their mean rank. Each power is counted from
    that of the zeros that are not listed, so those add nothing.
    """
    bin_mask = 2 ** (n_bins - 1).bit_length() - 1
    keys, starts = _sorted_keys(columns, bin_mask), columns.starts.astype(np.int64)
    if current_route() == "numpy" or len(keys) == 0:
        return _rank_sums_in_numpy(keys, starts, n_rows, n_bins, bin_mask)
    sums = np.zeros((len(starts) - 1, n_bins, N_POWERS + 1))
    routes.native.rank_sums(keys, starts, n_rows, n_bins, bin_mask, _GAP, sums)
    return sums


def _sorted_keys(columns: ColumnValues, bin_mask: int) -> Array:
    values = columns.values
    np.clip(values, -_LARGEST, _LARGEST, out=values)
    np.fmin(values, _GAP, out=values)
    values += 0.0  # which makes a negative zero positive
    bits = values.view(np.int64)
    bits &= ~bin_mask
    bits |= columns.bins
    keys = values.reshape(-1)
    for start, stop in pairwise(columns.starts.tolist()):
        keys[start:stop].sort()
    return keys


def _rank_sums_in_numpy(keys: Array, starts: Array, n_rows: int, n_bins: int, mask: int) -> Array:
    n_columns, bits = len(starts) - 1, keys.view(np.int64)
    column = np.arange(n_columns).repeat(np.diff(starts))
    is_gap, is_negative = keys >= _GAP, bits < 0

    is_first = np.ones(len(keys), dtype=bool)
    is_first[1:] = (np.diff(bits & ~mask) != 0) | (np.diff(column) != 0)
    firsts = np.flatnonzero(is_first)
    n_tied = np.diff(firsts, append=len(keys))
    midranks = (firsts + n_tied / 2).repeat(n_tied) - starts[column]

    n_zeros = n_rows - np.diff(starts)
    n_present = np.maximum(n_rows - np.bincount(column, is_gap, n_columns), 1)
    zero_ranks = (np.bincount(column, is_negative, n_columns) + n_zeros / 2) / n_present - 0.5
    ranks = (midranks + n_zeros[column] * ~is_negative) / n_present[column] - 0.5

    cells, shape = column * n_bins + (bits & mask), (n_columns, n_bins)
    sums, powers = np.empty((*shape, N_POWERS + 1)), np.ones(len(keys))
    for degree in range(N_POWERS):
        powers *= ranks
        terms = np.where(is_gap, 0.0, powers - (zero_ranks ** (degree + 1))[column])
        sums[..., degree] = np.bincount(cells, terms, n_columns * n_bins).reshape(shape)
    sums[..., -1] = np.bincount(cells, is_gap, n_columns * n_bins).reshape(shape)
    return sums
