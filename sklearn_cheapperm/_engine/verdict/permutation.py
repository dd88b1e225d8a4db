"""The one permutation loop."""

import numpy as np

from ..._inputs.limits import check_memory
from ..._typing import Array
from ..pieces import spans
from ..statistics.base import BinnedStatistic


def permuted_values(
    statistic: BinnedStatistic, n_permutations: int, rng: np.random.Generator
) -> Array:
    """Return the statistic's observed values in row 0, then those of the other arrangements.

    If there are at most `n_permutations` others, each is taken once.
    """
    scheme = statistic.scheme
    observed = scheme.observed()
    first = statistic(observed)
    size = min(n_permutations, scheme.count() - 1)
    is_complete = size == scheme.count() - 1
    per_arrangement = 6 * first.size + (2 * observed.size if is_complete else 0)
    check_memory(size * per_arrangement, f"{size:,} permutations", "Lower n_permutations")
    if is_complete:
        others = scheme.everything()
        others = others[(others != observed).any(axis=1)]

    values = np.empty((size + 1, first.size))
    values[0] = first
    # Batches fit the cache where they can, yet stay tall enough for a matrix product.
    footprint = statistic.footprint()
    batch = max(2**15 // footprint, min(256, 2**23 // footprint), 1)
    for span in spans(slice(0, size), batch):
        arrangements = others[span] if is_complete else scheme.draw(span.stop - span.start, rng)
        values[1:][span] = statistic(arrangements)
    if np.isnan(values).any():
        raise ValueError(
            "The statistic is NaN, so there is no p-value. Its sums overflowed, or a function "
            "that you gave is undefined on them. Rescale the data, or mend the function."
        )
    return values
