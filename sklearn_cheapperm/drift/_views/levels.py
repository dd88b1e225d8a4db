"""A few levels of one column, by which it is related to another."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import entr, ndtri

from ..._engine.kernels.steps import Steps
from ..._storage import storable
from ..._typing import Array

#: Rarer categories would make the largest difference a matter of single rows.
LEAST_SHARE = 0.02
_N_LEVELS = 16


@storable("Levels")
@dataclass(frozen=True, eq=False)
class Levels:
    """A few levels of one column: ranges of numbers, or the commonest categories and the rest."""

    breaks: Array  # rising: the upper ends of the ranges, or the categories
    is_ordered: bool
    shares: Array  # of each level; the last is for missing values

    @classmethod
    def learn(cls, values: Array, is_ordered: bool) -> Self:
        present = np.sort(values[~np.isnan(values)])
        breaks, counts = np.unique(present, return_counts=True)
        if len(breaks) > _N_LEVELS and is_ordered:
            breaks = np.unique(present[np.arange(1, _N_LEVELS) * len(present) // _N_LEVELS])
        elif len(breaks) > _N_LEVELS:
            breaks = np.sort(breaks[np.argsort(-counts, kind="stable")[:_N_LEVELS]])
        # A number stays in its range after a stay in float32.
        nudges = 1e-7 * np.abs(breaks)
        breaks = breaks + np.where(is_ordered & (nudges < _least_gap(breaks) / 100), nudges, 0.0)
        levels = cls(breaks, is_ordered, np.zeros(0))
        counts = np.bincount(levels.of(present), None, len(breaks) + 2)  # Sorted, they are quick.
        counts[-1] = len(values) - len(present)
        return replace(levels, shares=counts / len(values))

    def of(self, values: Array) -> Array:
        levels, n = self.breaks.searchsorted(values), len(self.breaks)
        if not self.is_ordered:
            levels[np.append(self.breaks, np.nan)[levels] != values] = n
        return np.where(np.isnan(values), n + 1, levels)

    def steps(self) -> Steps:
        """Return the method `of` as a lookup table."""
        after = np.nextafter(self.breaks, np.inf)
        return Steps.between(after if self.is_ordered else np.append(self.breaks, after), self.of)

    @cached_property
    def scores(self) -> Array:
        """Functions of the level with mean 0 and variance 1: a normal score, or indicators."""
        shares, indicators = self.shares, np.eye(len(self.shares))
        is_common = (shares >= LEAST_SHARE) & (shares <= 1 - LEAST_SHARE)
        if self.is_ordered:
            middles = (shares[:-1].cumsum() - shares[:-1] / 2) / max(1 - shares[-1], 1e-9)
            normal = np.append(ndtri(np.clip(middles, 0.005, 0.995)), 0.0)
            scores = np.vstack([normal, indicators[-1:][is_common[-1:]]])
        else:
            scores = indicators[is_common][: 1 if np.count_nonzero(shares) == 2 else None]
        scores = scores - (scores @ shares)[:, None]
        spreads = np.sqrt(scores**2 @ shares)
        return np.asarray(scores[spreads > 0.1] / spreads[spreads > 0.1, None])


def _least_gap(breaks: Array) -> float:
    gaps = np.diff(breaks[np.isfinite(breaks)])
    return float(gaps.min()) if len(gaps) else 1e300


def log_ratios(a: Array, b: Array, shape: tuple[int, int]) -> Array:
    """Return the log ratio of each combination's count to what independence would give it.

    One is added to both counts.
    """
    counts = np.bincount(a * shape[1] + b, None, shape[0] * shape[1]).reshape(shape)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(a)
    return np.asarray(np.log((counts + 1) / (expected + 1)))


class Association(NamedTuple):
    """One entry for each of some pairs of columns."""

    values: Array  # from 0 to 1; NaN if one column hardly varies
    variances: Array  # from sampling


def association(tables: Array) -> Association:
    """Return the root of Theil's uncertainty coefficient, beyond chance, for each table of counts.

    That is the mutual information as a share of the most that it could be.
    """
    n_rows = tables.sum(axis=(1, 2))
    shares = tables / n_rows[:, None, None]
    first, second = shares.sum(axis=2), shares.sum(axis=1)
    entropies = np.array([entr(first).sum(axis=1), entr(second).sum(axis=1)])
    most = np.where(entropies.min(axis=0) * n_rows < 10, np.nan, entropies.min(axis=0))
    information = entropies.sum(axis=0) - entr(shares).sum(axis=(1, 2))
    # A cell adds at most 1/2 by chance, and less if it is expected to be empty.
    expected = n_rows[:, None, None] * first[:, :, None] * second[:, None]
    by_chance = np.minimum(expected, 0.5).sum(axis=(1, 2)) / n_rows
    values = np.sqrt(np.maximum(information - by_chance, 0) / most)
    return Association(values, (1 / n_rows + by_chance / 20) / most)
