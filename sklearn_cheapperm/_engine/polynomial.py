"""The user's own statistics: polynomials in the two empirical distributions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._typing import Array
from ..kernels._pairwise import checked_values, describe
from .bins import Bins
from .parallel import Runner, cut, spans
from .permutation import EPSILON, BinnedStatistic

#: A coefficient, the sample that each argument is drawn from, and a function's bin sums.
Term = tuple[float, tuple[int, ...], Array]


@dataclass(kw_only=True, eq=False)
class Polynomial(BinnedStatistic):
    """Sums of terms, each the mean of a function over a product of samples.

    `combine` makes one statistic of the sums; without it each is a statistic of its own.
    """

    scheme: Bins
    polynomials: Sequence[Sequence[Term]]
    combine: Callable[..., Any] | None = None

    def __call__(self, arrangements: Array) -> Array:
        return self._combined(self._values(arrangements))

    def tolerance(self) -> Array:
        observed = self.scheme.observed()
        errors = 64 * EPSILON * self._values(observed, absolute=True)
        if self.combine is None:
            return np.asarray(errors[0])
        values = self._values(observed)
        centre = self._combined(values)
        with np.errstate(invalid="ignore"):
            changes = np.abs(self._combined(values + np.diagflat(errors)) - centre)
        parts = np.append(changes, 4 * EPSILON * np.abs(centre))
        return np.array([parts[np.isfinite(parts)].sum()])

    def effect_sizes(self) -> Array:
        """The statistics themselves, as nothing is known of their scale."""
        return np.asarray(self(self.scheme.observed())[0])

    def footprint(self) -> int:
        return max(int(sums[0].size) for terms in self.polynomials for _, _, sums in terms)

    def _values(self, arrangements: Array, *, absolute: bool = False) -> Array:
        shares = [(arrangements == i) / size for i, size in enumerate(self.scheme.sizes)]
        values = np.zeros((len(arrangements), len(self.polynomials)))
        for column, terms in zip(values.T, self.polynomials, strict=True):
            for coefficient, samples, sums in terms:
                factors = [shares[sample] for sample in samples]
                mean = _contract(np.abs(sums) if absolute else sums, factors)
                column += (abs(coefficient) if absolute else coefficient) * mean
        return values

    def _combined(self, values: Array) -> Array:
        if self.combine is None:
            return values
        with np.errstate(all="ignore"):
            combined = np.asarray(self.combine(*values.T), dtype=np.float64)
        if combined.shape != values.shape[:1]:
            raise ValueError(
                f"The function {describe(self.combine)} gets one array per statistic and must "
                f"return one of the same shape, {values.shape[:1]}; it returned {combined.shape}."
            )
        return combined[:, None]


def _contract(sums: Array, factors: Sequence[Array]) -> Array:
    first, *others = factors
    partial = first @ sums.reshape(len(sums), -1)
    for factor in others:
        partial = (factor[:, None] @ partial.reshape(*factor.shape, -1))[:, 0]
    return np.asarray(partial[:, 0])


def sum_tuples(
    function: Callable[..., Any], degree: int, rows: Array, edges: Array, runner: Runner
) -> Array:
    """The sums of a function of `degree` rows over every tuple of bins."""
    side = max(2, math.floor((2**21 / rows.shape[1]) ** (1 / degree)))
    sides = spans(slice(0, len(rows)), side)
    sums = np.zeros((len(edges) - 1,) * degree)
    pieces = list(product(sides, repeat=degree))
    for bins, block in runner.map(_piece_sums, (function, rows, edges), pieces):
        sums[bins] += block
    return sums


def _piece_sums(
    job: tuple[Callable[..., Any], Array, Array], piece: tuple[slice, ...]
) -> tuple[tuple[slice, ...], Array]:
    function, rows, edges = job
    grids = np.ix_(*(np.arange(span.start, span.stop) for span in piece))
    shape = tuple(grid.size for grid in grids)

    def evaluate() -> Array:
        values = np.asarray(function(*(rows[grid] for grid in grids)))
        # A function may ignore an argument, but it must not keep the axis of the columns.
        return np.broadcast_to(values, shape) if values.ndim == len(shape) else values

    values = checked_values(evaluate, shape, f"base function {describe(function)}")
    cuts = [cut(edges, span) for span in piece]
    for axis, (_, local_edges) in reversed(list(enumerate(cuts))):
        values = np.add.reduceat(values, local_edges[:-1], axis=axis)
    return tuple(bins for bins, _ in cuts), values
