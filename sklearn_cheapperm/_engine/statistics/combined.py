"""Several statistics that share their permutations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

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

    def centred_within_strata(self, centring: Centring[Any]) -> Self:
        parts = [part.centred_within_strata(centring) for part in self.parts]
        return replace(self, scheme=centring.scheme, parts=parts)

    def locate(self, index: int) -> tuple[BinnedStatistic, int]:
        """Return the innermost part that one of the statistics comes from, and its index there."""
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

    def effect_size(self) -> float:
        """Return the effect size over all strata, which a small stratum's must not pass for."""
        return self.parts[0].effect_size()


def within_strata(statistic: BinnedStatistic) -> BinnedStatistic:
    """Return the statistic centred within strata, or unchanged if its scheme has none."""
    centrings = statistic.scheme.centrings()
    parts = [statistic.centred_within_strata(centring) for centring in centrings]
    if len(parts) < 2:
        return parts[0] if parts else statistic
    count = len(statistic.tolerance())
    # A change that all strata share gets two thirds of alpha. But among many statistics, ranks are
    # too coarse for one of little weight ever to lead.
    n_large = len(parts) - 1
    stratum_share = 1 / n_large if count <= 16 else 2.0
    shares = np.append(2.0, np.full(n_large, stratum_share))
    weights = np.ones(count) if statistic.weights is None else statistic.weights
    prefixes = [f"{name}, " for name in statistic.names] if statistic.names else [""] * count
    return ByStratum(
        scheme=statistic.scheme,
        parts=parts,
        kept=[centring.kept for centring in centrings],
        alternative=statistic.alternative,
        unit=np.tile(np.broadcast_to(statistic.unit, count), len(parts)),
        names=[prefix + centring.name for centring in centrings for prefix in prefixes],
        weights=np.kron(shares, weights),
    )
