"""What moves as one: a row, or a whole cluster of rows."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Array


@dataclass(frozen=True, eq=False)
class Units:
    """Unit i holds `sizes[i]` entries of `rows`, from `starts[i]` on."""

    rows: Array
    starts: Array
    sizes: Array
    samples: Array
    strata: Array

    @classmethod
    def of(cls, labels: Array, clusters: Array | None, strata: Array | None) -> Self:
        """Codes count from 0. A cluster lies in one sample and one stratum."""
        n = len(labels)
        strata = np.zeros(n, dtype=np.int64) if strata is None else strata
        if clusters is None:
            return cls(np.arange(n), np.arange(n), np.ones(n, dtype=np.int64), labels, strata)
        rows, sizes = stable_order(clusters), np.bincount(clusters)
        sizes = sizes[sizes > 0]
        starts = sizes.cumsum() - sizes
        return cls(rows, starts, sizes, labels[rows[starts]], strata[rows[starts]])

    def rows_of(self, units: Array) -> Array:
        """The rows of these units, one unit after the other."""
        if len(self.rows) == len(self.sizes):
            return np.asarray(self.rows[self.starts[units]])
        sizes = self.sizes[units]
        return np.asarray(self.rows[self.starts[units].repeat(sizes) + positions(sizes)])

    def differ_in_size(self) -> bool:
        """Whether the samples' clusters are unlike in size, beyond both chance and a tenth."""
        logs = np.log(self.sizes)
        for values in (logs, np.abs(logs - logs.mean())):
            for sample in range(self.samples.max() + 1):
                members, others = values[self.samples == sample], values[self.samples != sample]
                gap = abs(members.mean() - others.mean())
                error = values.std(ddof=1) * math.sqrt(1 / len(members) + 1 / len(others))
                if gap > max(3 * error, 0.1) or gap > max(2 * error, math.log(2)):
                    return True
        return False

    def thinned(self, rng: np.random.Generator) -> Self:
        """Each cluster cut to the least size that any sample has at its rank.

        What is kept is a run of rows from a random start, so a week is cut to a day, not strewn.
        """
        by_size = np.lexsort([rng.random(len(self.sizes)), self.sizes])
        ranked = [by_size[self.samples[by_size] == i] for i in range(self.samples.max() + 1)]
        sizes = self.sizes.copy()
        for members in ranked:
            ranks = (np.arange(len(members)) + 0.5) / len(members)
            sizes[members] = np.min(
                [self.sizes[r[(ranks * len(r)).astype(int)]] for r in ranked], axis=0
            )
        steps = rng.integers(self.sizes).repeat(sizes) + positions(sizes)
        rows = self.rows[self.starts.repeat(sizes) + steps % self.sizes.repeat(sizes)]
        return replace(self, rows=rows, starts=sizes.cumsum() - sizes, sizes=sizes)


def positions(sizes: Array) -> Array:
    """0, 1, ... within each of some consecutive runs."""
    return np.asarray(np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes))


def stable_order(codes: Array) -> Array:
    """A stable argsort of small non-negative integers, by one vectorized sort."""
    n_bits = len(codes).bit_length()
    keys = codes.astype(np.int64) << n_bits | np.arange(len(codes))
    keys.sort()
    return np.asarray(keys & (1 << n_bits) - 1)
