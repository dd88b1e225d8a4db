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
    #: Each bin's sum of its rows' shares of the other sample below them. Intervals need them.
    placements: Array | None = None

    @classmethod
    def of(cls, rows: Array, bins: Bins) -> Self:
        is_second = (bins.samples == 1).repeat(bins.lengths)
        by_column = [_rank_sums(column, is_second, bins) for column in rows.T]
        rank_sums, placements = np.transpose(by_column, (1, 2, 0))
        return cls(scheme=bins, rank_sums=rank_sums, placements=placements)

    def __call__(self, arrangements: Array) -> Array:
        # Labels 0 and 1 mark the bins of Z.
        n_pairs = self.scheme.sizes_under(arrangements).prod(axis=1, keepdims=True)
        return np.asarray(arrangements.astype(np.float64) @ self.rank_sums / n_pairs)

    def tolerance(self) -> Array:
        return np.full(self.rank_sums.shape[1], 64 * EPSILON)  # Only centring rounds them.

    def effect_sizes(self) -> Array:
        """Return the rank-biserial correlation of each column."""
        return np.asarray(2 * self(self.scheme.observed())[0])

    def centred_within_strata(self, centring: Centring[Bins]) -> Self:
        share = centring.scheme.sizes.sum() / self.scheme.sizes.sum()  # Ranks run over all rows.
        return replace(
            self, scheme=centring.scheme, rank_sums=share * (centring.matrix @ self.rank_sums)
        )


def _rank_sums(values: Array, is_second: Array, bins: Bins) -> list[Array]:
    """Return each bin's sums of the centred midranks and of the placements in one column."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    in_second = np.bincount(inverse[is_second], minlength=len(counts))
    midranks, second_below = (each.cumsum() - each / 2 for each in (counts, in_second))
    ranks, among_second = (
        np.add.reduceat(each[inverse], bins.edges[:-1]) for each in (midranks, second_below)
    )
    n_first, n_second = bins.sizes
    placements = np.where(bins.samples, (ranks - among_second) / n_first, among_second / n_second)
    return [ranks - bins.lengths * len(values) / 2, placements]


@storable("Welch")
@dataclass(kw_only=True, eq=False)
class Welch(_Location):
    """The difference of means over its standard error, from each bin's mean and scatter."""

    means: Array  # (bin, column)
    scatters: Array  # (bin, column): sums of squares about the bin's own mean
    #: What turns each column's means into the user's units. Intervals need them.
    units: Array | None = None

    @classmethod
    def of(cls, rows: Array, bins: Bins) -> Self:
        rows, units = standardized(rows)
        means = np.add.reduceat(rows, bins.edges[:-1]) / bins.lengths[:, None]
        deviations = rows - means.repeat(bins.lengths, axis=0)
        scatters = np.add.reduceat(deviations**2, bins.edges[:-1])
        return cls(scheme=bins, means=means, scatters=scatters, units=units)

    def __call__(self, arrangements: Array) -> Array:
        return self._scaled_difference(arrangements, 1 / self.scheme.sizes_under(arrangements))

    def tolerance(self) -> Array:
        observed = np.nan_to_num(self(self.scheme.observed())[0], posinf=0, neginf=0)
        return np.asarray(1e-11 * (1 + np.abs(observed)))

    def effect_sizes(self) -> Array:
        """Return Cohen's d for each column."""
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

    def variances(self, arrangements: Array) -> Array:
        """Return the variance of each sample's rows: (sample, arrangement, column)."""
        return self._moments(arrangements)[1]

    def _moments(self, arrangements: Array) -> tuple[Array, Array]:
        means, variances = [], []
        for sample, size in enumerate(self.scheme.sizes_under(arrangements).T[..., None]):
            members = (arrangements == sample).astype(np.float64)
            rows = members * self.scheme.lengths
            means.append(rows @ self.means / size)
            between = np.einsum("bs,bsc->bc", rows, (self.means - means[-1][:, None]) ** 2)
            variances.append((members @ self.scatters + between) / np.maximum(size - 1, 1))
        return np.array(means), np.array(variances)

    def _scaled_difference(self, arrangements: Array, variance_weights: Array) -> Array:
        (first, second), variances = self._moments(arrangements)
        difference, variance = first - second, (variance_weights.T[..., None] * variances).sum(0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(difference == 0, 0.0, difference / np.sqrt(variance))
