"""Statistics of counts in cells, two for each column of a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..._typing import Array
from ..pieces import spans
from .differences import Differences

_TINY = 1e-6


@dataclass(kw_only=True, eq=False)
class Deviances(Differences):
    """For each column the largest deviance of any of its cells; then the sum over some of them.

    A cell's deviance sets its count in the second sample against its pooled count, which no
    arrangement changes. So a few rows in a rare cell weigh as much as they should.
    """

    rates: Array  # each cell's share of the pooled rows
    columns: Array  # each cell's column, rising; every column has a cell
    is_summed: Array
    widths: Array  # each cell's weight in its column's effect size
    cells: Array  # what the caller numbers them

    is_chi_square: ClassVar[bool] = True

    def __call__(self, arrangements: Array) -> Array:
        excess = self.scheme.totals(arrangements, self._rarer, 1).astype(np.float32, copy=False)
        sizes = np.broadcast_to(self.scheme.sizes_under(arrangements), (len(excess), 2))
        values = np.empty((len(excess), 2, len(self._first_cells)))
        is_summed = self.is_summed.astype("f")
        for span in spans(slice(0, len(excess)), 1 + 2**16 // len(self.rates)):  # within the cache
            span_sizes = sizes[span][:1] if self.scheme.keeps_sizes else sizes[span]
            deviances = self._deviances(excess[span], span_sizes)
            values[span, 0] = np.maximum.reduceat(deviances, self._first_cells, axis=1)
            deviances *= is_summed
            values[span, 1] = np.add.reduceat(deviances, self._first_cells, axis=1)
        return values.reshape(len(excess), -1)

    def tolerance(self) -> Array:
        return np.full(2 * len(self._first_cells), 1e-3)

    def effect_metric(self, index: int) -> tuple[Array, float]:
        weights = self.widths * (self.columns == index % len(self._first_cells))
        return weights, float(weights @ self.variances)

    def effect_sizes(self) -> Array:
        """Return each column's effect size, as far as the cells tell, for both of its statistics.

        It comes from energy distance for numbers, and from L2 distance for categories.
        """
        squares = np.add.reduceat(self.widths * self.observed_squares, self._first_cells)
        variances = np.add.reduceat(self.widths * self.variances, self._first_cells)
        return np.tile(self._effects(squares, variances, variances), 2)

    def direction(self, index: int) -> Array:
        """Return the log ratio of the second sample's share of each cell to the pooled share.

        It is zero for cells outside the column of this statistic.
        """
        is_in_column = self.columns == index % len(self._first_cells)
        shares = self.rates + self.shift() * self._n_effective / self.scheme.sizes[1]
        half_a_row = 0.5 / self.scheme.sizes[1]
        ratios = (np.maximum(shares, 0) + half_a_row) / (self.rates + half_a_row)
        return np.asarray(is_in_column * np.log(ratios))

    @cached_property
    def _first_cells(self) -> Array:
        return np.flatnonzero(np.diff(self.columns, prepend=-1))

    @cached_property
    def _rarer(self) -> Array:
        """The table for each cell or its complement, whichever is the rarer."""
        signs = np.where(self.rates > 0.5, -1, 1).astype(self.centred.dtype)
        return np.asarray(self.centred * signs)

    @cached_property
    def _pooled(self) -> tuple[Array, Array]:
        """The pooled counts of `_rarer`, and the factors that make a deviance about chi-square."""
        rates = np.minimum(self.rates, 1 - self.rates)
        counts = np.maximum(np.rint(rates * self.scheme.sizes.sum()), _TINY)
        return counts.astype(np.float32), (2 / (1 - rates)).astype(np.float32)

    def _deviances(self, excess: Array, sizes: Array) -> Array:
        pooled, factor = self._pooled
        shares = (sizes / sizes.sum(axis=1, keepdims=True)).astype(np.float32)
        expected = [shares[:, [i]] * pooled for i in (0, 1)]
        # Whole counts make equal cells give equal deviances, whatever the rounding before.
        second = np.rint(np.add(excess, expected[1], out=excess), out=excess)
        terms = []
        for counts, mean in zip((pooled - second, second), expected, strict=True):
            np.maximum(counts, np.float32(_TINY), out=counts)
            term = counts / mean
            terms.append(np.multiply(np.log(term, out=term), counts, out=term))
        terms[0] += terms[1]
        return np.asarray(np.multiply(terms[0], factor, out=terms[0]))
