"""Statistics that compare the locations of two samples, column by column."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import EPSILON, Array
from ..kernels.scaling import standardized
from ..schemes.base import Centring
from ..schemes.bins import Bins
from .base import BinnedStatistic


@dataclass(kw_only=True, eq=False)
class _Location(BinnedStatistic):
    scheme: Bins

    def n_forced_ties(self) -> int:
        return self.scheme.n_relabellings() if self.alternative == "two-sided" else 1


@storable("RankSum")
@dataclass(kw_only=True, eq=False)
class RankSum(_Location):
    """P(Y < Z) + P(Y = Z) / 2 - 1/2, from each bin's sum of centred midranks."""

    rank_sums: Array  # (bin, column)

    @classmethod
    def of(cls, rows: Array, bins: Bins) -> Self:
        ranks = np.column_stack([_centred_midranks(column) for column in rows.T])
        return cls(scheme=bins, rank_sums=np.add.reduceat(ranks, bins.edges[:-1]))

    def __call__(self, arrangements: Array) -> Array:
        # Labels 0 and 1 mark the bins of Z.
        n_pairs = self.scheme.sizes_under(arrangements).prod(axis=1, keepdims=True)
        return np.asarray(arrangements.astype(np.float64) @ self.rank_sums / n_pairs)

    def tolerance(self) -> Array:
        return np.full(self.rank_sums.shape[1], 64 * EPSILON)  # Only centring rounds them.

    def effect_sizes(self) -> Array:
        """The rank-biserial correlation."""
        return np.asarray(2 * self(self.scheme.observed())[0])

    def centred_within_strata(self, centring: Centring[Bins]) -> Self:
        share = centring.scheme.sizes.sum() / self.scheme.sizes.sum()  # Ranks run over all rows.
        return replace(
            self, scheme=centring.scheme, rank_sums=share * (centring.matrix @ self.rank_sums)
        )


def _centred_midranks(values: Array) -> Array:
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    midranks = counts.cumsum() - (counts + len(values)) / 2  # of each distinct value
    return np.asarray(midranks[inverse])


@storable("Welch")
@dataclass(kw_only=True, eq=False)
class Welch(_Location):
    """The difference of means over its standard error, from each bin's mean and scatter."""

    means: Array  # (bin, column)
    scatters: Array  # (bin, column): sums of squares about the bin's own mean

    @classmethod
    def of(cls, rows: Array, bins: Bins) -> Self:
        rows = standardized(rows)
        means = np.add.reduceat(rows, bins.edges[:-1]) / bins.lengths[:, None]
        deviations = rows - means.repeat(bins.lengths, axis=0)
        scatters = np.add.reduceat(deviations**2, bins.edges[:-1])
        return cls(scheme=bins, means=means, scatters=scatters)

    def __call__(self, arrangements: Array) -> Array:
        return self._scaled_difference(arrangements, 1 / self.scheme.sizes_under(arrangements))

    def tolerance(self) -> Array:
        observed = np.nan_to_num(self(self.scheme.observed())[0], posinf=0, neginf=0)
        return np.asarray(1e-11 * (1 + np.abs(observed)))

    def effect_sizes(self) -> Array:
        """Cohen's d."""
        degrees = self.scheme.sizes[None] - 1
        return np.asarray(
            self._scaled_difference(self.scheme.observed(), degrees / degrees.sum())[0]
        )

    def footprint(self) -> int:
        return self.means.size

    def centred_within_strata(self, centring: Centring[Bins]) -> Self:
        sums = centring.matrix @ (self.means * self.scheme.lengths[:, None])
        means = sums / centring.scheme.lengths[:, None]
        means[np.abs(means) < 64 * EPSILON] = 0.0  # The rows are at most 4 in size.
        return replace(
            self, scheme=centring.scheme, means=means, scatters=self.scatters[centring.kept]
        )

    def _scaled_difference(self, arrangements: Array, variance_weights: Array) -> Array:
        means, variance = [], np.zeros(())
        for sample, size in enumerate(self.scheme.sizes_under(arrangements).T[..., None]):
            members = (arrangements == sample).astype(np.float64)
            rows = members * self.scheme.lengths
            means.append(rows @ self.means / size)
            between = np.einsum("bs,bsc->bc", rows, (self.means - means[-1][:, None]) ** 2)
            scatter = members @ self.scatters + between
            variance = variance + variance_weights[:, [sample]] * scatter / np.maximum(size - 1, 1)
        difference = means[0] - means[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(difference == 0, 0.0, difference / np.sqrt(variance))
