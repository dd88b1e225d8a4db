"""What moves as one: a row, or a whole cluster of rows."""

from dataclasses import dataclass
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
        """Return a unit for each cluster, or for each row if there are no clusters.

        Codes count from 0. A cluster lies in one sample and one stratum.
        """
        n = len(labels)
        strata = np.zeros(n, dtype=np.int64) if strata is None else strata
        if clusters is None:
            return cls(np.arange(n), np.arange(n), np.ones(n, dtype=np.int64), labels, strata)
        rows, sizes = stable_order(clusters), np.bincount(clusters)
        sizes = sizes[sizes > 0]
        starts = sizes.cumsum() - sizes
        return cls(rows, starts, sizes, labels[rows[starts]], strata[rows[starts]])

    def rows_of(self, units: Array) -> Array:
        """Return the rows of these units, one unit after the other."""
        if len(self.rows) == len(self.sizes):
            return np.asarray(self.rows[self.starts[units]])
        sizes = self.sizes[units]
        return np.asarray(self.rows[self.starts[units].repeat(sizes) + positions(sizes)])


def positions(sizes: Array) -> Array:
    """Return 0, 1, ... within each run, for consecutive runs of these sizes."""
    return np.asarray(np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes))


def stable_order(codes: Array) -> Array:
    """Return a stable argsort of small non-negative integers, by one vectorized sort."""
    n_bits = len(codes).bit_length()
    keys = codes.astype(np.int64) << n_bits | np.arange(len(codes))
    keys.sort()
    return np.asarray(keys & (1 << n_bits) - 1)


def resampled(weights: Array, groups: Array, count: int) -> Array:
    """Choose `count` rows in proportion to their weights, by systematic resampling.

    Rows may repeat. The steps run through one group after another, so each gets its share.
    """
    by_group = groups.argsort(kind="stable")
    running_weight = weights[by_group].cumsum()
    even_steps = (np.arange(count) + 0.5) / count * running_weight[-1]
    return np.asarray(by_group[running_weight.searchsorted(even_steps)])
