"""The size of a change: which statistic's effect size stands for a view, and for the batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.differences import MOST_EFFECT
from ..._typing import Array


class Effect(NamedTuple):
    """One statistic's effect size."""

    size: float
    statistic: BinnedStatistic
    position: int  # among that one's statistics
    has_rejected: bool


def view_effect(statistic: BinnedStatistic, rejects: Array) -> Effect:
    """The largest among a view's statistics that rejected; or among all, if none did."""
    sizes = np.minimum(statistic.effect_sizes(), MOST_EFFECT)
    counts = rejects if rejects.any() else ~rejects
    position = int(np.where(counts, sizes, -1).argmax())
    return Effect(float(sizes[position]), statistic, position, bool(rejects.any()))


def batch_effect(of_views: Sequence[Effect]) -> Effect:
    """The largest among the views that rejected; or the last view's, if none did."""
    rejected = [effect for effect in of_views if effect.has_rejected]
    return max(rejected or of_views[-1:], key=lambda effect: effect.size)
