"""Strata of rows that are neighbours in a covariate.

Rows are sorted by the covariate, and cut into runs of a few. Within a run it still varies a little,
and if two variables both follow it there, they look related. That bias is estimated from each
variable's slope over longer stretches. The runs are as wide as it allows, since wider ones waste
less, and those that add most to it are left out, as by a caliper.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._typing import Array, Rows
from .units import positions, stable_order

#: The bias that is tolerated, in standard errors. It lifts a two-sided level of 5% to 5.7%.
_MOST_BIAS = 0.25
#: The runs that are kept hold at least this share of the rows that can be compared.
_LEAST_KEPT = 0.5
#: Biases of opposite signs cancel only within one of so many parts of the covariate's range.
_N_PARTS = 16
#: Of a variable, so many columns are looked at.
_MOST_COLUMNS = 32

_LOOSE = (
    "The matches on the covariate are too loose: even between the nearest neighbours it still "
    "moves what is compared, so the p-value may be too small. Use more rows, or keep only the "
    "range of the covariate in which the rows lie close together and the samples overlap."
)


class Matches(NamedTuple):
    """Each row's new stratum. A row that is left out has one to itself."""

    strata: Array
    notice: str | None


class Follower(NamedTuple):
    """A variable that may follow the covariate: its values, or else its ranks."""

    rows: Rows | None  # None stands for the worst case, the covariate itself
    follows_ranks: bool = False


def match_neighbours(
    covariate: Array,
    strata: Array | None,
    followers: Sequence[Follower],
    widths: range,
    rng: np.random.Generator,
) -> Matches:
    """Cut each stratum into runs of 2 ** w neighbours, for the best w among `widths`."""
    line = _Line.of(covariate, strata, rng)
    # Wider runs than this would adjust too coarsely to gain power.
    widest = int(np.clip(math.log2(max(math.sqrt(len(covariate)) / 1.5, 4)), widths[0], widths[-1]))
    stretches = line.runs(2**widest * max(4, math.isqrt(len(covariate)) >> widest))
    trends = [_Trend.of(follower, line, stretches) for follower in followers]
    first, second, *_ = sorted(trends, key=lambda trend: -trend.strength)

    choices: list[_Choice] = []
    for width in (2**w for w in range(widest, widths[0] - 1, -1)):
        choices.append(_Choice.of(first, second, line, width))
        if choices[-1].share_kept == 1 and choices[-1].is_close:
            break
    close = [choice for choice in choices if choice.is_close]
    best = max(close, key=lambda choice: choice.efficiency) if close else choices[-1]

    codes = np.empty(len(covariate), dtype=np.int64)
    runs = best.strata()
    # Strata with near numbers share bins, which should each span the whole range of the covariate.
    codes[line.order] = rng.permutation(runs[-1] + 1)[runs]
    return Matches(codes, None if close else _LOOSE)


@dataclass(frozen=True, eq=False)
class _Runs:
    """Consecutive runs of the sorted rows."""

    starts: Array
    sizes: Array

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def centred(self, values: Array) -> Array:
        return np.asarray(values - (self.sums(values) / self.sizes).repeat(self.sizes, axis=-1))


@dataclass(frozen=True, eq=False)
class _Line:
    """The rows by stratum, and within it by the covariate. Ties are in random order."""

    order: Array
    values: Array
    ranks: Array  # among all strata, from 0 to 1
    places: Array  # within the stratum

    @classmethod
    def of(cls, covariate: Array, strata: Array | None, rng: np.random.Generator) -> Self:
        _, codes, counts = np.unique(covariate, return_inverse=True, return_counts=True)
        order = rng.permutation(len(codes))
        for key in [codes] if strata is None else [codes, strata]:
            order = order[stable_order(key[order])]
        ranks = (counts.cumsum() - counts / 2) / len(codes)
        places = np.arange(len(codes)) if strata is None else positions(np.bincount(strata))
        return cls(order, _scaled(covariate[order]), ranks[codes[order]], places)

    def runs(self, width: int) -> _Runs:
        starts = np.flatnonzero(self.places % width == 0)
        return _Runs(starts, np.diff(starts, append=len(self.order)))


class _Trend(NamedTuple):
    """The column of a variable that follows the covariate most closely, in the sorted rows."""

    values: Array
    fitted: Array  # by a straight line in each stretch
    strength: float  # the share of its variance there that those lines explain
    #: Whether the covariate stands in for the variable, which may vary where that does not.
    is_stand_in: bool

    @classmethod
    def of(cls, follower: Follower, line: _Line, stretches: _Runs) -> "_Trend":
        columns = _columns(follower.rows)
        is_stand_in = columns is None
        if columns is None:
            columns, regressor = line.ranks[None], line.ranks
        else:
            columns = np.array([_scaled(column[line.order]) for column in columns.T])
            regressor = line.ranks if follower.follows_ranks else line.values
        x, y = stretches.centred(regressor), stretches.centred(columns)
        squares, products = stretches.sums(x * x), stretches.sums(x * y)
        # What is left of equal values is rounding.
        slopes = products / np.where(squares > 1e-24, squares, np.inf)
        strengths = (slopes * products).sum(axis=1) / np.maximum((y * y).sum(axis=1), 1e-20)
        best = strengths.argmax()
        fitted = slopes[best].repeat(stretches.sizes) * x
        return cls(columns[best], fitted, float(strengths[best]), is_stand_in)


def _columns(rows: Rows | None) -> Array | None:
    """Return some of a variable's columns as numbers, or None if it has none."""
    if rows is None or (isinstance(rows, np.ndarray) and rows.dtype == object):
        return None
    rows = rows[:, None] if len(rows.shape) == 1 else rows[:]
    some = rows[:, :: -(-rows.shape[1] // _MOST_COLUMNS)]
    return np.asarray(some.toarray() if sparse.issparse(some) else some)


def _scaled(values: Array) -> Array:
    """Return values that run from 0 to at most 1, so that no product of them overflows."""
    halves = values.astype(np.float64) / 2
    halves -= halves.min()
    return np.asarray(halves / (halves.max() or 1.0))


@dataclass(frozen=True, eq=False)
class _Choice:
    """Runs of one width, and those among them that are kept."""

    runs: _Runs
    width: int
    is_kept: Array
    share_kept: float  # of the rows that can be compared
    is_close: bool

    @classmethod
    def of(cls, first: _Trend, second: _Trend, line: _Line, width: int) -> Self:
        runs = line.runs(width)
        y, z = (runs.sums(runs.centred(trend.values) ** 2) for trend in (first, second))
        variances = y * z / np.maximum(runs.sizes - 1, 1)  # of a run's products, when permuted
        do_both_vary = ((y > 1e-26) | first.is_stand_in) & ((z > 1e-26) | second.is_stand_in)
        n_rows = runs.sizes * do_both_vary
        biases = runs.sums(runs.centred(first.fitted) * runs.centred(second.fitted)) * (n_rows > 0)
        parts = (line.ranks[runs.starts] * _N_PARTS).astype(np.intp)
        biases *= np.sign(np.bincount(parts, biases))[parts]

        closest_first = np.argsort(np.abs(biases), kind="stable")
        bias, variance, kept = (v[closest_first].cumsum() for v in (biases, variances, n_rows))
        is_enough = kept >= _LEAST_KEPT * kept[-1]
        close_ends = np.flatnonzero(is_enough & (bias <= _MOST_BIAS * np.sqrt(variance)))
        last = close_ends[-1] if len(close_ends) else is_enough.argmax()
        is_kept = np.ones(len(n_rows), dtype=bool)
        is_kept[closest_first[last + 1 :]] = False
        share_kept = kept[last] / kept[-1] if kept[-1] else 1.0
        return cls(runs, width, is_kept, share_kept, is_close=len(close_ends) > 0)

    @cached_property
    def efficiency(self) -> float:
        """A run spends one of its rows on its own mean."""
        return self.share_kept * (1 - 1 / self.width)

    def strata(self) -> Array:
        """Return the stratum of each of the sorted rows."""
        is_first = ~self.is_kept.repeat(self.runs.sizes)
        is_first[self.runs.starts] = True
        return np.asarray(is_first.cumsum() - 1)
