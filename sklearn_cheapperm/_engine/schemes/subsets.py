"""A few bins against many: the same group as `Bins`, at the cost of the few."""

from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar

import numpy as np

from ..._typing import Array
from ..kernels.loop import pick_sums
from .bins import Bins


@dataclass(frozen=True, eq=False)
class BinSubsets(Bins):
    """Two samples in one block. An arrangement lists the movable bins that go to the second."""

    dtype: ClassVar[type] = np.float32

    @staticmethod
    def if_quicker(bins: Bins) -> Bins:
        """These bins, as picks if those are few."""
        n_picked = np.count_nonzero(bins.samples[bins.is_movable])
        is_few = type(bins) is Bins and bins.blocks.max() == 0 and 0 < 4 * n_picked <= bins.n_bins
        return (
            BinSubsets(bins.lengths, bins.samples, bins.blocks, bins.n_left_out) if is_few else bins
        )

    def sizes_under(self, arrangements: Array) -> Array:
        if self.keeps_sizes:
            return self.sizes[None]
        second = self.lengths[arrangements].sum(axis=1) + self.lengths[self._staying].sum()
        return np.column_stack([self.sizes.sum() - second, second])

    def totals(self, arrangements: Array, table: Array, sample: int) -> Array:
        second = pick_sums(table, arrangements)
        second += table[self._staying].sum(axis=0)
        return second if sample else np.asarray(table.sum(axis=0) - second)

    def observed(self) -> Array:
        return np.flatnonzero(self.is_movable & (self.samples == 1))[None]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Floyd's algorithm, for all arrangements at once."""
        n, rows = self.n_bins, np.arange(size) * self.n_bins
        lasts = np.arange(n - self.observed().size, n)
        picks = (rng.random((size, len(lasts))) * (lasts + 1)).astype(np.int64).T.copy()
        is_taken = np.zeros(size * n, dtype=bool)
        for last, pick in zip(lasts, picks, strict=True):
            pick[is_taken[rows + pick]] = last
            is_taken[rows + pick] = True
        return np.flatnonzero(self.is_movable).take(picks.T)

    def everything(self) -> Array:
        return np.array([*combinations(np.flatnonzero(self.is_movable), self.observed().size)])

    @property
    def _staying(self) -> Array:
        return np.flatnonzero(~self.is_movable & (self.samples == 1))
