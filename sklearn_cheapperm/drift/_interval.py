"""A confidence interval for the effect size, by leaving out one bin at a time."""

import math

import numpy as np
from scipy.special import stdtrit

from .._engine.discrepancy import Discrepancy


def effect_interval(statistic: Discrepancy, level: int, alpha: float) -> tuple[float, float]:
    """The jackknife interval, of coverage about 1 - alpha, for one kernel's effect size.

    It is built for the squared effect, which is nearly unbiased and normal, and then rooted.
    """
    bins = statistic.scheme
    pairs, diagonal = statistic.sums.pairs[level], statistic.sums.diagonal[level]
    counts = np.bincount(bins.samples[bins.is_movable], minlength=2)
    if counts.min() < 2 or bins.sizes.min() - bins.lengths[bins.is_movable][0] < 2:
        return 0.0, math.inf

    # Row 0 keeps every bin, and each further row lacks one movable bin.
    kept = np.vstack([np.ones(len(pairs)), 1 - np.eye(len(pairs))[bins.is_movable]])
    y, z = kept * (bins.samples == 0), kept * (bins.samples == 1)
    n, m, from_y = y @ bins.lengths, z @ bins.lengths, y @ pairs
    within_y = (from_y * y).sum(axis=1) / (n * (n - 1))
    within_z = (z @ pairs * z).sum(axis=1) / (m * (m - 1))
    squared = within_y + within_z - 2 * (from_y * z).sum(axis=1) / (n * m)
    scatter = (n - 1) * (y @ diagonal / n - within_y) + (m - 1) * (z @ diagonal / m - within_z)
    if scatter.min() <= 0:
        return 0.0, math.inf
    effects = squared * (n + m - 2) / scatter

    variance = 0.0
    for sample, size in enumerate(bins.sizes):
        # The movable bins are a random part of all the bins that the sample could be cut into.
        n_possible = size / bins.lengths[bins.is_movable][0]
        spread = effects[1:][bins.samples[bins.is_movable] == sample].var(ddof=1)
        variance += spread * (n_possible - 1) ** 2 / n_possible
    margin = float(stdtrit(counts.min() - 1, 1 - alpha / 2)) * math.sqrt(variance)
    return math.sqrt(max(effects[0] - margin, 0)), math.sqrt(max(effects[0], 0) + margin)
