"""Noise in which each value follows from the last few, and the *innovations* that are left."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter, unit_impulse

from ...._typing import Array

#: Enough for the seasons of two years of months, or of a day of hours.
_MOST_LAGS, _ROWS_PER_LAG = 26, 8
#: What having any memory costs, on top of its lags.
_MEMORY_PENALTY = 1.0


@dataclass(frozen=True, eq=False)
class Autoregression:
    filter: Array  # 1, and minus the weight of each lag
    head: Array  # the filter of the first rows, which have fewer before them: (order, order)
    log_determinant: float  # of the noise's covariance, in units of the innovations' variance

    @classmethod
    def none(cls) -> Self:
        return cls(np.ones(1), np.zeros((0, 0)), 0.0)

    @classmethod
    def fit(cls, noise: Array, least_variance: float) -> Self:
        """Fit an autoregression by Burg's method, at the order with the least BIC-like cost."""
        n = len(noise)
        forward, backward = noise, noise
        filters, variances = [np.ones(1)], [noise @ noise / n + least_variance]
        for _ in range(min(_MOST_LAGS, n // _ROWS_PER_LAG)):
            forward, backward = forward[1:], backward[:-1]
            squares = forward @ forward + backward @ backward + 2 * n * least_variance
            partial = 2 * (forward @ backward) / squares
            forward, backward = forward - partial * backward, backward - partial * forward
            longer = np.append(filters[-1], 0.0)
            filters.append(longer - partial * longer[::-1])
            variances.append(variances[-1] * (1 - partial**2))

        logs, orders = np.log(variances), np.arange(len(variances))
        log_determinants = logs.cumsum() - (orders + 1) * logs
        order = int((n * logs + log_determinants + _penalty(orders, n)).argmin())
        head = np.zeros((order, order))
        for row in range(order):
            head[row, : row + 1] = filters[row][::-1] * math.sqrt(variances[order] / variances[row])
        return cls(filters[order], head, float(log_determinants[order]))

    @property
    def order(self) -> int:
        return len(self.filter) - 1

    @property
    def persistence(self) -> float:
        """The sum of the lags' weights: 0 for independent values, and 1 for a random walk."""
        return float(1 - self.filter.sum())

    def penalty(self, n: int) -> float:
        return float(_penalty(self.order, n))

    def whiten(self, values: Array) -> Array:
        """Return the innovations of each column: what its earlier values do not predict."""
        if self.order == 0:
            return values
        innovations = np.asarray(lfilter(self.filter, 1.0, values, axis=0))
        innovations[: self.order] = self.head @ values[: self.order]
        return innovations

    def whiten_transposed(self, weights: Array) -> Array:
        """Apply the transpose of `whiten`: turn weights on innovations into weights on values."""
        if self.order == 0:
            return weights
        later = weights.copy()
        later[: self.order] = 0.0
        on_values = np.asarray(lfilter(self.filter, 1.0, later[::-1], axis=0)[::-1])
        on_values[: self.order] += self.head.T @ weights[: self.order]
        return on_values

    def squared_norms(self, curve: Array, bases: Array) -> Array:
        """Return the squared norm of the innovations of a shape that begins at each row.

        It is 0 before that row, and from there on the curve less that row's base.
        """
        n, order = len(curve), self.order
        # Once all lags lie within a shape, its innovations are the curve's less a constant.
        later, constants = self.whiten(curve)[order:], self.filter.sum() * bases[: n - order]
        counts, sums, squares = (np.cumsum(later[::-1] ** power)[::-1] for power in (0, 1, 2))
        norms = np.pad(squares - 2 * constants * sums + counts * constants**2, (0, order))
        if order:
            rows = np.arange(n)[:, None] + np.arange(order)
            beginnings = curve.take(rows, mode="clip") - bases[:, None]
            early = beginnings @ np.triu(toeplitz(self.filter[:order]))
            norms += ((rows < n) * early**2).sum(axis=1)
            # The first rows have a filter of their own.
            first_shapes = np.tril(curve[:, None] - bases[:order])
            norms[:order] = (self.whiten(first_shapes) ** 2).sum(axis=0)
        return np.asarray(norms)

    def forecast_variance(self, n_ahead: int) -> float:
        """Return the variance of a forecast so many rows ahead, over that of the next row's."""
        return float(np.sum(lfilter([1.0], self.filter, unit_impulse(n_ahead)) ** 2))


def _penalty(order: Array | int, n: int) -> Array:
    return np.asarray(order * math.log(n) + _MEMORY_PENALTY * (order > 0))
