"""Which course explains a track best: steps among independent rows, or a memory or a trend.

Steps pass for memory, and memory for steps. An estimate of either that starts from the other is led
astray, so searches start from both ends, and the least cost decides.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array
from .autoregression import Autoregression
from .course import Break, Course
from .seasons import seasons_in
from .staircase import (
    CHANCE_GAIN,
    best_step,
    best_steps,
    has_many_clear_steps,
    staircase_cost,
    trend_between,
    without_steps,
)
from .track import LEAST_ROWS, MOST_DEGREE, Track, order_in

#: Below this z-score, a track is taken to be independent without a search.
_LEAST_ORDER = 1.5
_DEGREES, _ROWS_PER_DEGREE = (0, 1, 2, 3, 5, 8, MOST_DEGREE), 8
_MOST_BREAKS, _MANY_STEPS = 64, 12
#: Each search may add so many breaks, and then only the best one goes on.
_FIRST_ADDITIONS = 5
#: So many breaks are added in vain before a search ends, as they may pay only together.
_PATIENCE = 2
#: In fewer rows, a step or two would often hide a true memory.
_SHORT = 150


class Choice(NamedTuple):
    track: Track
    steps: list[int]  # the best, were the rows independent
    course: Course | None  # None if those steps will do

    @classmethod
    def of(cls, track: Track) -> Self:
        if len(track) < LEAST_ROWS or order_in(track.values) < _LEAST_ORDER:
            return cls(track, [], None)
        steps = best_steps(track, track.break_penalty)
        return cls(track, steps, _course_better_than(steps, track))

    @property
    def innovations(self) -> Array:
        return (
            without_steps(self.track.values, self.steps)
            if self.course is None
            else self.course.innovations
        )

    @property
    def has_too_many_steps(self) -> bool:
        """Whether the rows are independent, with more steps than a course can hold."""
        return self.course is None and len(self.steps) > _MOST_BREAKS

    def as_course(self) -> Course:
        """Return the chosen course, or else one made of the steps, thinned if they are too many.

        The latter is for a track that is watched by its course, though its rows are independent.
        """
        steps, penalty = self.steps, self.track.break_penalty
        while self.course is None and len(steps) > _MOST_BREAKS:
            penalty *= 2
            steps = best_steps(self.track, penalty)
        return self.course or _revisited(_with_steps(self.track, steps))


def _course_better_than(steps: list[int], track: Track) -> Course | None:
    of_staircase = min(staircase_cost(track, steps), staircase_cost(track, []))
    unbroken = of_each_degree(track)
    if has_many_clear_steps(track, _cheapest(unbroken).cost):
        return None

    best = _best_course(unbroken, steps)
    if best.is_staircase or of_staircase <= best.cost or _steps_fit_better(best, steps):
        return None
    if best.noise.order and _few_steps_leave_no_order(track, best):
        return None
    has_gaps = np.ptp(track.intervals) > 0.5  # Lags then miss the seasons.
    if (best.breaks or has_gaps) and (seasons := seasons_in(best.residuals, track.times)).any():
        track = replace(track, values=track.values - seasons)
        steps = best_steps(track, track.break_penalty)
        return _best_course(of_each_degree(track), steps)
    return best


def _best_course(unbroken: list[Course], steps: list[int]) -> Course:
    track = unbroken[0].track
    starts = [*unbroken[:2], *([_cheapest(unbroken[2:])] if unbroken[2:] else [])]
    of_innovations = best_steps(
        replace(track, values=unbroken[0].innovations), track.break_penalty / 2
    )
    for positions in (steps, of_innovations):
        if 1 < len(positions) <= _MOST_BREAKS:
            starts.append(_revisited(_with_steps(track, positions)))
    # Memory that is fitted first would take in a bend, or a weak step.
    for degree in (0, 1):
        saving, first = Course(track, degree, (), Autoregression.none()).best_addition()
        starts += [_revisited(Course.fit(track, degree, [first]))] if saving > 0 else []
    best = _cheapest([_extended(start, _FIRST_ADDITIONS) for start in starts])
    best = _revisited(_extended(best, _MOST_BREAKS))
    if not best.breaks:
        return best
    return _cheapest([best, _revisited(_cheapest(of_each_degree(track, best)))])


def _with_steps(track: Track, steps: list[int]) -> Course:
    return Course.fit(track, 0, [Break(step, is_bend=False) for step in steps])


def of_each_degree(track: Track, like: Course | None = None) -> list[Course]:
    """Fit a course for each allowed degree of trend, with the breaks of `like` or with none."""
    breaks = () if like is None else like.breaks
    least = int(any(each.is_bend for each in breaks))
    most = max(len(track) // _ROWS_PER_DEGREE - len(breaks), 1)
    return [Course.fit(track, degree, breaks) for degree in _DEGREES if least <= degree <= most]


def _cheapest(courses: list[Course]) -> Course:
    return min(courses, key=lambda course: course.cost)


def _extended(start: Course, most_added: int) -> Course:
    """Add breaks greedily, one by one, and return the course of least cost on the way."""
    best = course = start
    n_in_vain, most = 0, min(len(start.breaks) + most_added, _MOST_BREAKS, len(start.track) // 6)
    while n_in_vain < _PATIENCE and len(course.breaks) < most:
        saving, addition = course.best_addition()
        if saving < -0.8 * start.track.break_penalty:
            break
        course = course.with_breaks([*course.breaks, addition]).refitted()
        if 1 < len(course.breaks) <= 3:  # The first ones are drawn off their places by the rest.
            course = _relocated(course, drops=False)
        best, n_in_vain = (course, 0) if course.cost < best.cost else (best, n_in_vain + 1)
    return best


def _revisited(course: Course) -> Course:
    """Return the course without the breaks that do not pay, and the others in their best places."""
    while len(course.breaks) > 4 and (worths := course.worths()).min() < 0:
        weakest = worths.argsort()[: 1 + np.count_nonzero(worths < 0) // 3]
        course = course.with_breaks(
            [b for i, b in enumerate(course.breaks) if i not in weakest]
        ).refitted()
    for _ in range(3 if len(course.breaks) <= _MANY_STEPS else 1):
        course, before = _relocated(course, drops=True), course
        if course.breaks == before.breaks:
            break
    return course


def _relocated(course: Course, *, drops: bool) -> Course:
    """Take out each break in turn, put the best one in its place, and return the new course.

    With `drops`, a break that would save nothing is not put back.
    """
    before = course.breaks
    for each in before:
        others = course.with_breaks([other for other in course.breaks if other != each])
        saving, addition = others.best_addition()
        is_kept = saving > 0 or (not drops and math.isfinite(saving))
        course = others.with_breaks([*others.breaks, addition]) if is_kept else others
    return course if course.breaks == before else course.refitted()


def _few_steps_leave_no_order(track: Track, course: Course) -> bool:
    """Return whether a few steps leave the track like shuffled rows, so that it needs no course.

    The cost takes the spread to be even. Where it is not, chance may pass for a memory.
    """
    steps = best_steps(track, 2.5 * track.break_penalty)
    stands_for_trend = course.degree > 0 and trend_between(track, steps) >= 2
    are_few = len(steps) <= min(_MANY_STEPS, len(track) // 25) and not stands_for_trend
    rest = without_steps(track.values, steps)
    may_be_chance = len(track) > _SHORT or order_in(np.abs(rest)) > 2
    return are_few and may_be_chance and order_in(rest) < 2


def _steps_fit_better(course: Course, steps: list[int]) -> bool:
    """Return whether a course's trend is rather a few steps, which cost more than a line.

    Enough steps follow any trend, but it then goes on between them.
    """
    track = course.track
    if course.degree == 0 or course.noise.persistence > 0.4:
        return False
    cost_to_beat = course.cost - track.break_penalty * len(course.breaks)
    for candidate in filter(None, [[best_step(track.values)], steps]):
        misfit = track.misfit(without_steps(track.values, candidate))
        penalty = track.trend_penalty(1) + 1 + CHANCE_GAIN * (len(candidate) - 1)
        if misfit + penalty < cost_to_beat and trend_between(track, candidate) < 2:
            return True
    return False
