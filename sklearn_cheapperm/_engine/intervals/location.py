"""Intervals for a difference of means, and for the chance that the first sample is the larger."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._typing import Array
from ..statistics.location import RankSum, Welch
from .contrast import Contrast

STORED_WITHOUT = "This test was stored by an earlier release, without the sums for it. Fit it anew."


class Bounds(NamedTuple):
    """An estimate and its interval. Each is one number, or one for each column."""

    estimate: Array | float
    low: Array | float
    high: Array | float


def of_means(welch: Welch, contrast: Contrast, level: float, *, is_grouped: bool) -> Bounds:
    """Return Welch's interval. For rows that are grouped, the bins stand in for the rows."""
    if welch.units is None:
        raise ValueError(STORED_WITHOUT)
    sums = welch.means * welch.scheme.lengths[:, None]
    if is_grouped:
        squares = np.square(contrast.influences(sums))
        variances, degrees = squares.sum(axis=0), contrast.degrees_of_freedom(squares)
    else:
        sizes = welch.scheme.sizes[:, None]
        by_sample = welch.variances(welch.scheme.observed())[:, 0] / sizes
        variances = by_sample.sum(axis=0)
        shares = np.where(variances > 0, by_sample, 1) / np.where(variances > 0, variances, 2)
        degrees = 1 / (shares**2 / (sizes - 1)).sum(axis=0)
    difference = contrast.weights @ sums
    margin = stats.t.ppf((1 + level) / 2, degrees) * np.sqrt(variances)
    return Bounds(*(welch.units * (difference + side * margin) for side in (0, -1, 1)))


def of_ranks(rank_sum: RankSum, contrast: Contrast, level: float) -> Bounds:
    """Return Wilson's interval for P(Y > Z) + P(Y = Z) / 2, at Brunner and Munzel's variance."""
    if rank_sum.placements is None:
        raise ValueError(STORED_WITHOUT)
    bins = rank_sum.scheme
    chance = 0.5 - rank_sum(bins.observed())[0]
    # A row of Z that lies higher makes the chance smaller, as it would a difference of means.
    squares = np.square(contrast.influences(rank_sum.placements))
    variances, spread = squares.sum(axis=0), chance * (1 - chance)
    # So many coin tosses would be as precise. Samples that do not overlap count only their bins.
    fewest_bins = np.bincount(bins.samples, bins.is_movable).min()
    has_variance = (variances > 1e-20) & (spread > 1e-20)
    n_tosses = np.where(has_variance, spread / np.maximum(variances, 1e-20), fewest_bins)
    pull = stats.t.ppf((1 + level) / 2, contrast.degrees_of_freedom(squares)) ** 2 / n_tosses
    centre, margin = chance + pull / 2, np.sqrt(pull * np.maximum(spread, 0) + pull**2 / 4)
    return Bounds(chance, *(np.clip((centre + s * margin) / (1 + pull), 0, 1) for s in (-1, 1)))
