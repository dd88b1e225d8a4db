"""A few bins against many: the same group as `Bins`, at the cost of the few."""

from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar

import numpy as np

from ..._typing import Array
from ..kernels.loop import subset_sums
from .bins import Bins


@dataclass(frozen=True, eq=False)
class BinSubsets(Bins):
    """Two samples in one block. An arrangement lists the movable bins that go to the second."""

    dtype: ClassVar[type] = np.float32

    @staticmethod
    def if_quicker(bins: Bins) -> Bins:
        """Return the bins as subsets if the second sample has at most a quarter, else unchanged."""
        n_second = np.count_nonzero(bins.samples[bins.is_movable])
        is_one_block = type(bins) is Bins and bins.blocks.max() == 0
        if is_one_block and 0 < 4 * n_second <= bins.n_bins:
            return BinSubsets(bins.lengths, bins.samples, bins.blocks, bins.n_left_out)
        return bins

    def sizes_under(self, arrangements: Array) -> Array:
        if self.keeps_sizes:
            return self.sizes[None]
        second = (
            self.lengths[arrangements].sum(axis=1) + self.lengths[self._anchored_in_second].sum()
        )
        return np.column_stack([self.sizes.sum() - second, second])

    def totals(self, arrangements: Array, table: Array, sample: int) -> Array:
        second = subset_sums(table, arrangements)
        second += table[self._anchored_in_second].sum(axis=0)
        return second if sample else np.asarray(table.sum(axis=0) - second)

    def observed(self) -> Array:
        return np.flatnonzero(self.is_movable & (self.samples == 1))[None]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw uniform subsets of the bins by Floyd's algorithm, for all arrangements at once."""
        n = self.n_bins
        # Each step draws a bin up to its limit, and takes the limit itself if that bin is taken.
        limits = np.arange(n - self.observed().size, n)
        uniform = rng.random((size, len(limits)))
        draws = (uniform * (limits + 1)).astype(np.int64).T.copy()  # (step, arrangement)
        is_taken, offsets = np.zeros(size * n, dtype=bool), np.arange(size) * n
        for limit, drawn in zip(limits, draws, strict=True):
            drawn[is_taken[offsets + drawn]] = limit
            is_taken[offsets + drawn] = True
        return np.flatnonzero(self.is_movable).take(draws.T)

    def everything(self) -> Array:
        return np.array([*combinations(np.flatnonzero(self.is_movable), self.observed().size)])

    @property
    def _anchored_in_second(self) -> Array:
        return np.flatnonzero(~self.is_movable & (self.samples == 1))
