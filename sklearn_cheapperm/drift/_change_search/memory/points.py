"""From a column to its tracks, in standard units: one point for each row, block or period."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import rankdata

from ...._typing import Array
from ..._reading.encoders import Codec
from ..._reading.numbers import Numbers
from .track import LEAST_ROWS, Track

_MOST_CATEGORIES = 3


class Points(NamedTuple):
    """Without the rows or periods that lack a value."""

    of: str | float  # "level", "spread", or the category whose share it is
    values: Array
    rows: Array  # where each begins
    times: Array  # in usual steps from one point to the next
    unit: float

    def track(self) -> Track:
        return Track.of(self.values, self.times)


@dataclass(frozen=True, eq=False)
class Grid:
    edges: Array  # of the rows, blocks or periods that each give one point
    has_periods: bool
    clock: Array  # the time of each row

    @cached_property
    def step(self) -> float:
        """The usual time from one point to the next."""
        times = np.add.reduceat(self.clock, self.edges[:-1]) / np.diff(self.edges)
        return float(np.quantile(np.diff(times), 0.5, method="lower"))

    @property
    def is_by_row(self) -> bool:
        return bool(len(self.edges) > self.edges[-1])

    def levels(self, codec: Codec, column: Array) -> Iterator[Points]:
        """Yield the points of a numeric column's level, or of a few common categories' shares."""
        tracks: dict[str | float, Array] = {"level": column}
        if not isinstance(codec, Numbers):
            categories, counts = np.unique(column[~np.isnan(column)], return_counts=True)
            commonest = categories[np.argsort(-counts)[: min(len(counts) - 1, _MOST_CATEGORIES)]]
            tracks = {each: 1.0 * (column == each) for each in commonest.tolist()}
        elif not self.is_by_row:  # Within a mean, an outlier could not be drawn in any more.
            finite = column[np.isfinite(column)]
            ends = np.quantile(finite, [0.001, 0.999]) if len(finite) else (0, 0)
            tracks = {"level": np.clip(column, *ends)}
        return filter(None, (self._points(of, values) for of, values in tracks.items()))

    def spread(self, column: Array, level: Points, innovations: Array) -> Points:
        """Return a column's spread as points, in standardized ranks.

        They rank the innovations' sizes; or, for blocks, how far the rows move within each.
        """
        rows, distances = level.rows, np.abs(innovations)
        if not self.is_by_row:
            values = np.where(np.isfinite(column), column, np.nan) / level.unit
            moves = np.nan_to_num(np.abs(np.diff(values, append=values[-1])))
            # A move from one block to the next would tie their spreads together, like a memory.
            moves[self.edges[1:-1] - 1] = 0.0
            sizes = np.diff(rows, append=len(column))
            distances = np.add.reduceat(moves, rows) / np.maximum(sizes - 1, 1)
        return Points("spread", _standard(rankdata(distances.round(9))), rows, level.times, 1.0)

    def _points(self, of: str | float, values: Array) -> Points | None:
        is_known = np.isfinite(values)
        size = np.abs(values[is_known]).max(initial=0.0) or 1.0
        sums = np.add.reduceat(np.where(is_known, values / size, 0.0), self.edges[:-1])
        counts = np.add.reduceat(1.0 * is_known, self.edges[:-1])
        means = sums[counts > 0] / counts[counts > 0]
        if len(means) < LEAST_ROWS or means.std() < 1e-14:
            return None
        times = (
            np.add.reduceat(is_known * self.clock, self.edges[:-1])[counts > 0] / counts[counts > 0]
        )
        rows, unit = self.edges[:-1][counts > 0], float(size * means.std())
        return Points(of, _standard(means), rows, times / self.step, unit)


def beyond_level(spread: Points, level: Points) -> Points | None:
    """Return the spread less what the level explains, or None if the level explains nothing.

    The spread follows the level in prices or counts, for example.
    """
    # The spread is in ranks, which follow the level's ranks however steeply it grows.
    usual = _standard(rankdata(uniform_filter1d(level.values, 9, origin=4)))
    correlation = float(np.mean(usual * spread.values))
    if abs(correlation) * len(usual) ** 0.5 < 3:
        return None
    return spread._replace(values=spread.values - correlation * usual)


def _standard(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1.0))
