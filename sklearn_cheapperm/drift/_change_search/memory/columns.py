"""Each column of a table, as a permutation test may take it, and the breaks that it would miss.

Independent rows stay as they are. A continuous column with a memory or a trend gives way to its
innovations. Any other such column is blanked, and watched by its tracks alone.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...._engine.statistics.differences import MOST_EFFECT
from ...._typing import Array
from ..._reading.encoders import Codec, ColumnEncoder
from ..._reading.numbers import Numbers
from .breaks import TestedBreak, tested_breaks
from .choice import Choice, of_each_degree
from .course import Course
from .points import Grid, Points, beyond_level
from .staircase import has_many_clear_steps
from .stuck import stuck_stretches
from .track import LEAST_ROWS, order_in

#: A longer series is looked at as the means of blocks, and row by row only in an excerpt.
_MOST_POINTS, _EXCERPT = 4096, 2048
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
    trends: dict[int, float] = field(default_factory=dict)  # each column's mean rise for a row
    columns: list[int] = field(default_factory=list)  # that were adjusted


class _Finding(NamedTuple):
    points: Points
    course: Course
    breaks: list[TestedBreak]


def without_memory(values: Array, encoder: ColumnEncoder, edges: Array, clock: Array) -> Adjusted:
    """Return the columns less their memories and trends, and the breaks in those.

    `edges` are those of the rows or periods that move as one, and `clock` is each row's time.
    """
    has_periods = len(edges) <= len(values)
    edges = np.union1d(edges[:: -(-(len(edges) - 1) // _MOST_POINTS)], edges[-1:])
    grid = Grid(edges, has_periods, clock)
    columns = list(zip(encoder.codecs, values.T, strict=True))
    suspicions = np.array([_suspicion(grid, *column) for column in columns])

    adjusted, codecs = Adjusted(values, encoder), list(encoder.codecs)
    n_tracks = n_independent = 0
    for j in np.argsort(-suspicions, kind="stable").tolist():
        codec, column = columns[j]
        stretches = stuck_stretches(column) if isinstance(codec, Numbers) else []
        is_stuck = np.zeros(len(column), dtype=bool)
        for start, stop, _ in stretches:
            is_stuck[start:stop] = True
        findings, innovations = _examine(grid, codec, np.where(is_stuck, np.nan, column))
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
        _note(adjusted, j, findings, column, grid)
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


def _note(
    adjusted: Adjusted, column: int, findings: list[_Finding], values: Array, grid: Grid
) -> None:
    adjusted.columns.append(column)
    for points, course, breaks in findings:
        per_row = points.unit / grid.step
        if points.of == "level" and (rise := _rise(course)) is not None:
            adjusted.trends[column] = float(rise * per_row)
        for position, pvalue, effect_size, step, slopes in breaks:
            slopes = slopes and (slopes[0] * per_row, slopes[1] * per_row)
            row = int(points.rows[position])
            if points.of == "level" and not (slopes or grid.is_by_row or grid.has_periods):
                start, stop = np.append(points.rows, len(values))[[position - 2, position + 2]]
                row = _row_of_step(values, start, stop, step) or row
            adjusted.breaks.append(
                ColumnBreak(row, pvalue, effect_size, column, points.of, step * points.unit, slopes)
            )


def _row_of_step(values: Array, start: int, stop: int, step: float) -> int | None:
    """Return the first row after a step, by a CUSUM of the rows of the blocks around it.

    The result is None if any of those values is missing or infinite.
    """
    rows = values[start:stop] * np.sign(step)
    if not np.isfinite(rows).all():
        return None
    return int(start + 1 + (rows - rows.mean()).cumsum()[:-1].argmin())


def _suspicion(grid: Grid, codec: Codec, column: Array) -> float:
    return max((order_in(points.values) for points in grid.levels(codec, column)), default=0.0)


def _examine(grid: Grid, codec: Codec, column: Array) -> tuple[list[_Finding], Array]:
    """Return the findings on a column's tracks, and the values that stand for it in the scan.

    There are no findings if the rows are independent, and the values are then of no use.
    """
    blank = np.where(np.isnan(column), np.nan, 0.0)
    by_row = _verdict_of_excerpt(grid, codec, column)
    if by_row == "steps":
        return [], blank
    levels = [(points, _choice(points)) for points in grid.levels(codec, column)]
    is_dependent = by_row == "memory" or any(choice.course for _, choice in levels)
    has_few_values = len(np.unique(column[:: 1 + len(column) // _MOST_POINTS])) <= 3
    if not levels or not isinstance(codec, Numbers) or has_few_values:
        return [_finding(*level, has_even_spread=False) for level in levels if is_dependent], blank

    [(points, choice)] = levels
    if not is_dependent and choice.has_too_many_steps:
        return [], blank
    spread = grid.spread(column, points, choice.innovations)
    has_even_spread = order_in(spread.values) < _CLEAR_ORDER
    rest = beyond_level(spread, points) if is_dependent else None
    spread = rest or spread
    is_searched = order_in(spread.values) >= _CLEAR_ORDER
    of_spread = _choice(spread) if is_searched else Choice(spread.track(), [], None)
    if not is_dependent and of_spread.course is None:
        return [], blank

    level = _finding(points, choice, has_even_spread=has_even_spread)
    if _is_smooth(level.course):
        return [level], blank
    if rest or of_spread.course or not (grid.is_by_row and _is_continuous(level.course)):
        of_its_spread = _finding(spread, of_spread)
        steps = [each for each in of_its_spread.breaks if each.step]  # A spread may well drift.
        return [level, of_its_spread._replace(breaks=steps)], blank
    innovations = np.full(len(column), np.nan)
    innovations[points.rows] = level.course.innovations * points.unit
    return [level], np.where(np.isnan(column), np.nan, innovations)


def _verdict_of_excerpt(grid: Grid, codec: Codec, column: Array) -> str | None:
    """Return "memory" or "steps" if an excerpt of single rows has a memory or many steps.

    Blocks of rows would tell neither. The result is None otherwise.
    """
    known = np.flatnonzero(~np.isnan(column))
    rows = known[len(known) // 2 :][:_EXCERPT]
    if grid.is_by_row or grid.has_periods or len(rows) < LEAST_ROWS:
        return None
    excerpt = Grid(np.arange(len(rows) + 1), has_periods=False, clock=grid.clock[rows])
    for points in excerpt.levels(codec, column[rows]):
        if order_in(points.values) > 4:
            choice = _choice(points)
            if choice.course:
                return "memory"
            unbroken_cost = min(each.cost for each in of_each_degree(choice.track))
            if has_many_clear_steps(choice.track, unbroken_cost):
                return "steps"
    return None


def _choice(points: Points) -> Choice:
    return Choice.of(points.track())


def _finding(points: Points, choice: Choice, *, has_even_spread: bool = True) -> _Finding:
    course = choice.as_course()
    return _Finding(points, course, tested_breaks(course, has_even_spread=has_even_spread))


def _rise(course: Course) -> float | None:
    """Return a trend's slope per point, apart from steps, or None for a hump or a random walk."""
    sizes = zip(course.breaks, course.coefficients, strict=False)
    places = np.arange(len(course.track))
    values = course.track.values - sum(
        size * (places >= b.position) for b, size in sizes if not b.is_bend
    )
    times = course.track.times
    slope, moves = float(np.polyfit(times, values, 1)[0]), np.diff(values)
    of_line = slope**2 * times.var()
    if course.noise.persistence < _WANDERS:
        is_trend = course.degree > 0 and of_line > (values - course.residuals).var() / 2
    else:
        is_trend = (
            of_line > 0.93 * values.var() or abs(moves.sum()) > 3 * moves.std() * len(moves) ** 0.5
        )
    return slope if is_trend else None


def _is_smooth(course: Course) -> bool:
    """Return whether a track is a curve whose wiggles are small, and are no plain noise."""
    moves = np.abs(np.diff(course.track.values))
    is_plain_noise = course.noise.order == 0 and order_in(course.innovations) < 2
    return not is_plain_noise and bool(
        course.innovations.std() < _NEGLIGIBLE * np.quantile(moves, 0.9)
    )


def _is_continuous(course: Course) -> bool:
    gaps = np.diff(np.unique(course.track.values.round(9)))
    return len(gaps) > 20 and bool(np.median(gaps) < _NEGLIGIBLE * course.innovations.std())
