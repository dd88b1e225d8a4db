"""A confidence interval for the effect size, by leaving out one bin, or one block, at a time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from ..._engine.schemes.bins import Bins
from ..._engine.schemes.strata import StratifiedBins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.differences import Differences
from ..._engine.statistics.discrepancy import Discrepancy
from ..._engine.sums.features import FeatureSums
from ..._typing import Array

#: With fewer blocks than this, each has so many bins that centring hardly ties them.
_LEAST_BLOCKS = 8


class _Replicates(NamedTuple):
    """Some of the jackknife's replicates, which leave out parts that are alike."""

    left_out: sparse.csr_array  # (replicate, bin)
    n_possible: float  # The parts are a random draw of all that the rows could be cut into.


def effect_interval(statistic: BinnedStatistic, index: int, alpha: float) -> tuple[float, float]:
    """Return the jackknife interval of one statistic's effect size, covering about 1 - alpha."""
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
    """Return the jackknife interval of an effect size, from kernel sums over pairs of bins.

    It is built for the squared effect, which is nearly unbiased and normal, and then rooted.
    `unspanned` is the variance of a row that the sums do not show.
    """
    counts = np.bincount(bins.samples[bins.is_movable], minlength=2)
    if counts.min() < 2:
        return 0.0, math.inf

    # Entry 0 keeps every bin, and each further entry is a replicate.
    replicates = _replicates(bins)
    left_out = sparse.csr_array(sparse.vstack([each.left_out for each in replicates]))
    y, z = 1.0 * (bins.samples == 0), 1.0 * (bins.samples == 1)

    def total(members: Array, values: Array) -> Array:
        return np.asarray(members @ values - np.append(0, left_out @ (members * values)))

    def between(a: Array, b: Array) -> Array:
        to_a, to_b = pairs @ a, pairs @ b
        with_any = left_out @ (a * to_b + b * to_a)
        among_themselves = left_out.multiply((left_out.multiply(a) @ pairs) * b).sum(axis=1)
        return np.asarray(a @ to_b - np.append(0, with_any - among_themselves))

    n, m = total(y, bins.lengths), total(z, bins.lengths)
    if min(n.min(), m.min()) < 2:
        return 0.0, math.inf
    within_y, within_z = between(y, y) / (n * (n - 1)), between(z, z) / (m * (m - 1))
    squared = within_y + within_z - 2 * between(y, z) / (n * m)
    scatter = (n - 1) * (total(y, diagonal) / n - within_y)
    scatter += (m - 1) * (total(z, diagonal) / m - within_z) + (n + m - 2) * unspanned
    if scatter.min() <= 0:
        return 0.0, math.inf
    effects = squared * (n + m - 2) / scatter

    counts = np.array([each.left_out.shape[0] for each in replicates])
    variance = sum(
        estimates.var(ddof=1) * (each.n_possible - 1) ** 2 / each.n_possible
        for each, estimates in zip(
            replicates, np.split(effects[1:], counts.cumsum()[:-1]), strict=True
        )
    )
    margin = float(stdtrit(counts.min() - 1, 1 - alpha / 2)) * math.sqrt(variance)
    return math.sqrt(max(effects[0] - margin, 0)), math.sqrt(max(effects[0], 0) + margin)


def _replicates(bins: Bins) -> list[_Replicates]:
    """Return what the jackknife leaves out in turn: single bins of each sample, or whole blocks.

    Centring within strata ties the bins of a block together, so blocks are used if there are
    enough.
    """
    each_bin = sparse.eye_array(len(bins.lengths), format="csr")
    if isinstance(bins, StratifiedBins) and (n_blocks := bins.blocks.max() + 1) >= _LEAST_BLOCKS:
        in_block = sparse.csr_array(1.0 * (bins.blocks == np.arange(n_blocks)[:, None]))
        return [_Replicates(in_block, n_blocks)]
    length = bins.lengths[bins.is_movable].mean()
    return [
        _Replicates(
            each_bin[np.flatnonzero(bins.is_movable & (bins.samples == sample))], size / length
        )
        for sample, size in enumerate(bins.sizes)
    ]
