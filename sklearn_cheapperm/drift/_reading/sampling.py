"""The one way in which rows are sampled: each draws a number, and the lowest draws are kept.

This is bottom-k sampling (Cohen and Kaplan, 2007). The samples of parts merge into that of the
whole, in whatever order the parts come.
"""

import numpy as np

from ..._engine.kernels.passes import number_items
from ..._engine.schemes.units import positions
from ..._typing import Array
from .checksums import mixed, uniform

#: So many copies of a row may share a draw. More would leave a sample with few distinct rows.
_MOST_COPIES = 8


def lowest(draws: Array, count: int, *, keeps_ties_together: bool = False) -> Array:
    """Return the positions of up to `count` lowest draws, the lowest first.

    With `keeps_ties_together`, rows with one draw, such as a cluster, are all kept or none is.
    """
    candidates, first_left_out = np.arange(len(draws)), np.inf
    if len(draws) > count:
        first_left_out = np.partition(draws, count)[count]
        candidates = np.flatnonzero(draws <= first_left_out)
    kept = candidates[draws[candidates].argsort(kind="stable")][:count]
    return kept[draws[kept] < first_left_out] if keeps_ties_together else kept


def draws_by_content(checksums: Array, labels: Array | None = None) -> Array:
    """Return a draw for each row that depends on its checksum, and not on its position.

    Only a row with many copies has draws that depend on the other rows of its chunk. Its copies
    take them in the order of their `labels`.
    """
    codes = number_items(checksums).codes
    copied = np.flatnonzero((np.bincount(codes) > _MOST_COPIES)[codes])
    if len(copied) == 0:
        return uniform(checksums)
    order = [checksums[copied]] if labels is None else [labels[copied], checksums[copied]]
    copied = copied[np.lexsort(order)]
    copy_numbers = positions(np.unique(checksums[copied], return_counts=True)[1])
    salted = checksums.copy()
    salted[copied] += mixed(copy_numbers.astype(np.uint64) + checksums.sum())
    return uniform(salted)
