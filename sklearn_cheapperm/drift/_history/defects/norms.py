"""How a share usually is, and whether it now lies clearly beyond nearly all earlier ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._typing import Array
from ..judging.blocks import as_angles

#: "Nearly all" periods are all but this share of them, and all but one from so many periods on.
_EXCEPTIONS, _LEAST_FOR_EXCEPTION = 0.025, 8
#: A share has jumped if it is beyond nearly all earlier ones by so many times their reach beyond
#: the median, and by so many standard errors. The reach of a short history counts more.
_REACHES, _SHORT_HISTORY, _ERRORS = 2.0, 8, 3.5
#: It must also have gained so many rows, and this share of all.
_LEAST_ROWS, _LEAST_SHARE = 5, 0.01
#: It takes so many periods to say what is usual.
_LEAST_PERIODS = 3


@dataclass(frozen=True, eq=False)
class Norm:
    """Some numbers in the periods before: (period, ...). NaN is one that does not count."""

    earlier: Array

    @cached_property
    def n_periods(self) -> Array:
        return np.asarray(np.isfinite(self.earlier).sum(axis=0))

    @cached_property
    def usual(self) -> Array:
        return self._at(self.n_periods // 2)

    @cached_property
    def high(self) -> Array:
        """What nearly all periods stay at or below."""
        return self._at(self.n_periods - 1 - self._n_exceptions)

    @cached_property
    def low(self) -> Array:
        return self._at(self._n_exceptions)

    def has_risen(self, shares: Array, sizes: Array) -> Array:
        """Return whether shares of so many values lie clearly above nearly all earlier ones."""
        return self._has_jumped(shares, sizes, self.high, self.usual)

    def has_fallen(self, shares: Array, sizes: Array) -> Array:
        return self._has_jumped(1 - shares, sizes, 1 - self.low, 1 - self.usual)

    def _has_jumped(self, shares: Array, sizes: Array, highs: Array, usual: Array) -> Array:
        reaches = _REACHES * (1 + _SHORT_HISTORY / np.maximum(self.n_periods, 1))
        sizes = np.fmax(sizes, 1)
        margins = reaches * (as_angles(highs) - as_angles(usual)) + _ERRORS / np.sqrt(sizes)
        is_large = shares - highs >= np.maximum(_LEAST_SHARE, _LEAST_ROWS / sizes) - 1e-6
        return np.asarray(is_large & (as_angles(shares) > as_angles(highs) + margins))

    @cached_property
    def _ordered(self) -> Array:
        """The numbers in rising order. One more NaN gives even an empty history a first entry."""
        gap = np.full((1, *self.earlier.shape[1:]), np.nan, self.earlier.dtype)
        return np.sort(np.concatenate([self.earlier, gap]), axis=0)

    @cached_property
    def _n_exceptions(self) -> Array:
        at_least = self.n_periods >= _LEAST_FOR_EXCEPTION
        return np.asarray(np.maximum((_EXCEPTIONS * self.n_periods).astype(int), at_least))

    def _at(self, ranks: Array) -> Array:
        found = np.take_along_axis(self._ordered, np.maximum(ranks, 0)[None], axis=0)[0]
        return np.where(self.n_periods >= _LEAST_PERIODS, found, np.nan)


def ratio(counts: Array, sizes: Array) -> Array:
    """Return shares, which are NaN where there is nothing to take a share of."""
    return np.asarray(counts / np.where(sizes > 0, sizes, np.nan))
