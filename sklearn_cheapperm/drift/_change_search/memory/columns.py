"""Each column of a table, as a permutation test may take it, and the breaks that it would miss.

Independent rows stay as they are. A continuous column with a memory or a trend gives way to its
innovations. Any other such column is blanked, and watched by its tracks alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from ...._engine.statistics.differences import MOST_EFFECT
from ...._typing import Array
from ..._reading.encoders import Codec, ColumnEncoder
from ..._reading.numbers import Numbers
from .breaks import TestedBreak, tested_breaks
from .choice import LEAST_ROWS, Choice, order_in, track_of
from .course import Course
from .stuck import stuck_stretches

#: A longer series is looked at as the means of blocks, and row by row only in an excerpt.
_MOST_POINTS, _EXCERPT = 4096, 2048
_MOST_CATEGORIES = 3
#: Of a wide table, no more are examined once so many of the most suspect have proved independent.
_ENOUGH_INDEPENDENT = 16
#: Innovations still show the level of a column whose values lie further apart than this share of
#: them. And those of a curve are of no interest, if they are below this share of its moves.
_NEGLIGIBLE = 0.2
#: A memory of the spread takes a column out of the scan, so it must be clear.
_CLEAR_ORDER = 3.0
#: From this persistence on, what looks like a trend may be a random walk.
_WANDERS = 0.75


class ColumnBreak(NamedTuple):
    row: int
    pvalue: float
    effect_size: float  # how far the course strays from what it was, in the noise's deviations
    column: int
    of: str | float  # "level", "spread", "stuck", or the category whose share it is in
    step: float  # in the column's unit, or as a share; the sign alone tells for the others
    slopes: tuple[float, float] | None  # likewise, for each row


@dataclass(eq=False)
class Adjusted:
    """A table with its memory and its trends taken out."""

    values: Array
    encoder: ColumnEncoder
    breaks: list[ColumnBreak] = field(default_factory=list)
    trends: dict[int, float] = field(
        default_factory=dict
    )  # by column, as its mean rise for each row
    columns: list[int] = field(default_factory=list)  # that were adjusted


class _Points(NamedTuple):
    """A track in standard units, without the rows or periods that lack a value."""

    of: str | float
    values: Array
    rows: Array  # where each begins
    unit: float


class _Finding(NamedTuple):
    points: _Points
    course: Course
    breaks: list[TestedBreak]


def without_memory(values: Array, encoder: ColumnEncoder, edges: Array) -> Adjusted:
    """`edges` are those of the rows or periods that move as one."""
    has_periods = len(edges) <= len(values)
    edges = np.union1d(edges[:: -(-(len(edges) - 1) // _MOST_POINTS)], edges[-1:])
    table = _Table(edges, has_periods)
    columns = list(zip(encoder.codecs, values.T, strict=True))
    suspicions = np.array([table.suspicion(*column) for column in columns])

    adjusted, codecs, n_tracks, n_independent = (
        Adjusted(values, encoder),
        list(encoder.codecs),
        0,
        0,
    )
    for j in np.argsort(-suspicions, kind="stable").tolist():
        codec, column = columns[j]
        stretches = stuck_stretches(column) if isinstance(codec, Numbers) else []
        is_stuck = np.zeros(len(column), dtype=bool)
        for start, stop, _ in stretches:
            is_stuck[start:stop] = True
        findings, innovations = table.examine(codec, np.where(is_stuck, np.nan, column))
        innovations[is_stuck] = 0.0
        n_independent = 0 if findings else n_independent + 1
        if n_independent == _ENOUGH_INDEPENDENT:
            break
        if not findings:
            continue
        if not adjusted.columns:
            adjusted.values = values.copy()
        adjusted.values[:, j] = innovations
        codecs[j] = Numbers.learn(innovations, "X", is_datetime=False)
        _note(adjusted, j, findings)
        adjusted.breaks += [
            ColumnBreak(int(row), pvalue, MOST_EFFECT, j, "stuck", step, None)
            for start, stop, pvalue in stretches
            for row, step in ((start, 1.0), (stop, -1.0))
            if 0 < row < len(column)
        ]
        n_tracks += len(findings)

    adjusted.encoder = replace(encoder, codecs=codecs)
    adjusted.breaks = [b._replace(pvalue=min(b.pvalue * n_tracks, 1.0)) for b in adjusted.breaks]
    return adjusted


def _note(adjusted: Adjusted, column: int, findings: list[_Finding]) -> None:
    adjusted.columns.append(column)
    for points, course, breaks in findings:
        n_rows = points.rows[-1] - points.rows[0]
        per_row = points.unit * (len(points.rows) - 1) / n_rows
        if points.of == "level" and (rise := _rise(course)) is not None:
            adjusted.trends[column] = float(rise * per_row)
        for position, pvalue, effect_size, step, slopes in breaks:
            slopes = slopes and (slopes[0] * per_row, slopes[1] * per_row)
            row = int(points.rows[position])
            adjusted.breaks.append(
                ColumnBreak(row, pvalue, effect_size, column, points.of, step * points.unit, slopes)
            )


@dataclass(frozen=True, eq=False)
class _Table:
    """How the columns of one table are made into tracks."""

    edges: Array  # of the rows, blocks or periods that each give one point
    has_periods: bool

    @property
    def is_by_row(self) -> bool:
        return bool(len(self.edges) > self.edges[-1])

    def suspicion(self, codec: Codec, column: Array) -> float:
        tracks = list(self._levels(codec, column))
        return max((order_in(each.values) for each in tracks), default=0.0)

    def examine(self, codec: Codec, column: Array) -> tuple[list[_Finding], Array]:
        """No findings if the rows are independent. Or else, what stands for the column too."""
        levels = [(points, _choice(points)) for points in self._levels(codec, column)]
        is_dependent = any(choice.course for _, choice in levels) or self._has_short_memory(
            codec, column
        )
        blank = np.where(np.isnan(column), np.nan, 0.0)
        if not levels or not isinstance(codec, Numbers):
            return [
                _finding(*level, has_even_spread=False) for level in levels if is_dependent
            ], blank

        [(points, choice)] = levels
        spread = self._spread(column, points, choice)
        has_even_spread = order_in(spread.values) < _CLEAR_ORDER
        of_spread = (
            Choice(track_of(spread.values), [], None) if has_even_spread else _choice(spread)
        )
        if not is_dependent and of_spread.course is None:
            return [], blank
        level = _finding(points, choice, has_even_spread=has_even_spread)
        if _is_smooth(level.course):
            return [level], blank
        if of_spread.course or not (self.is_by_row and _is_continuous(level.course)):
            return [level, _finding(spread, of_spread)], blank
        innovations = np.full(len(column), np.nan)
        innovations[points.rows] = level.course.innovations * points.unit
        return [level], innovations

    def _levels(self, codec: Codec, column: Array) -> Iterator[_Points]:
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

    def _points(self, of: str | float, values: Array) -> _Points | None:
        is_known = np.isfinite(values)
        size = np.abs(values[is_known]).max(initial=0.0) or 1.0
        sums = np.add.reduceat(np.where(is_known, values / size, 0.0), self.edges[:-1])
        counts = np.add.reduceat(1.0 * is_known, self.edges[:-1])
        means = sums[counts > 0] / counts[counts > 0]
        if len(means) < LEAST_ROWS or means.std() < 1e-14:
            return None
        standard = (means - means.mean()) / means.std()
        return _Points(of, standard, self.edges[:-1][counts > 0], float(size * means.std()))

    def _spread(self, column: Array, level: _Points, choice: Choice) -> _Points:
        """The ranks of the innovations' sizes; or of how far rows move within each period."""
        if self.is_by_row:
            distances = np.abs(choice.innovations)
        else:
            rows = np.where(np.isfinite(column), column, np.nan) / level.unit
            moves = np.nan_to_num(np.abs(np.diff(rows, append=rows[-1])))
            moves[self.edges[1:-1] - 1] *= not self.has_periods
            sizes = np.diff(level.rows, append=len(column))
            distances = np.add.reduceat(moves, level.rows) / np.maximum(sizes - 1, 1)
        ranks = rankdata(distances.round(9))
        return _Points("spread", (ranks - ranks.mean()) / (ranks.std() or 1.0), level.rows, 1.0)

    def _has_short_memory(self, codec: Codec, column: Array) -> bool:
        """Which the means of blocks would not show."""
        if self.is_by_row or self.has_periods:
            return False
        known = column[~np.isnan(column)]
        excerpt = known[len(known) // 2 :][:_EXCERPT]
        if len(excerpt) < LEAST_ROWS:
            return False
        by_row = _Table(np.arange(len(excerpt) + 1), has_periods=False)
        tracks = (each for each in by_row._levels(codec, excerpt) if order_in(each.values) > 4)
        return any(_choice(points).course for points in tracks)


def _choice(points: _Points) -> Choice:
    return Choice.of(track_of(points.values))


def _finding(points: _Points, choice: Choice, *, has_even_spread: bool = True) -> _Finding:
    course = choice.as_course()
    return _Finding(points, course, tested_breaks(course, has_even_spread=has_even_spread))


def _rise(course: Course) -> float | None:
    """A trend's slope for each point, apart from steps. None for a hump or a random walk."""
    sizes = zip(course.breaks, course.coefficients, strict=False)
    places = np.arange(len(course.track))
    values = course.track.values - sum(
        size * (places >= b.position) for b, size in sizes if not b.is_bend
    )
    slope, moves = float(np.polyfit(places, values, 1)[0]), np.diff(values)
    of_line = slope**2 * places.var()
    if course.noise.persistence < _WANDERS:
        is_trend = course.degree > 0 and of_line > (values - course.residuals).var() / 2
    else:
        is_trend = (
            of_line > 0.93 * values.var() or abs(moves.sum()) > 3 * moves.std() * len(moves) ** 0.5
        )
    return slope if is_trend else None


def _is_smooth(course: Course) -> bool:
    moves = np.abs(np.diff(course.track.values))
    return bool(course.innovations.std() < _NEGLIGIBLE * np.quantile(moves, 0.9))


def _is_continuous(course: Course) -> bool:
    gaps = np.diff(np.unique(course.track.values.round(9)))
    return len(gaps) > 20 and bool(np.median(gaps) < _NEGLIGIBLE * course.innovations.std())
