"""A few levels of one column, by which it is related to another."""

import math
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
        """`of` as a table."""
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
    """The log ratio of each combination's count to what independence would give it."""
    counts = np.bincount(a * shape[1] + b, None, shape[0] * shape[1]).reshape(shape)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(a)
    return np.asarray(np.log((counts + 1) / (expected + 1)))


class Association(NamedTuple):
    value: float  # from 0 to 1; NaN if one column hardly varies
    variance: float  # from sampling


def association(a: Array, b: Array) -> Association:
    """The root of the mutual information beyond chance, as a share of the most that it could be."""
    width, n_rows = int(b.max()) + 1, len(a)
    counts = np.bincount(a * width + b, minlength=(a.max() + 1) * width)
    shares = counts.reshape(-1, width) / n_rows
    margins = shares.sum(axis=1), shares.sum(axis=0)
    entropies = [float(entr(margin).sum()) for margin in margins]
    if min(entropies) * n_rows < 10:
        return Association(np.nan, np.nan)
    information = sum(entropies) - float(entr(shares).sum())
    # A cell adds at most 1/2 by chance, and less if it is expected to be empty.
    by_chance = np.minimum(n_rows * np.outer(*margins), 0.5).sum() / n_rows
    value = math.sqrt(max(information - by_chance, 0) / min(entropies))
    return Association(value, (1 / n_rows + by_chance / 20) / min(entropies))
