"""The table of `sum_swaps` for two kernels with explicit features, which needs no pairs.

Each slot sums the products of one feature of Y and one of Z over its rows. The table holds
the inner products of those sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._typing import EPSILON, Array
from ..kernels.base import Gram
from ..pieces import bin_of_each_row
from ..schemes.swaps import Swaps

#: With more products of features than this for each slot, pairs of rows are the cheaper way.
_MOST_PRODUCTS = 2**14


@dataclass(frozen=True, eq=False)
class Margins:
    """What each kernel matrix gives alone, after `offsets` are subtracted from it."""

    row_sums: Array  # (variable, level, row)
    diagonals: Array  # (variable, level, row)
    squares: Array  # (variable, level): the sum of all squared entries
    precision: float


def sum_without_pairs(grams: Sequence[Gram], swaps: Swaps) -> tuple[Array, Margins] | None:
    """Return the table and the margins of `sum_swaps`, or None if these kernels need pairs."""
    if len(grams) > 2:
        return None
    first, second = grams
    if first.codes is not None and second.codes is not None:
        return _sum_counts(first.codes, second.codes, swaps)
    y, z = first.features(), second.features()
    is_dense = isinstance(y, np.ndarray) and isinstance(z, np.ndarray)
    if y is None or z is None or not is_dense or max(y.shape[1], z.shape[1]) ** 2 > _MOST_PRODUCTS:
        return None
    return _sum_products(y, z, swaps)


def _sum_products(y: Array, z: Array, swaps: Swaps) -> tuple[Array, Margins]:
    """Return the table and the margins of two linear kernels, from each slot's cross-products."""
    edges, sources = swaps.edges * swaps.width, swaps.sources(1)
    sums = [y[a:b].T @ z[rows] for a, b in pairwise(edges) for rows in sources[:, a:b]]
    sums.append(y[edges[-1] :].T @ z[edges[-1] :])
    flat = np.reshape(sums, (len(sums), -1))
    margins = Margins(
        np.array([[rows @ rows.sum(axis=0)] for rows in (y, z)]),
        np.array([[(rows**2).sum(axis=1)] for rows in (y, z)]),
        np.array([[((rows.T @ rows) ** 2).sum()] for rows in (y, z)]),
        EPSILON,
    )
    return (flat @ flat.T)[None], margins


def _sum_counts(y: Array, z: Array, swaps: Swaps) -> tuple[Array, Margins]:
    """Return the table and the margins of two delta kernels, from each slot's counts of (y, z)."""
    k, sources = swaps.swap_size, swaps.sources(1)
    n_moving, n_slots = sources.shape[1], swaps.n_groups * k
    slots = bin_of_each_row(swaps.edges * k) * k + np.arange(k)[:, None]
    slots = np.append(slots, np.full(len(y) - n_moving, n_slots))
    rows = y * (z.max() + 1)
    cells = np.append(rows[:n_moving] + z[sources], (rows + z)[n_moving:])
    if cells.max() > len(cells):
        cells = np.unique(cells, return_inverse=True)[1]
    shape = (n_slots + 1, cells.max() + 1)
    counts = sparse.csr_array((np.ones(len(cells)), (slots, cells)), shape=shape)
    row_sums = np.array([np.bincount(codes)[codes][None] for codes in (y, z)], dtype=np.float64)
    margins = Margins(row_sums, np.ones_like(row_sums), row_sums.sum(axis=2), 0.0)
    return (counts @ counts.T).toarray()[None], margins
