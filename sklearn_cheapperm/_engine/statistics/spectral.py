"""The spectral statistics of samples: their features, and how those are weighed.

MMD weighs each axis of the feature space by its variance e_j, so it sees little but the leading
ones. A ridge r weighs the squared difference along axis j by 1 / (e_j + r e_1) instead
(Hagrass, Sriperumbudur and Li, 2024). All ridges share the sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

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
from .base import BinnedStatistic
from .combined import Combined
from .differences import Differences, LargestDifference, WeightedDistance

RIDGES = (math.inf, 0.1, 0.01, 0.001)
#: Shares of alpha, beside 1 for each other statistic. Plain MMD and the means are the best there
#: is for a shift in an unknown direction, so they must lose little to the rest.
LEAD, COLUMN_WEIGHT = 6.0, 2.0
#: Rows in one or two dimensions, or in clusters, have neighbours within the finer bandwidth, which
#: sees what the median cannot. In full focus its shares grow so many times, and the moments' too.
_FINE_GROWTH, _MOMENTS_GROWTH = 16.0, 2.0
#: The focus rises from 0 to 1 as the mean of the finer kernel goes through this range.
_RESOLVED = (0.03, 0.07)


class Weighing(NamedTuple):
    """The fields of a `WeightedDistance` that the bins do not affect."""

    variances: Array
    metrics: Array
    effect_metrics: Array
    effect_variances: Array
    names: list[str]


@storable("Spectra")
@dataclass(frozen=True, eq=False)
class Spectra:
    """Landmarks for some kernels, with ridges for each of their levels; and perhaps moments."""

    features: Joined
    ridges: Sequence[Sequence[float]]  # for each level
    level_names: Sequence[str]
    focus: float = 0.0  # on the finer of two bandwidths

    @classmethod
    def of(
        cls,
        landmarks: Sequence[Landmarks],
        ridges: Sequence[Sequence[float]],
        level_names: Sequence[str],
        rows: Rows,
        drawn: Array,
    ) -> Self:
        """Join the landmarks' features, and the columns' moments if some kernel has a bandwidth.

        Only such a kernel says that the columns are coordinates, whose moments have a meaning.
        """
        has_columns = any(bandwidths_of(feature_map.kernel)[0] for feature_map in landmarks)
        some = take(rows, drawn)
        moments = [Moments.of(some)] if has_columns else []
        if some.dtype == np.float32 and all(each.is_float32 for each in landmarks):
            moments = [replace(each, is_float32=each.reach.min() > 1e-30) for each in moments]
        return cls(Joined([*landmarks, *moments]), ridges, level_names)

    def focused(self) -> Self:
        """Return a copy whose `focus` says how much more weight the finer bandwidth gets.

        This is for the default two bandwidths of a single kernel. Without two, nothing changes.
        """
        first, *others = (part for part in self.features.maps if isinstance(part, Landmarks))
        if others or len(first.levels) != 2:
            return self
        median, finer = (bandwidth or 1.0 for bandwidth in bandwidths_of(first.kernel))
        mean_kernel = float(first.levels[1].centre.mean())
        focus = 1.0 if finer < median / 8 else float(np.interp(mean_kernel, _RESOLVED, (0, 1)))
        return replace(self, focus=focus)

    @property
    def levels(self) -> list[Axes]:
        landmark_maps = [part for part in self.features.maps if isinstance(part, Landmarks)]
        return [axes for landmarks in landmark_maps for axes in landmarks.levels]

    @property
    def moments(self) -> Moments | None:
        last = self.features.maps[-1]
        return last if isinstance(last, Moments) else None

    @property
    def is_wide(self) -> bool:
        """Whether there are so many columns that landmarks blur a shift of their means."""
        return bool(self.moments and 2 * len(self.moments.centre) > len(self.levels[0].centre))

    def distances(self, bins: Bins, table: Array, *, is_pooled: bool = True) -> WeightedDistance:
        """Return the distances between the samples' mean features, as one statistic.

        They are those of each level at each of its ridges, and then of any plain column means.
        """
        weighing = self.weighing
        sums = table[:, : len(weighing.variances)]  # without the columns' spreads
        return WeightedDistance(scheme=bins, table=sums, is_pooled=is_pooled, **weighing._asdict())

    @cached_property
    def weighing(self) -> Weighing:
        pairs = list(zip(self.levels, self.ridges, strict=True))
        names = [*chain(*map(ridge_names, self.level_names, self.ridges))]
        metrics = [np.array([axes.weights(r) for r in ridges]) for axes, ridges in pairs]
        effect_metrics = [np.ones_like(metric) for metric in metrics]
        effect_variances = [axes.variance for axes, ridges in pairs for _ in ridges]
        variances = [axes.spectrum for axes in self.levels]
        if moments := self.moments:
            names.append("means")
            metrics.append(moments.mean_weights()[None])
            effect_metrics.append(metrics[-1])
            variances.append(moments.variances[: len(moments.centre)])
            effect_variances.append(float(variances[-1] @ moments.mean_weights()))
        return Weighing(
            variances=np.concatenate(variances),
            metrics=block_diag(*metrics),
            effect_metrics=block_diag(*effect_metrics),
            effect_variances=np.array(effect_variances),
            names=names,
        )

    def statistic(self, bins: Bins, table: Array) -> Combined:
        """Return the full statistic: `distances`, then any largest difference in one column.

        That difference is of the column whose mean or spread differs most.
        """
        parts: list[Differences] = [self.distances(bins, table)]
        names = list(parts[0].names or ())
        weights = np.append(1.0 if self.is_wide else LEAD, np.ones(len(names) - 1))
        if moments := self.moments:
            moment_sums = table[:, -moments.n_features :]
            parts.append(
                LargestDifference(scheme=bins, table=moment_sums, variances=moments.variances)
            )
            names, weights = [*names, "one column"], np.append(weights[:-1], [LEAD, COLUMN_WEIGHT])
        if self.focus:
            weights[len(self.ridges[0]) : -2] *= _FINE_GROWTH**self.focus
            weights[-2:] *= _MOMENTS_GROWTH**self.focus
        return Combined(scheme=bins, parts=parts, names=names, weights=weights)

    def direction(self, statistic: BinnedStatistic, index: int) -> Array:
        """Return the combination of all features on which one statistic sets the samples apart."""
        part, index = statistic.locate(index)
        direction = part.direction(index)
        n_other = self.features.n_features - len(direction)
        is_of_moments = isinstance(part, LargestDifference)  # which come last
        return np.pad(direction, (n_other, 0) if is_of_moments else (0, n_other))


def ridge_names(level: str, ridges: Sequence[float]) -> list[str]:
    """Return the names that a result gives to one level of a kernel at each ridge."""
    return [level if math.isinf(ridge) else f"{level}, ridge={ridge:g}" for ridge in ridges]
