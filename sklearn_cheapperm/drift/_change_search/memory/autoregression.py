"""Noise in which each value follows from the last few, and the *innovations* that are left."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.signal import lfilter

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
        """By Burg's method, with the order that has the least cost."""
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
        """The innovations of each column."""
        if self.order == 0:
            return values
        innovations = np.asarray(lfilter(self.filter, 1.0, values, axis=0))
        innovations[: self.order] = self.head @ values[: self.order]
        return innovations

    def whiten_transposed(self, weights: Array) -> Array:
        """The weights on the values that these weights on the innovations amount to."""
        if self.order == 0:
            return weights
        later = weights.copy()
        later[: self.order] = 0.0
        on_values = np.asarray(lfilter(self.filter, 1.0, later[::-1], axis=0)[::-1])
        on_values[: self.order] += self.head.T @ weights[: self.order]
        return on_values

    def squared_norms(self, shape: Array) -> Array:
        """Of the innovations of a shape, for each row at which it may begin."""
        response = lfilter(self.filter, 1.0, shape)
        norms = np.cumsum(response**2)[::-1]
        for start in range(self.order):
            n_early = self.order - start
            early = self.head[:, start:] @ shape[:n_early]
            norms[start] += early @ early - response[:n_early] @ response[:n_early]
        return np.asarray(norms)


def _penalty(order: Array | int, n: int) -> Array:
    return np.asarray(order * math.log(n) + _MEMORY_PENALTY * (order > 0))
