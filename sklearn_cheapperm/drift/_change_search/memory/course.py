"""One account of a track: a polynomial trend, some steps and bends, and autoregressive noise.

Its *cost* is minus twice the logarithm of its likelihood, plus a penalty for each of its parts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...._typing import Array
from .autoregression import Autoregression
from .track import LEAST_SEGMENT, Track

_N_REFITS = 3


class Break(NamedTuple):
    position: int  # of the first row after it
    is_bend: bool  # a change of slope, rather than a step


@dataclass(frozen=True, eq=False)
class Course:
    track: Track
    degree: int
    breaks: Sequence[Break]
    noise: Autoregression

    @classmethod
    def fit(cls, track: Track, degree: int, breaks: Sequence[Break] = ()) -> Self:
        return cls(track, degree, breaks, Autoregression.none()).refitted()

    def refitted(self) -> Self:
        """Return the course with its noise and its coefficients fitted in turn.

        Each is fitted given the other, as in iterated feasible generalized least squares.
        """
        course = self
        for _ in range(_N_REFITS):
            noise = Autoregression.fit(course.residuals, self.track.least_variance)
            if noise.order == course.noise.order == 0:
                break
            course, before = replace(course, noise=noise), course
            if abs(course.cost - before.cost) < 0.2:
                break
        return course

    def with_breaks(self, breaks: Sequence[Break]) -> Self:
        return replace(self, breaks=sorted(breaks))

    @property
    def is_staircase(self) -> bool:
        """Whether the rows are independent, and alike between the steps."""
        return self.degree == 0 and self.noise.order == 0

    @cached_property
    def cost(self) -> float:
        return self.track.misfit(self.innovations) + self.noise.log_determinant + self.penalty

    @property
    def penalty(self) -> float:
        track, n_places = self.track, len({each.position for each in self.breaks})
        # A step and a bend at one row share the cost of choosing that row.
        of_breaks = n_places * track.break_penalty
        of_breaks += (len(self.breaks) - n_places) * math.log(len(track))
        return of_breaks + track.trend_penalty(self.degree) + self.noise.penalty(len(track))

    @cached_property
    def coefficients(self) -> Array:
        """The least-squares coefficients of the breaks, and then of the polynomial."""
        basis, triangle = self._factors
        whitened = self.noise.whiten(self.track.values)
        return np.asarray(solve_triangular(triangle, basis.T @ whitened, check_finite=False))

    @cached_property
    def residuals(self) -> Array:
        return np.asarray(self.track.values - self._design @ self.coefficients)

    @cached_property
    def innovations(self) -> Array:
        return self.noise.whiten(self.residuals)

    def worths(self) -> Array:
        """Return the cost that each break saves, with the noise and the other breaks held fixed."""
        n, k = len(self.track), len(self.breaks)
        variances = (np.linalg.inv(self._factors[1])[:k] ** 2).sum(axis=1)
        total = self.innovations @ self.innovations + n * self.track.least_variance
        gains = self.coefficients[:k] ** 2 / variances
        return np.asarray(n * np.log1p(gains / total) - self.track.break_penalty)

    def best_addition(self) -> tuple[float, Break]:
        """Return the cost that the best further break saves under this noise, and that break."""
        track, n = self.track, len(self.track)
        total = self.innovations @ self.innovations + n * track.least_variance
        # The product of a vector with a step at each row is a running sum, and with a bend two.
        products = self.noise.whiten_transposed(
            np.column_stack([self.innovations, self._factors[0]])
        )
        times, found = track.times - track.times[-1], []
        for is_bend in (False, True)[: 1 + (self.degree > 0)]:
            if is_bend:
                products *= track.intervals[:, None]
                norms = self.noise.squared_norms(times, bases=times - track.intervals)
            else:
                norms = self.noise.squared_norms(np.ones(n), bases=np.zeros(n))
            products = products[::-1].cumsum(axis=0)[::-1]
            unexplained = norms - np.einsum("rk,rk->r", products[:, 1:], products[:, 1:])
            gains = products[:, 0] ** 2 / np.where(unexplained > 1e-10 * norms, unexplained, np.inf)
            savings = -n * np.log1p(-np.minimum(gains / total, 1 - 1e-12)) - self._penalties(
                is_bend
            )
            found.append((float(savings.max()), Break(int(savings.argmax()), is_bend)))
        return max(found)

    def _penalties(self, is_bend: bool) -> Array:
        """Return the penalty for one more break at each row, or infinity where none may be."""
        track, n = self.track, len(self.track)
        penalties = np.full(n, track.break_penalty)
        for position in (0, n, *(each.position for each in self.breaks)):
            penalties[max(position - LEAST_SEGMENT + 1, 0) : position + LEAST_SEGMENT] = np.inf
        for each in self.breaks:
            if Break(each.position, is_bend) not in self.breaks:
                penalties[each.position] = math.log(n)
        return penalties

    @cached_property
    def _design(self) -> Array:
        times = self.track.times
        shapes = [
            np.maximum(times - times[position - 1], 0) if is_bend else times >= times[position]
            for position, is_bend in self.breaks
        ]
        return np.column_stack([*shapes, self.track.polynomials[:, : self.degree + 1]])

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        basis, triangle = qr(self.noise.whiten(self._design), mode="economic", check_finite=False)
        return basis, triangle
