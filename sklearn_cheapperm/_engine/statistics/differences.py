"""Statistics of the difference between the samples' mean features."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from ..pieces import spans
from ..schemes.base import Centring
from ..schemes.bins import Bins
from .base import BinnedStatistic

#: Values this close, as a share of their null mean, are tied. Whitening magnifies rounding.
TIES = 1e-7
_TIES_IN_FLOAT32 = 1e-4
#: Effect sizes stop here, where the samples hardly overlap.
MOST_EFFECT = 10.0


@dataclass(kw_only=True, eq=False)
class Differences(BinnedStatistic):
    """What such statistics share. Of more than two samples, they take the scatter of the means."""

    scheme: Bins
    table: Array  # (bin, feature): the sums
    variances: Array  # of each feature in one row
    #: Whether those are of the pooled rows, and so include the difference itself.
    is_pooled: bool = True
    #: For each feature, the sum of squares over bins that rounding alone may leave.
    floor: Array | float = 0.0

    def __post_init__(self) -> None:
        sizes, dtype = self.scheme.sizes, self.scheme.dtype
        self._n_effective = (sizes.sum() - sizes @ sizes / sizes.sum()) / 2  # n m / (n + m)
        self._ties = TIES if dtype is np.float64 else _TIES_IN_FLOAT32
        means, lengths = self.table.sum(axis=0) / sizes.sum(), self.scheme.lengths
        self.centred: Array = np.empty(self.table.shape, dtype)
        for span in spans(slice(0, len(lengths)), 1 + 2**15 // len(means)):  # within the cache
            np.subtract(self.table[span], lengths[span, None] * means, out=self.centred[span])
        scatter = np.einsum("bf,bf->f", self.centred, self.centred).astype(np.float64)
        # What is left of a constant feature is rounding, which must count for nothing.
        self._floor = np.maximum(self.floor, 1e-24 * (scatter + means**2 * (lengths @ lengths)))
        if (is_flat := scatter <= self._floor).any():
            self.centred[:, is_flat] = scatter[is_flat] = 0.0
        #: About the mean of each feature's square over the arrangements.
        self._noise = scatter / sizes.sum() / self._n_effective

    def squares(self, arrangements: Array) -> Array:
        """Return each feature's squared difference of means: (arrangement, feature)."""
        sizes = self.scheme.sizes_under(arrangements).T[..., None]
        excess = [self.scheme.totals(arrangements, self.centred, i) for i in range(1, len(sizes))]
        if len(excess) == 1:
            squares = np.square(excess[0], out=excess[0])
            squares *= ((1 / sizes).sum(axis=0) / self._n_effective).astype(squares.dtype)
            return np.asarray(squares)
        scatter = np.square([np.sum(excess, axis=0), *excess]) / sizes
        return np.asarray(scatter.sum(axis=0) / self._n_effective)

    @cached_property
    def observed_squares(self) -> Array:
        return np.asarray(self.squares(self.scheme.observed())[0], dtype=np.float64)

    def shift(self) -> Array:
        """Return the second sample's mean features, less the first one's."""
        return np.asarray(self.centred[self.scheme.samples == 1].sum(axis=0) / self._n_effective)

    @abstractmethod
    def effect_metric(self, index: int) -> tuple[Array, float]:
        """Return the features' weights behind one effect size, and the variance in that space."""

    def effect_sizes(self) -> Array:
        metrics = [self.effect_metric(index) for index in range(len(self.tolerance()))]
        weights = np.array([feature_weights for feature_weights, _ in metrics])
        variances = np.array([variance for _, variance in metrics])
        return self._effects(weights @ self.observed_squares, weights @ self.variances, variances)

    def footprint(self) -> int:
        return int(self.table.shape[1] * len(self.scheme.sizes) + self.scheme.observed().size)

    def n_forced_ties(self) -> int:
        return self.scheme.n_relabellings()

    def centred_within_strata(self, centring: Centring[Bins]) -> Self:
        floor = self._floor * abs(centring.matrix).max() ** 2
        return replace(
            self, scheme=centring.scheme, table=centring.matrix @ self.table, floor=floor
        )

    def _effects(self, squares: Array, spanned: Array, variances: Array) -> Array:
        """Return sqrt(unbiased squared distance / variance within samples), like `Discrepancy`."""
        n_samples, n = len(self.scheme.sizes), self.scheme.sizes.sum()
        unbiased = np.maximum(squares - spanned * (n_samples - 1) / self._n_effective, 0.0)
        within = variances - self.is_pooled * unbiased * self._n_effective / n
        within = np.maximum(within, unbiased / MOST_EFFECT**2)
        return np.asarray(np.sqrt(unbiased / np.where(within > 0, within, np.inf)))


@storable("WeightedDistance")
@dataclass(kw_only=True, eq=False)
class WeightedDistance(Differences):
    """Squared distances between the means, each under its own weights on the features."""

    metrics: Array  # (statistic, feature)
    effect_metrics: Array  # (statistic, feature)
    effect_variances: Array

    def __call__(self, arrangements: Array) -> Array:
        squares = self.squares(arrangements)
        return np.asarray(squares @ self.metrics.T.astype(squares.dtype))

    def tolerance(self) -> Array:
        return np.asarray(self._ties * (self.metrics @ self._noise))

    def effect_metric(self, index: int) -> tuple[Array, float]:
        return self.effect_metrics[index], self.effect_variances[index]

    def direction(self, index: int) -> Array:
        return np.asarray(self.shift() * self.metrics[index])


@storable("LargestDifference")
@dataclass(kw_only=True, eq=False)
class LargestDifference(Differences):
    """The largest squared difference of any one feature, in units of its mean over arrangements."""

    def __call__(self, arrangements: Array) -> Array:
        return np.asarray(self.scores(arrangements).max(axis=1, keepdims=True))

    def scores(self, arrangements: Array) -> Array:
        """Return each feature's squared difference over its null mean: (arrangement, feature)."""
        squares = self.squares(arrangements)
        squares /= np.where(self._noise > 1e-30, self._noise, np.inf).astype(squares.dtype)
        return squares

    def tolerance(self) -> Array:
        return np.array([10 * self._ties])

    def effect_metric(self, index: int) -> tuple[Array, float]:
        is_largest = self._is_largest()
        return 1.0 * is_largest, float(self.variances @ is_largest)

    def feature_effects(self) -> Array:
        """Return the size of Cohen's d for each feature, corrected for bias."""
        return self._effects(self.observed_squares, self.variances, self.variances)

    def direction(self, index: int) -> Array:
        return np.asarray(self.shift() * self._is_largest())

    def _is_largest(self) -> Array:
        largest = self.scores(self.scheme.observed()).argmax()
        return np.asarray(np.arange(len(self.variances)) == largest)
