"""How sure each break of a course is. These p-values are approximate."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

from ...._engine.statistics.differences import MOST_EFFECT
from ...._typing import Array
from .choice import of_each_degree
from .course import Break, Course
from .track import Track

_DEGREES_OF_FREEDOM = (2, 3, 4, 6, 9, 14, 25, 50)
_NEIGHBOURHOOD = 25
#: A random walk seems to bend, and the fitted bend then hides some of its memory.
_WANDERING = 8.0
#: In a track of so many rows, a memory may account for half of the evidence.
_SHORT = 45


class TestedBreak(NamedTuple):
    position: int
    pvalue: float  # corrected for the rows of its track
    effect_size: float
    step: float
    slopes: tuple[float, float] | None  # before and after, if it bends there


def tested_breaks(course: Course, *, has_even_spread: bool) -> list[TestedBreak]:
    """Return each break of a course with its approximate p-value and its size.

    Each is set against the best course that lacks it, and all together against the best course with
    no break.
    """
    if not course.breaks:
        return []
    track, positions = course.track, sorted({each.position for each in course.breaks})
    unbroken = min(of_each_degree(track), key=lambda each: each.cost)
    tails = max(_DEGREES_OF_FREEDOM, key=lambda each: _log_likelihood(unbroken, each))

    def saving_over(other: Course) -> float:
        """Return the cost saved over another course, under normal or t noise, whichever is less.

        A jump that heavy tails explain is no step.
        """
        robust = _robust_cost(other, tails) - _robust_cost(course, tails)
        return min(other.cost - course.cost, robust)

    # The two ends of a pulse each seem to save a lot, though together they may not.
    most, tested = saving_over(unbroken) / min(len(positions), 2), []
    for position in positions:
        without = course.with_breaks([each for each in course.breaks if each.position != position])
        rivals = [
            without.refitted(),
            *(of_each_degree(track, without) if len(positions) < 8 else []),
        ]
        evidence = min(most, *map(saving_over, rivals)) + track.break_penalty
        if Break(position, is_bend=True) in course.breaks:
            evidence -= _WANDERING * max(course.noise.persistence, 0.0)
        evidence = _for_short_track(evidence, len(track), unbroken.noise.persistence)
        evidence /= unbroken.noise.forecast_variance(_gap_before(track, position))
        if not has_even_spread:
            evidence /= _local_variance(course.innovations, position, positions)
        pvalue = min(len(track) * float(chdtrc(1, max(evidence, 0))), 1.0)
        tested.append(TestedBreak(position, pvalue, *_sizes(course, position)))
    return tested


def _gap_before(track: Track, position: int) -> int:
    """Return how many times as long as a usual gap, such as a weekend, that before a point is."""
    ratio = track.intervals[position] / np.quantile(track.intervals, 0.9)
    return int(np.clip(round(ratio), 1, len(track)))


def _for_short_track(evidence: float, n: int, persistence: float) -> float:
    """Return the evidence for a break, discounted for a track of only `n` points.

    In a few dozen rows, a break or two can stand for all of a memory.
    """
    return evidence * (1 - _SHORT / (n + _SHORT) * (0.4 + max(persistence, 0.0)))


def _sizes(course: Course, position: int) -> tuple[float, float, tuple[float, float] | None]:
    """Return a break's effect size, its step, and for a bend the slopes before and after it.

    A bend's effect is its mean up to the next break.
    """
    sizes = dict(zip(course.breaks, course.coefficients.tolist(), strict=False))
    step, bend = (sizes.get(Break(position, is_bend), 0.0) for is_bend in (False, True))
    stop = min([len(course.track), *(each.position for each in sizes if each.position > position)])
    duration = course.track.intervals[position:stop].sum()
    noise = math.sqrt(course.residuals.var() + course.track.least_variance)
    effect_size = min((abs(step) + abs(bend) * duration / 2) / noise, MOST_EFFECT)
    fitted = course.track.values - course.residuals
    before = float(
        (fitted[position - 1] - fitted[position - 2]) / course.track.intervals[position - 1]
    )
    return effect_size, step, (before, before + bend) if bend else None


def _log_likelihood(course: Course, degrees: int) -> float:
    """Return the log-likelihood of the innovations under Student's t, at the best scale."""
    squares = course.innovations**2 + course.track.least_variance
    variance = squares.mean()
    for _ in range(12):
        variance = np.mean((degrees + 1) * squares / (degrees + squares / variance))
    constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - math.log(degrees * variance) / 2
    return float(np.sum(constant - (degrees + 1) / 2 * np.log1p(squares / variance / degrees)))


def _robust_cost(course: Course, degrees: int) -> float:
    """Return the cost of a course whose innovations follow Student's t.

    The factor on the log-likelihood turns the density of a far value into about the chance of one
    so far.
    """
    misfit = -2 * _log_likelihood(course, degrees) * degrees / (degrees + 1)
    return misfit + course.noise.log_determinant + course.penalty


def _local_variance(innovations: Array, position: int, positions: list[int]) -> float:
    """Return the innovations' variance near a break over that of the whole track, or 1 if less."""
    ends = np.array([0, *positions, len(innovations)])
    to_nearest = int(np.abs(ends[ends != position] - position).min())
    squares, ratios = innovations**2, [1.0]
    for reach in (_NEIGHBOURHOOD, max(to_nearest, _NEIGHBOURHOOD)):
        nearby = squares[max(position - reach, 0) : position + reach]
        ratios.append(float(nearby.mean() / max(squares.mean(), 1e-300)))
    return max(ratios)
