"""The size of a change, in one unit: a column that is shifted by one deviation reads about 1.

The largest of many noisy estimates is too large. So one stratum's, or one column's, stands for the
whole only if it is clearly beyond its noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._engine.schemes.base import Scheme
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.combined import ByStratum, within_strata
from ..._engine.statistics.differences import MOST_EFFECT, LargestDifference
from ..._typing import Array
from .._views.base import View
from .interval import effect_interval

#: A stratum's effect size stands alone if it passes that of all strata by so many standard errors.
_CLEAR_ERRORS = 4.0
#: A column that moved by less cannot be why a pair changed by more.
_LEAST_CAUSE = 0.3
#: The chance that noise in some column passes for a shift.
_RISK = 1e-3


class Effect(NamedTuple):
    """One statistic's effect size."""

    size: float
    statistic: BinnedStatistic
    position: int  # among that one's statistics
    factor: float = 1.0  # by which the statistic's own effect size was multiplied

    def interval(self, alpha: float) -> tuple[float, float]:
        low, high = effect_interval(self.statistic, self.position, alpha)
        return min(self.factor * low, self.size), max(self.factor * high, self.size)


class ViewEffects(NamedTuple):
    """The effect size that stands for each of a view's statistics."""

    sizes: Array
    statistic: BinnedStatistic
    positions: Array  # of the statistics that they come from
    factors: Array
    rejects: Array

    def among(self, is_kept: Array) -> "ViewEffects":
        return self._replace(rejects=self.rejects & is_kept)

    def largest(self) -> Effect:
        """Return the largest effect of the statistics that rejected, or of all if none did."""
        counts = self.rejects if self.rejects.any() else ~self.rejects
        i = int(np.where(counts, self.sizes, -1).argmax())
        return Effect(float(self.sizes[i]), self.statistic, int(self.positions[i]), self.factors[i])


def view_effects(view: View, statistic: BinnedStatistic, rejects: Array) -> ViewEffects:
    factors = np.resize(view.effect_factors(), len(rejects))
    sizes = np.minimum(factors * statistic.effect_sizes(), MOST_EFFECT)
    positions = np.arange(len(sizes))
    if isinstance(statistic, ByStratum):
        positions = _overall_unless_clearly_larger(statistic, sizes, rejects)
    return ViewEffects(sizes[positions], statistic, positions, factors, rejects)


def with_column_shift(effect: Effect, shifts: LargestDifference | None) -> Effect:
    """Return a view's effect, or the clear shift of a single column if that is larger."""
    if shifts is None:
        return effect
    overall, _ = within_strata(shifts).locate(0)
    assert isinstance(overall, LargestDifference)
    size = float(overall.effect_sizes()[0])
    z_squared = size**2 * _effective_size(overall.scheme)
    is_clear = z_squared > chdtri(1, _RISK / len(overall.variances))
    return Effect(size, overall, 0) if is_clear and size > effect.size else effect


def pair_or_column(of_pair: Effect, of_its_columns: ViewEffects) -> Effect:
    """Return a pair's effect, or that of a flagged column of it whose move explains it."""
    if not of_its_columns.rejects.any():
        return of_pair
    of_column = of_its_columns.largest()
    is_explained = _LEAST_CAUSE <= of_column.size < of_pair.size
    return of_column if is_explained else of_pair


def batch_effect(of_views: Sequence[Effect], has_rejected: Sequence[bool]) -> Effect:
    """Return the largest effect among the views that rejected, or the last view's if none did."""
    rejected = [effect for effect, counts in zip(of_views, has_rejected, strict=True) if counts]
    return max(rejected or of_views[-1:], key=lambda effect: effect.size)


def _overall_unless_clearly_larger(statistic: ByStratum, sizes: Array, rejects: Array) -> Array:
    """Return, for each statistic, the position of the one whose effect size stands for it.

    That is its match over all strata, or its match in one stratum that stands out.
    """
    shape = len(statistic.parts), -1
    positions, sizes = np.arange(len(sizes)).reshape(shape), sizes.reshape(shape)
    rejects = rejects.reshape(shape)
    errors = np.array([[_effective_size(part.scheme) ** -0.5] for part in statistic.parts])
    is_clearly_larger = sizes > sizes[0] + _CLEAR_ERRORS * errors
    rejects_alone = rejects & ~rejects[0].any()
    stands_out = is_clearly_larger | rejects_alone
    part = np.where(stands_out, sizes, -1).argmax(axis=0)  # 0, all strata, if none does
    return np.tile(np.take_along_axis(positions, part[None], axis=0)[0], len(positions))


def _effective_size(bins: Scheme) -> float:
    """Return n m / (n + m), the inverse variance of a difference of means of unit variance."""
    assert isinstance(bins, Bins)
    return float(bins.sizes.prod() / bins.sizes.sum())
