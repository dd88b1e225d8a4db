"""The difference between two samples' means, and how far each bin moves it.

That is a regression of the bins' sums on their sample, with a mean for each block. A bin's
*influence* is its residual, scaled so that the influences' squares add up to the variance of the
difference: the HC2 estimator of MacKinnon and White (1985), which is close to the jackknife.
It holds for any clusters within the bins, and for unequal variances.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..schemes.bins import Bins
from ..schemes.strata import StratifiedBins


@dataclass(frozen=True, eq=False)
class Contrast:
    """The first sample's mean less the second one's, within blocks if those differ by design."""

    bins: Bins
    blocks: Array  # of every bin, anchored or not

    @classmethod
    def of(cls, bins: Bins, *, is_paired: bool, least_bins: int) -> Self:
        """Refuse samples that have too few bins to tell their noise by."""
        if len(bins.sizes) != 2:
            raise ValueError(
                f"An interval compares two samples, but there are {len(bins.sizes)} labels. Fit "
                "the two that you are interested in."
            )
        if (fewest := np.bincount(bins.samples, bins.is_movable).min()) < least_bins:
            raise ValueError(
                f"This interval needs {least_bins} bins in each sample to tell the noise by, but "
                f"one has {fewest:.0f}. Use more rows or clusters, or raise n_bins."
            )
        is_blocked = is_paired or isinstance(bins, StratifiedBins)
        return cls(bins, bins.blocks if is_blocked else np.zeros_like(bins.blocks))

    @cached_property
    def weights(self) -> Array:
        """The weights on a statistic's sums that give the difference."""
        offsets = _Regression(self.bins.lengths, self.bins.samples, self.blocks).offsets
        return np.asarray(offsets / (self.bins.lengths @ offsets**2) / self._scale)

    @property
    def lengths(self) -> Array:
        """The rows in each bin that has an influence."""
        return self._movable.lengths

    def influences(self, sums: Array) -> Array:
        """Return the influence of each movable bin, given the sums of all: (bin, column).

        Anchored rows may be one huge bin, whose residual tells little. The others speak for it.
        """
        movable, is_movable = self._movable, self.bins.is_movable
        shares = np.bincount(movable.samples, movable.lengths) / self.bins.sizes
        factors = np.sqrt(shares)[movable.samples] / self._scale
        return np.asarray(factors[:, None] * movable.influences(sums[is_movable]))

    def degrees_of_freedom(self, variances: Array) -> Array:
        """Return Satterthwaite's, given each bin's share of some variances: (bin, column)."""
        movable = self._movable
        members = np.eye(2)[movable.samples].T
        expected = (movable.offsets * movable.lengths) ** 2
        # Bins of unlike weight count as fewer.
        of_samples = np.maximum((members @ expected) ** 2 / (members @ expected**2) - 1, 1)
        by_sample = members @ variances + np.finfo(float).tiny ** 0.25
        degrees = by_sample.sum(axis=0) ** 2 / (by_sample**2 / of_samples[:, None]).sum(axis=0)
        n_residuals = len(movable.lengths) - len(np.unique(movable.blocks)) - 1
        return np.asarray(np.clip(degrees, 1, max(n_residuals, 1)))

    @cached_property
    def _movable(self) -> "_Regression":
        moves = self.bins.is_movable
        return _Regression(self.bins.lengths[moves], self.bins.samples[moves], self.blocks[moves])

    @property
    def _scale(self) -> float:
        """The factor that sums got when they were centred within strata."""
        return self.bins.scale if isinstance(self.bins, StratifiedBins) else 1.0


@dataclass(frozen=True, eq=False)
class _Regression:
    """Bins, whose sums are regressed on their sample and their block."""

    lengths: Array
    samples: Array
    blocks: Array

    @cached_property
    def offsets(self) -> Array:
        """Each bin's indicator of the first sample, less its mean over the block's rows."""
        is_first = self.samples == 0
        n_first = np.bincount(self.blocks, is_first * self.lengths)[self.blocks]
        return np.asarray(is_first - n_first / self._block_lengths)

    def influences(self, sums: Array) -> Array:
        lengths, n_bins = self.lengths, len(self.lengths)
        weights = self.offsets / (lengths @ self.offsets**2)
        members = sparse.csr_array((np.ones(n_bins), (self.blocks, np.arange(n_bins))))
        block_shares = lengths / self._block_lengths
        residuals = sums - block_shares[:, None] * (members @ sums)[self.blocks]
        residuals -= np.outer(lengths * self.offsets, weights @ sums)
        leverages = block_shares + lengths * self.offsets * weights
        return np.asarray((weights / np.sqrt(np.maximum(1 - leverages, 1e-9)))[:, None] * residuals)

    @property
    def _block_lengths(self) -> Array:
        return np.asarray(np.bincount(self.blocks, self.lengths)[self.blocks])
