"""The spectral statistics of samples: their features, and how those are weighed.

MMD weighs each axis of the feature space by its variance e_j, so it sees little but the leading
ones. A ridge r weighs the squared difference along axis j by 1 / (e_j + r e_1) instead
(Hagrass, Sriperumbudur and Li, 2024). All ridges share the sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from ..._inputs.values import take
from ..._storage import storable
from ..._typing import Array, Rows
from ..features.base import Joined
from ..features.landmarks import Axes, Landmarks
from ..features.moments import Moments
from ..kernels.choose import bandwidths_of
from ..schemes.bins import Bins
from .combined import Combined
from .differences import LargestDifference, WeightedDistance

SCALES = (1.0, 1 / 4)
RIDGES = (math.inf, 0.1, 0.01, 0.001)
#: Shares of alpha, beside 1 for each other statistic. Plain MMD and the means are the best there
#: is for a shift in an unknown direction, so they must lose little to the rest.
LEAD, COLUMN_WEIGHT = 6.0, 2.0


@storable("Spectra")
@dataclass(frozen=True, eq=False)
class Spectra:
    """Landmarks for some kernels, with ridges for each of their levels; and perhaps moments."""

    features: Joined
    ridges: Sequence[Sequence[float]]  # for each level
    level_names: Sequence[str]
    #: Whether the features were learned from the pooled rows, or else from one sample's like.
    is_pooled: bool = True

    @classmethod
    def of(
        cls,
        landmarks: Sequence[Landmarks],
        ridges: Sequence[Sequence[float]],
        level_names: Sequence[str],
        rows: Rows,
        drawn: Array,
    ) -> Self:
        """Only a kernel with a bandwidth says that the columns are coordinates, with moments."""
        has_columns = any(bandwidths_of(each.kernel)[0] for each in landmarks)
        moments = [Moments.of(take(rows, drawn))] if has_columns else []
        return cls(Joined([*landmarks, *moments]), ridges, level_names)

    @property
    def levels(self) -> list[Axes]:
        maps = self.features.maps
        return [axes for each in maps if isinstance(each, Landmarks) for axes in each.levels]

    @property
    def moments(self) -> Moments | None:
        last = self.features.maps[-1]
        return last if isinstance(last, Moments) else None

    def statistic(self, bins: Bins, table: Array) -> Combined:
        """Each level at each of its ridges; then the means, and the column that differs most."""
        levels, pairs = self.levels, list(zip(self.levels, self.ridges, strict=True))
        names = [*chain(*map(ridge_names, self.level_names, self.ridges))]
        metrics = [np.column_stack([axes.weights(r) for r in ridges]) for axes, ridges in pairs]
        plain = [np.ones_like(metric) for metric in metrics]
        wholes = [axes.variance for axes, ridges in pairs for _ in ridges]
        variances = [axes.spectrum for axes in levels]
        weights, largest = np.append(LEAD, np.ones(len(names) - 1)), []
        if moments := self.moments:
            names += ["means", "one column"]
            weights = np.append(weights, [LEAD, COLUMN_WEIGHT])
            if 2 * len(moments.centre) > len(levels[0].centre):  # Landmarks then blur a shift.
                weights[0] = 1.0
            metrics.append(moments.mean_weights()[:, None])
            plain.append(metrics[-1])
            wholes.append(float(moments.variances @ moments.mean_weights()))
            variances.append(moments.variances)
            own = table[:, -moments.n_features :]
            largest.append(
                LargestDifference(
                    scheme=bins, table=own, variances=moments.variances, is_pooled=self.is_pooled
                )
            )
        distance = WeightedDistance(
            scheme=bins,
            table=table,
            variances=np.concatenate(variances),
            is_pooled=self.is_pooled,
            metrics=block_diag(*metrics).T,
            effect_metrics=block_diag(*plain).T,
            effect_variances=np.array(wholes),
        )
        return Combined(scheme=bins, parts=[distance, *largest], names=names, weights=weights)

    def witness(self, direction: Array, rows: Rows) -> Array:
        """Each row's projection on the direction of one statistic. The moments come last."""
        n_before = self.features.n_features - len(direction)
        return self.features.project(rows, np.pad(direction, (n_before, 0)))


def ridge_names(level: str, ridges: Sequence[float]) -> list[str]:
    """What a result calls one level of a kernel at each ridge."""
    return [level if math.isinf(ridge) else f"{level}, ridge={ridge:g}" for ridge in ridges]
