"""The user's own statistics: polynomials in the two empirical distributions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._storage import storable
from ..._typing import EPSILON, Array
from ..kernels.pairwise import describe
from ..schemes.bins import Bins
from .base import BinnedStatistic

#: A coefficient, the sample that each argument is drawn from, and a function's bin sums.
Term = tuple[float, tuple[int, ...], Array]


@storable("Polynomial")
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
        """Return the observed statistics themselves, as nothing is known of their scale."""
        return np.asarray(self(self.scheme.observed())[0])

    def footprint(self) -> int:
        return max(int(sums[0].size) for terms in self.polynomials for _, _, sums in terms)

    def _values(self, arrangements: Array, *, absolute: bool = False) -> Array:
        sizes = self.scheme.sizes_under(arrangements)
        shares = [(arrangements == i) / size[:, None] for i, size in enumerate(sizes.T)]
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
