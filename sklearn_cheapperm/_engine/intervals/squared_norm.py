"""Intervals for MMD squared and HSIC, which are squared norms of a mean in feature space.

With V the covariance of that mean, an unbiased estimate of its squared norm, θ, has the variance
4 λ θ + 2 trace(V²), where λ is V along the mean's own direction. A normal interval fails near 0,
where the second term leads and the estimate is skewed. So the estimate is taken for a noncentral
chi-square variable with that mean and variance, and the interval holds each θ that it agrees with.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from ..._typing import Array
from ..schemes.stratified_swaps import StratifiedSwaps
from ..statistics.dependence import ShuffledDependence, SwappedDependence
from ..statistics.discrepancy import Discrepancy
from .contrast import Contrast
from .location import STORED_WITHOUT, Bounds

#: The fewest bins in a sample, or groups of paired rows, that tell the variance of a squared norm.
LEAST_BINS = 8
#: A chi-square variable as large as this is as good as normal.
_NORMAL = 1e6


class _Noise(NamedTuple):
    """What the bins' influences on the mean tell of its covariance."""

    products: Array  # of the influences of distinct bins, less their expectation
    projections: Array  # of each influence on the estimated mean
    degrees_of_freedom: float


def of_discrepancy(
    statistic: Discrepancy, contrast: Contrast, level: float, *, is_grouped: bool
) -> Bounds:
    """Return the interval for MMD squared."""
    gram = statistic.sums.pairs[0] + np.diag(statistic.sums.diagonal[0])
    with_bins = contrast.influences(gram)
    products, projections = contrast.influences(with_bins.T), with_bins @ contrast.weights
    if is_grouped:  # The statistic includes the pairs within a cluster, which are alike anyway.
        estimate = contrast.weights @ gram @ contrast.weights - products.trace()
    else:
        estimate = statistic.unbiased_value()

    # The residuals of one block add up to zero, and so are related even for independent bins.
    of_noise = contrast.influences(np.diag(np.sqrt(contrast.bins.lengths)))
    related = of_noise @ of_noise.T
    [degrees] = contrast.degrees_of_freedom(np.abs(products.diagonal())[:, None])
    products = products - related * products.trace() / related.trace()
    np.fill_diagonal(products, 0)
    bounds = _invert(float(estimate), _Noise(products, projections, degrees), level)
    return Bounds(*(statistic.unit * each for each in bounds))


def of_dependence(statistic: SwappedDependence | ShuffledDependence, level: float) -> Bounds:
    """Return the interval for HSIC, from independent estimates of the cross-covariance."""
    if isinstance(statistic, SwappedDependence):
        gram = _gram_of_groups(statistic)
    else:
        gram = _gram_of_rows(statistic)
    if (n_estimates := len(gram)) < LEAST_BINS:
        raise ValueError(
            f"This interval needs {LEAST_BINS} groups of rows to tell the noise by, but there are "
            f"{n_estimates}. Use more rows, or raise n_bins."
        )
    np.fill_diagonal(gram, 0)
    n_pairs = n_estimates * (n_estimates - 1)
    estimate = float(gram.sum() / n_pairs)
    deviations = (gram.sum(axis=1) - (n_estimates - 1) * estimate) / (n_estimates - 2)
    noise = _Noise(_u_centred(gram) / n_pairs, deviations / math.sqrt(n_pairs), n_estimates - 1)
    return Bounds(*(statistic.unit * each for each in _invert(estimate, noise, level)))


def _gram_of_groups(statistic: SwappedDependence) -> Array:
    """Return the inner products of distinct groups' cross-covariances.

    A group's products as observed, less their mean under the other swaps, estimate that.
    """
    if statistic.n_rows is None:
        raise ValueError(STORED_WITHOUT)
    swaps, k = statistic.scheme, statistic.scheme.swap_size
    slots = statistic.table[0, :-1, :-1].reshape(swaps.n_groups, k, swaps.n_groups, k)
    is_centred = isinstance(swaps, StratifiedSwaps)
    weights = np.append(1.0, np.full(k - 1, 0.0 if is_centred else -1 / (k - 1)))
    shares = np.diff(swaps.edges) * swaps.width / statistic.n_rows
    return np.asarray(np.einsum("aebf,e,f->ab", slots, weights, weights) / np.outer(shares, shares))


def _gram_of_rows(statistic: ShuffledDependence) -> Array:
    """Return the terms of unbiased HSIC, with each row's centred features as such an estimate."""
    y, z = (_u_centred(matrix) for matrix in statistic.matrices[:, 0])
    return np.asarray(y * z * (len(y) - 1) / (len(y) - 3))


def _u_centred(matrix: Array) -> Array:
    """Take the effects of rows and of columns off all but the diagonal (Székely and Rizzo)."""
    n, others = len(matrix), matrix - np.diag(matrix.diagonal())
    sums = others.sum(axis=1)
    centred = others - np.add.outer(sums, sums) / (n - 2) + sums.sum() / (n - 1) / (n - 2)
    np.fill_diagonal(centred, 0)
    return np.asarray(centred)


def _invert(estimate: float, noise: _Noise, level: float) -> Bounds:
    null_variance = float(np.square(noise.products).sum())  # trace(V²)
    along_mean = max(float(np.square(noise.projections).sum()) - null_variance, 0.0)
    # Where the mean is lost in noise, so is its direction. The noise's skewness then gives λ.
    null_spread = math.sqrt(null_variance)
    cubes = max(float(np.vdot(noise.products @ noise.products, noise.products)), 0.0)
    along_noise = cubes / null_spread if null_spread else 0.0
    size = max(estimate, 0.0)
    if along_mean + along_noise == 0:
        return Bounds(estimate, size, size)
    scale = (along_mean + along_noise) / (size + null_spread)
    n_degrees = max(null_variance / scale**2, 1.0)

    tail = stats.norm.sf(stats.t.ppf((1 + level) / 2, noise.degrees_of_freedom))
    # A negative estimate counts as 0, or the upper bound could be 0 by chance.
    value = size / scale + n_degrees
    low, high = (scale * _noncentrality(value, n_degrees, p) for p in (1 - tail, tail))
    return Bounds(estimate, low, high)


def _noncentrality(value: float, n_degrees: float, share_below: float) -> float:
    """Return that of the chi-square distribution which has this share below a value, or else 0."""

    def excess(noncentrality: float) -> float:
        if value < _NORMAL:
            return float(stats.ncx2.cdf(value, n_degrees, noncentrality) - share_below)
        spread = math.sqrt(2 * n_degrees + 4 * noncentrality)
        return float(stats.norm.cdf(value, n_degrees + noncentrality, spread) - share_below)

    far = (math.sqrt(value) + 40) ** 2
    return 0.0 if excess(0.0) <= 0 else float(optimize.brentq(excess, 0.0, far))
