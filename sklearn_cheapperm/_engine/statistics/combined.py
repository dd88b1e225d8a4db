"""Several statistics that share their permutations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from ..schemes.base import Centring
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

    def n_forced_ties(self) -> int:
        return min(part.n_forced_ties() for part in self.parts)

    def recast(self, recast: Centring) -> Self:
        return replace(self, scheme=recast.scheme, parts=[p.recast(recast) for p in self.parts])

    def locate(self, index: int) -> tuple[BinnedStatistic, int]:
        """The innermost part that one of the statistics comes from, and its index there."""
        for part in self.parts:
            if index < (count := len(part.tolerance())):
                break
            index -= count
        return part.locate(index)


@storable("ByStratum")
@dataclass(kw_only=True, eq=False)
class ByStratum(Combined):
    """One statistic over all strata, and then in each large one."""

    kept: Sequence[Array]

    def __call__(self, arrangements: Array) -> Array:
        pairs = zip(self.parts, self.kept, strict=True)
        return np.hstack([part(arrangements[:, kept]) for part, kept in pairs])


def within_strata(statistic: BinnedStatistic) -> BinnedStatistic:
    """The statistic as it compares like with like, if its scheme has strata."""
    recasts = statistic.scheme.centrings()
    parts = [statistic.recast(recast) for recast in recasts]
    if len(parts) < 2:
        return parts[0] if parts else statistic
    count = len(statistic.tolerance())
    # A change that all strata share gets two thirds of alpha. But among many statistics, ranks are
    # too coarse for one of little weight ever to lead.
    shares = np.append(2.0, np.full(len(parts) - 1, 1 / (len(parts) - 1) if count <= 16 else 2.0))
    own = [f"{name}, " for name in statistic.names] if statistic.names else [""] * count
    return ByStratum(
        scheme=statistic.scheme,
        parts=parts,
        kept=[recast.kept for recast in recasts],
        alternative=statistic.alternative,
        unit=np.tile(np.broadcast_to(statistic.unit, count), len(parts)),
        names=[name + recast.name for recast in recasts for name in own],
        weights=np.kron(shares, np.ones(count) if statistic.weights is None else statistic.weights),
    )
