"""Statistics of the difference between the samples' mean features."""

from dataclasses import dataclass

import numpy as np

from ..._storage import storable
from ..._typing import Array
from ..schemes.bins import Bins
from .base import BinnedStatistic

#: Values this close, as a share of their null mean, are tied. Whitening magnifies rounding.
TIES = 1e-7
#: Effect sizes stop here, where the samples hardly overlap.
MOST_EFFECT = 10.0


@dataclass(kw_only=True, eq=False)
class Differences(BinnedStatistic):
    """What such statistics share. Of more than two samples, they take the scatter of the means."""

    scheme: Bins
    table: Array  # (bin, feature): the sums
    variances: Array  # of each feature in one row

    def __post_init__(self) -> None:
        lengths, sizes = self.scheme.lengths, self.scheme.sizes
        self._centred = self.table - np.outer(lengths, self.table.sum(axis=0) / sizes.sum())
        # n m / (n + m), for two samples
        self._n_effective = (sizes.sum() - sizes @ sizes / sizes.sum()) / 2
        # What is left of a constant feature is rounding, which must count for nothing.
        scatter = np.einsum("bf,bf->f", self._centred, self._centred)
        is_flat = scatter <= 1e-24 * np.einsum("bf,bf->f", self.table, self.table)
        self._centred[:, is_flat] = scatter[is_flat] = 0.0
        #: About the mean of each feature's square over the arrangements.
        self._noise = scatter / sizes.sum() / self._n_effective

    def squares(self, arrangements: Array) -> Array:
        """Each feature's squared difference of means: (arrangement, feature)."""
        sizes = self.scheme.sizes_under(arrangements).T[..., None]
        excess = [self.scheme.totals(arrangements, self._centred, i) for i in range(1, len(sizes))]
        if len(excess) == 1:
            squares = np.square(excess[0], out=excess[0])
            squares *= (1 / sizes).sum(axis=0) / self._n_effective
            return np.asarray(squares)
        return np.asarray((np.square([sum(excess), *excess]) / sizes).sum(0) / self._n_effective)

    def shift(self) -> Array:
        """The second sample's mean features, less the first one's."""
        return np.asarray(self._centred[self.scheme.samples == 1].sum(axis=0) / self._n_effective)

    def footprint(self) -> int:
        return int(self.table.shape[1] * len(self.scheme.sizes) + self.scheme.observed().size)

    def n_twins(self) -> int:
        return self.scheme.n_mirrors()

    def _effects(self, squares: Array, spanned: Array, variances: Array) -> Array:
        """sqrt(unbiased squared distance / variance within samples), as for `Discrepancy`."""
        n_samples, n = len(self.scheme.sizes), self.scheme.sizes.sum()
        unbiased = np.maximum(squares - spanned * (n_samples - 1) / self._n_effective, 0.0)
        within = np.maximum(variances - unbiased * self._n_effective / n, unbiased / MOST_EFFECT**2)
        return np.sqrt(unbiased / np.where(within > 0, within, np.inf))


@storable("WeightedDistance")
@dataclass(kw_only=True, eq=False)
class WeightedDistance(Differences):
    """Squared distances between the means, each under its own weights on the features."""

    metrics: Array  # (feature, statistic)
    #: The weights under which each statistic's effect size is measured, and the variance there.
    effect_metrics: Array
    effect_variances: Array

    def __call__(self, arrangements: Array) -> Array:
        return np.asarray(self.squares(arrangements) @ self.metrics)

    def tolerance(self) -> Array:
        return np.asarray(TIES * (self._noise @ self.metrics))

    def effect_sizes(self) -> Array:
        squares = self.squares(self.scheme.observed())[0] @ self.effect_metrics
        return self._effects(squares, self.variances @ self.effect_metrics, self.effect_variances)

    def direction(self, index: int) -> Array:
        return np.asarray(self.shift() * self.metrics[:, index])


@storable("LargestDifference")
@dataclass(kw_only=True, eq=False)
class LargestDifference(Differences):
    """The largest squared difference of any one feature, in units of its mean over arrangements."""

    def __call__(self, arrangements: Array) -> Array:
        return np.asarray(self.scores(arrangements).max(axis=1, keepdims=True))

    def scores(self, arrangements: Array) -> Array:
        """What it is the largest of: (arrangement, feature)."""
        return np.asarray(self.squares(arrangements) / np.where(self._noise, self._noise, np.inf))

    def tolerance(self) -> Array:
        return np.array([TIES])

    def effect_sizes(self) -> Array:
        return self.feature_effects()[[self._largest()]]

    def feature_effects(self) -> Array:
        """Cohen's d of each feature."""
        squares = self.squares(self.scheme.observed())[0]
        return self._effects(squares, self.variances, self.variances)

    def direction(self, index: int) -> Array:
        return np.where(np.arange(self.table.shape[1]) == self._largest(), self.shift(), 0.0)

    def _largest(self) -> int:
        return int(self.scores(self.scheme.observed()).argmax())
