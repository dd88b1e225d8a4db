"""Several statistics that share their permutations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .base import BinnedStatistic


@storable("Combined")
@dataclass(kw_only=True, eq=False)
class Combined(BinnedStatistic):
    """The values of its parts, side by side."""

    parts: Sequence[BinnedStatistic]

    def __call__(self, arrangements: Array) -> Array:
        return np.hstack([part(arrangements) for part in self.parts])

    def tolerance(self) -> Array:
        return np.concatenate([part.tolerance() for part in self.parts])

    def effect_sizes(self) -> Array:
        return np.concatenate([part.effect_sizes() for part in self.parts])

    def footprint(self) -> int:
        return max(part.footprint() for part in self.parts)

    def n_twins(self) -> int:
        return min(part.n_twins() for part in self.parts)

    def direction(self, index: int) -> Array:
        for part in self.parts:
            if index < (count := len(part.tolerance())):
                break
            index -= count
        return part.direction(index)
