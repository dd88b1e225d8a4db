"""A confidence interval for the effect size, by leaving out one bin at a time."""

import math

import numpy as np
from scipy.special import stdtrit

from .._engine.statistics.discrepancy import Discrepancy
from .._typing import Array


def effect_interval(statistic: Discrepancy, level: int, alpha: float) -> tuple[float, float]:
    """The jackknife interval, of coverage about 1 - alpha, for one kernel's effect size.

    It is built for the squared effect, which is nearly unbiased and normal, and then rooted.
    """
    bins = statistic.scheme
    pairs, diagonal = statistic.sums.pairs[level], statistic.sums.diagonal[level]
    counts = np.bincount(bins.samples[bins.is_movable], minlength=2)
    if counts.min() < 2 or bins.sizes.min() - bins.lengths[bins.is_movable][0] < 2:
        return 0.0, math.inf

    # Entry 0 keeps every bin, and each further entry lacks one movable bin.
    y, z = 1.0 * (bins.samples == 0), 1.0 * (bins.samples == 1)

    def without_each(whole: Array, share: Array) -> Array:
        return np.asarray(whole - np.append(0, share[bins.is_movable]))

    def total(members: Array, values: Array) -> Array:
        return without_each(members @ values, members * values)

    def between(a: Array, b: Array) -> Array:
        to_a, to_b = pairs @ a, pairs @ b
        return without_each(a @ to_b, a * to_b + b * to_a - a * b * pairs.diagonal())

    n, m = total(y, bins.lengths), total(z, bins.lengths)
    within_y, within_z = between(y, y) / (n * (n - 1)), between(z, z) / (m * (m - 1))
    squared = within_y + within_z - 2 * between(y, z) / (n * m)
    scatter = (n - 1) * (total(y, diagonal) / n - within_y)
    scatter += (m - 1) * (total(z, diagonal) / m - within_z)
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
