"""Bins that are runs of rows, and whose order in time is permuted."""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .base import MANY, Scheme, shuffled_rows


@storable("Timeline")
@dataclass(frozen=True, eq=False)
class Timeline(Scheme):
    """An arrangement lists the bins in their new order. What is left over stays last."""

    lengths: Array
    n_movable: int

    @classmethod
    def cut(cls, unit_edges: Array, n_bins: int) -> Self:
        """Cut a series into at most `n_bins` runs of equally many rows or clusters.

        The last run may be shorter, and then does not move.
        """
        n_units = len(unit_edges) - 1
        step = -(-n_units // n_bins)
        return cls(np.diff(np.union1d(unit_edges[::step], unit_edges[-1:])), n_units // step)

    @property
    def edges(self) -> Array:
        return np.append(0, self.lengths.cumsum())

    @property
    def n_bins(self) -> int:
        return self.n_movable

    def count(self) -> int:
        return min(math.factorial(min(self.n_movable, 32)), MANY)

    def observed(self) -> Array:
        return np.arange(len(self.lengths))[None]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self._with_rest(shuffled_rows(np.arange(self.n_movable), size, rng))

    def everything(self) -> Array:
        return self._with_rest(np.array(list(permutations(range(self.n_movable)))))

    def _with_rest(self, moved: Array) -> Array:
        return np.hstack([moved, self.observed()[:, self.n_movable :].repeat(len(moved), axis=0)])
