"""Bins for a sample whose bin length is not known yet: a stream, or a drift reference.

*Doubling bins* start with `base` bins of one unit, followed by `base / 2` bins of each doubled
length. Sums add, so for any length of 2^j units they merge into the first `base` bins of that
length. It takes O(base log n) doubling bins to serve every length.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..pieces import membership
from ..schemes.bins import MOST_AUTO_BINS, plan_bins, share_bins


def doubling_edges(n_rows: int, base: int, unit: int = 1) -> Array:
    """Return the edges of the doubling bins over `n_rows` rows. The last bin may be incomplete."""
    base += base % 2
    parts, length = [np.arange(base) * unit], unit
    while base * length < n_rows:
        length *= 2
        parts.append(np.arange(base // 2, base) * length)
    edges = np.concatenate(parts)
    return np.append(edges[edges < n_rows], n_rows)


def merging_matrix(fine_edges: Array, coarse_edges: Array) -> sparse.csr_array:
    """Return the matrix that adds fine bins into coarse bins, whose edges are among theirs."""
    return membership(fine_edges.searchsorted(coarse_edges))


def nearest_doubling(wanted: int, least: int = 1, unit: int = 1) -> int:
    """Return the length nearest to `wanted` that doubling bins serve, and not below `least`."""
    length = unit
    while length < least or 2 * length**2 < wanted**2:
        length *= 2
    return length


def plan_doubling_bins(
    sizes: Sequence[int], n_bins: int | str | None, most_bins: int, least_length: int
) -> tuple[int, list[int]]:
    """Plan bins for a reference and a batch like `plan_bins`, but with a power of two as length."""
    wanted, counts = plan_bins(sizes, n_bins)
    if n_bins is None:
        return 1, counts
    if isinstance(n_bins, str):
        length = nearest_doubling(wanted, least_length)
        return length, [min(sizes[0] // length, most_bins), min(sizes[1] // length, MOST_AUTO_BINS)]
    length = min(nearest_doubling(wanted, wanted), 1 << min(sizes).bit_length() - 1)
    return length, share_bins([size // length for size in sizes], n_bins)
