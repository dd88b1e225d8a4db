"""The default bandwidths of a test that aggregates: a ladder down from the median distance.

Between clusters that lie far apart there are no distances, and a bandwidth there sees nothing new.
So the ladder jumps over such a gap, to the distances within the clusters. Those come from pairs
of pooled rows that are drawn uniformly, blind to any labels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.parameters import is_real, is_sequence, is_word, require
from ..._typing import Rows
from .median import sample_distances

#: Up to 6, 25, 100 and 300 equal clusters hold these shares of all pairs of rows.
_SHARES_WITHIN = (0.15, 0.04, 0.01, 0.003)
#: A quantile of the distances lies beyond a gap if it is so many times less than the one before.
_GAP = 8.0


class Ladder(NamedTuple):
    """Scales that follow the rows, where the bandwidth is theirs too."""

    plain: Sequence[float]  # for rows that have no gap

    def scales(self, rows: Rows, norm: int, median: float, rng: np.random.Generator) -> list[float]:
        distances = sample_distances(rows, norm, rng) / median
        if len(distances) == 0:
            return list(self.plain)
        tenth, *within = np.quantile(distances, [0.1, *_SHARES_WITHIN])
        quantiles = np.array(within)
        is_beyond_gap = quantiles < np.append(1.0, quantiles[:-1]) / _GAP
        if len(self.plain) == 2:  # The one step must reach the finest structure that is common.
            return [1.0, min(self.plain[1], float(tenth), *quantiles[is_beyond_gap][:1])]
        scales = [1.0]
        for step in range(1, len(self.plain)):
            gaps_ahead = quantiles[step - 1 :][is_beyond_gap[step - 1 :]]
            scales.append(min([scales[-1] / 2, *gaps_ahead[:1]]))
        return list(map(float, scales))


#: For the tests that aggregate over bandwidths, and for the spectral ones.
HALVINGS, QUARTER = Ladder((1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 16)), Ladder((1.0, 1 / 4))

Scales = Ladder | Sequence[float]


def check_scales(scales: Any, default: Ladder, weights: Any = None) -> Scales:
    """Check the parameter `bandwidth_scales`, and return the scales or a ladder to find them.

    Weights need scales that are known beforehand, so with them "auto" gives the plain ones.
    """
    if is_word(scales, "auto"):
        return default if weights is None else default.plain
    is_valid = is_sequence(scales) and len(scales) and all(is_real(s) and s > 0 for s in scales)
    require(is_valid, "bandwidth_scales", scales, "'auto' or a sequence of positive numbers")
    return tuple(map(float, scales))
