"""One number for each row or period, made ready for a fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import median_filter

from ...._typing import Array

#: A shorter track cannot tell steps from memory. Fewer points between two breaks are outliers.
LEAST_ROWS, LEAST_SEGMENT = 12, 3
#: The highest degree of the polynomial that stands for a trend.
MOST_DEGREE = 12
#: Wiggles below this share of a smooth curve's move from row to row are no evidence.
_LEAST_NOISE = 0.05
#: A track that mostly stands still, and moves more often than this, moves by its nature.
_MOST_TRUE_MOVES = 10


@dataclass(frozen=True, eq=False)
class Track:
    values: Array
    least_variance: float  # Noise below this counts for nothing.
    times: Array  # rising, and by 1 where no point is absent

    @classmethod
    def of(cls, values: Array, times: Array) -> Self:
        values = _with_sharp_steps(_without_outliers(values))
        moves = np.abs(np.diff(values))
        least_noise = _LEAST_NOISE * max(np.quantile(moves, 0.9), moves.mean()) + 1e-9
        # Rounded values stand still between their moves, which would each pass for a step.
        if _MOST_TRUE_MOVES < np.count_nonzero(moves > 1e-9) < len(moves) / 2:
            least_noise = np.median(moves[moves > 1e-9]) / 2
        return cls(values, float(least_noise**2), times)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def intervals(self) -> Array:
        """The time from the point before to each point."""
        return np.diff(self.times, prepend=self.times[0] - 1)

    @cached_property
    def polynomials(self) -> Array:
        """One column for each degree. They are orthogonal at these times, however uneven."""
        times = (self.times - self.times.mean()) / self.times.std()
        columns = np.ones((len(self), min(MOST_DEGREE + 1, len(self))))
        for degree in range(1, columns.shape[1]):
            lower, column = columns[:, :degree], times * columns[:, degree - 1]
            for _ in range(2):  # Gram-Schmidt leaves rounding errors after one pass.
                column = column - lower @ (column @ lower) / len(self)
            columns[:, degree] = column / column.std()
        return columns

    @property
    def break_penalty(self) -> float:
        """About the most that chance gains from a break at the best of all rows."""
        return 2 * math.log(len(self)) + 4

    def trend_penalty(self, degree: int) -> float:
        return degree * math.log(len(self)) + 3 * (degree > 0) + 6 * (degree > 1)

    def misfit(self, innovations: Array) -> float:
        return len(self) * math.log(innovations @ innovations / len(self) + self.least_variance)


def order_in(values: Array) -> float:
    """Return a z-score of how unlike shuffled rows these are, by their neighbours or by a trend.

    The products set their own scale, so that a change of spread is no evidence.
    """
    centred, n = values - values.mean(), len(values)
    running = np.append(0.0, centred.cumsum())
    rows, scores = np.arange(n), []
    for n_lags in (1, 8, 64):
        products = centred * (running[rows] - running[np.maximum(rows - n_lags, 0)])
        scores.append(products.sum() / (np.linalg.norm(products) or 1.0))
    products = centred * (rows - rows.mean())
    return float(max(*scores, abs(products.sum()) / (np.linalg.norm(products) or 1.0) - 0.5))


def _without_outliers(values: Array) -> Array:
    """Clip outliers, which would hide a memory, to a band around a running median.

    A running median keeps the steps.
    """
    medians = median_filter(values, 2 * LEAST_SEGMENT - 1, mode="nearest")
    usual = max(np.quantile(np.abs(values - medians), 0.9), np.median(np.abs(np.diff(values))))
    limit = 3 * (usual or values.std())
    return np.asarray(medians + np.clip(values - medians, -limit, limit))


def _with_sharp_steps(values: Array) -> Array:
    """Return the values with each lone point part way up a large step moved to the nearer side.

    A block of rows that holds the step gives such a point.
    """
    moves = np.diff(values)
    moves -= np.median(moves)
    before, after = moves[:-1], moves[1:]
    large = 4 * np.quantile(np.abs(moves), 0.75)
    is_large = np.minimum(np.abs(before), np.abs(after)) > large
    is_on_the_way = np.pad(is_large & (before * after > 0), 1)
    is_alone = is_on_the_way[1:-1] & ~is_on_the_way[:-2] & ~is_on_the_way[2:]
    to_nearer_side = np.where(np.abs(before) < np.abs(after), -before, after)
    return np.asarray(values + np.pad(is_alone * to_nearer_side, 1))
