"""A confidence interval for the effect size, by leaving out one bin at a time."""

import math

import numpy as np
from scipy.special import stdtrit

from ..._engine.schemes.bins import Bins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.differences import Differences
from ..._engine.statistics.discrepancy import Discrepancy
from ..._engine.sums.features import FeatureSums
from ..._typing import Array


def effect_interval(statistic: BinnedStatistic, index: int, alpha: float) -> tuple[float, float]:
    """The jackknife interval, of coverage about 1 - alpha, for one statistic's effect size."""
    part, index = statistic.locate(index)
    if isinstance(part, Discrepancy):
        return _jackknife(
            part.scheme, part.sums.pairs[index], part.sums.diagonal[index], 0.0, alpha
        )
    assert isinstance(part, Differences)
    (weights, variance), bins = part.effect_metric(index), part.scheme
    features = part.centred[:, weights > 0] * np.sqrt(weights[weights > 0])
    spanned = float(weights @ part.variances)
    between = float(weights @ part.observed_squares) * bins.sizes.prod() / bins.sizes.sum() ** 2
    sums = FeatureSums(features, (spanned + (not part.is_pooled) * between) * bins.lengths[None])
    return _jackknife(bins, sums.pairs[0], sums.diagonal[0], variance - spanned, alpha)


def _jackknife(
    bins: Bins, pairs: Array, diagonal: Array, unspanned: float, alpha: float
) -> tuple[float, float]:
    """It is built for the squared effect, which is nearly unbiased and normal, and then rooted.

    `unspanned` is the variance of a row that the sums do not show.
    """
    counts = np.bincount(bins.samples[bins.is_movable], minlength=2)
    if counts.min() < 2 or bins.sizes.min() - bins.lengths[bins.is_movable].max() < 2:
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
    scatter += (m - 1) * (total(z, diagonal) / m - within_z) + (n + m - 2) * unspanned
    if scatter.min() <= 0:
        return 0.0, math.inf
    effects = squared * (n + m - 2) / scatter

    variance = 0.0
    for sample, size in enumerate(bins.sizes):
        # The movable bins are a random part of all the bins that the sample could be cut into.
        n_possible = size / bins.lengths[bins.is_movable].mean()
        spread = effects[1:][bins.samples[bins.is_movable] == sample].var(ddof=1)
        variance += spread * (n_possible - 1) ** 2 / n_possible
    margin = float(stdtrit(counts.min() - 1, 1 - alpha / 2)) * math.sqrt(variance)
    return math.sqrt(max(effects[0] - margin, 0)), math.sqrt(max(effects[0], 0) + margin)
