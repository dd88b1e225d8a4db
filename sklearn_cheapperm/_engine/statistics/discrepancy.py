"""MMD squared, and so energy and L2 distance, from sums over pairs of bins."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import EPSILON, Array
from ..schemes.base import Centring
from ..schemes.bins import Bins
from ..sums.base import Sums
from ..sums.pairs import PairSums
from .base import BinnedStatistic


@storable("Discrepancy")
@dataclass(kw_only=True, eq=False)
class Discrepancy(BinnedStatistic):
    """MMD squared of two samples; of more, its sum over pairs, times n_i n_j / (n_i + n_j)."""

    scheme: Bins
    sums: Sums
    unbiased: bool = True
    #: The relative error of a sum, beyond that of the values in it.
    rounding: float = 32 * EPSILON
    least_tolerance: Array | float = 0.0

    def __post_init__(self) -> None:
        if self.sums.is_wide:
            self.sums = PairSums.stack([self.sums])
        observed, sizes = self.scheme.observed(), self.scheme.sizes[None]
        self._weights = _pair_weights(sizes)[0]
        self._row_totals = self.sums.times(np.ones((1, len(self.scheme.lengths))))[:, 0]
        self._observed = self._means(observed, sizes, unbiased=True)
        self._diagonal_means = self._diagonal_totals(observed)[:, 0] / sizes  # mean k(x, x)

    def __call__(self, arrangements: Array) -> Array:
        sizes = self.scheme.sizes_under(arrangements)
        return _combine(self._means(arrangements, sizes, self.unbiased), sizes).T

    def tolerance(self) -> Array:
        sizes, means = self.scheme.sizes, np.abs(self._observed[:, 0])
        if self.sums.is_signed:  # Terms cancel within each sum, and the diagonal bounds them.
            means += np.abs(self._diagonal_means)[:, :, None]
        elif not self.unbiased:
            means += np.abs(self._diagonal_means / sizes)[:, :, None]
        within = means.diagonal(0, 1, 2)[:, :, None]
        magnitude = ((within + means) * self._weights).sum(axis=(1, 2))
        # Errors of single values act like one more kernel, whose statistic is O(1/n).
        relative = self.rounding + 8 * self.sums.precision / sizes.min()
        return np.asarray(np.maximum(magnitude * relative, self.least_tolerance))

    def unbiased_value(self) -> float:
        """Return the U-statistic of the first level, as observed."""
        return float(_combine(self._observed, self.scheme.sizes[None])[0, 0])

    def effect_sizes(self) -> Array:
        """Return sqrt(MMD squared / v), with v the pooled variance in feature space."""
        degrees = self.scheme.sizes - 1
        total = _combine(self._observed, self.scheme.sizes[None])[:, 0]
        variance = (
            (self._diagonal_means - self._observed[:, 0].diagonal(0, 1, 2))
            @ degrees
            / degrees.sum()
        )
        variance[variance <= self.rounding * np.abs(self._diagonal_means).max(axis=1)] = 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            squared = total / (self._weights.sum() / 2) / variance
            return np.sqrt(np.where(total > self.tolerance(), squared, 0.0))

    def footprint(self) -> int:
        return (len(self.scheme.sizes) - 1) * self.sums.width

    def n_forced_ties(self) -> int:
        return self.scheme.n_relabellings()

    def centred_within_strata(self, centring: Centring[Bins]) -> Self:
        # Centring mixes each row's own term into the pairs, so all rows get the pooled variance.
        diagonal, n = self.sums.diagonal, self.scheme.sizes.sum()
        with_diagonal = [
            pairs + np.diag(level_diagonal)
            for pairs, level_diagonal in zip(self.sums.pairs, diagonal, strict=True)
        ]
        variances = (diagonal.sum(axis=1) - np.sum(with_diagonal, axis=(1, 2)) / n) / (n - 1)
        pooled_diagonal, matrix = np.outer(variances, centring.scheme.lengths), centring.matrix
        pairs = [
            matrix @ (matrix @ table).T - np.diag(level_diagonal)
            for table, level_diagonal in zip(with_diagonal, pooled_diagonal, strict=True)
        ]
        sums = PairSums(np.array(pairs), pooled_diagonal, self.sums.precision)
        floor = 4 * self.tolerance() * max(1.0, abs(matrix).max()) ** 2  # The old rounding stays.
        return replace(self, scheme=centring.scheme, sums=sums, least_tolerance=floor)

    def _means(self, arrangements: Array, sizes: Array, unbiased: bool) -> Array:
        """Return the kernel's means over pairs of samples: (level, arrangement, sample, sample)."""
        totals, same = self._totals(arrangements), np.eye(sizes.shape[1])
        if not unbiased:
            totals += self._diagonal_totals(arrangements)[..., None] * same
        n_pairs = sizes[:, :, None] * (sizes[:, None] - unbiased * same)
        return np.asarray(totals / np.maximum(n_pairs, 1))  # A cluster may be a single row.

    def _diagonal_totals(self, arrangements: Array) -> Array:
        samples = range(len(self.scheme.sizes))
        return np.stack([self.sums.diagonal @ (arrangements == i).T for i in samples], axis=-1)

    def _totals(self, arrangements: Array) -> Array:
        # The largest sample's sums are what the others leave, which halves the work for two.
        sizes = self.scheme.sizes
        last = int(sizes.argmax())
        others = np.array([i for i in range(len(sizes)) if i != last])
        members = (arrangements[:, None] == others[:, None]).astype(np.float64)
        flat = members.reshape(-1, members.shape[2])
        products = self.sums.times(flat).reshape(-1, *members.shape)
        among = products @ members.swapaxes(1, 2)
        with_all = (self._row_totals @ flat.T).reshape(among.shape[:3])
        with_last = with_all - among.sum(axis=3)

        totals = np.empty((*among.shape[:2], len(sizes), len(sizes)))
        totals[:, :, others[:, None], others] = among
        totals[:, :, others, last] = totals[:, :, last, others] = with_last
        grand = self._row_totals.sum(axis=1, keepdims=True)
        totals[:, :, last, last] = grand - (with_all + with_last).sum(axis=2)
        return totals


def _pair_weights(sizes: Array) -> Array:
    """Return the weight of each ordered pair of samples: (arrangement, sample, sample)."""
    a, b, n_samples = sizes[:, :, None], sizes[:, None], sizes.shape[1]
    weights = a * b / (a + b) if n_samples > 2 else 1.0
    off_diagonal = 1 - np.eye(n_samples)[None]
    return np.asarray(weights * off_diagonal)


def _combine(means: Array, sizes: Array) -> Array:
    within = means.diagonal(0, 2, 3)[..., None]
    return np.asarray(np.einsum("lbij,bij->lb", within - means, _pair_weights(sizes)))
