"""The steps that suit a track best, if its rows are independent."""

from itertools import pairwise

import numpy as np

from ...._typing import Array
from .track import LEAST_SEGMENT, Track

#: About the most that one step among several gains by chance, once it is there.
CHANCE_GAIN = 7.0
#: So many steps are clear if they are so many rows apart, and so many deviations high.
_MANY, _LEAST_LENGTH, _LEAST_HEIGHT = 6, 15, 1.5


def best_steps(track: Track, penalty: float) -> list[int]:
    """Return the positions of the steps in the mean that fit best, at this penalty for each.

    This is PELT: optimal partitioning, with the pruning of Killick, Fearnhead and Eckley (2012).
    """
    sums = np.append(0.0, (track.values - track.values.mean()).cumsum()) / _noise_of(track)
    costs, last_steps = np.zeros(len(sums)), np.zeros(len(sums), dtype=np.intp)
    starts, last_uses = np.zeros(1, dtype=np.intp), np.full(len(sums), len(sums))
    for stop in range(LEAST_SEGMENT, len(sums)):
        if stop >= 2 * LEAST_SEGMENT:
            starts = np.append(starts, stop - LEAST_SEGMENT)
        options = costs[starts] - (sums[stop] - sums[starts]) ** 2 / (stop - starts)
        best = options.argmin()
        costs[stop], last_steps[stop] = options[best] + penalty, starts[best]
        # A start that does worse than this stop is of no use, once the stop may itself be a start.
        beaten = starts[options > costs[stop]]
        last_uses[beaten] = np.minimum(last_uses[beaten], stop + LEAST_SEGMENT - 1)
        starts = starts[last_uses[starts] > stop]
    steps = [int(last_steps[-1])]
    while steps[-1] > 0:
        steps.append(int(last_steps[steps[-1]]))
    return steps[-2::-1] if len(steps) > 1 else []


def best_step(values: Array) -> int:
    """Return the first row after the single step that fits best, by least squares."""
    n_before = np.arange(1, len(values))
    sums = (values - values.mean()).cumsum()[:-1]
    return int(n_before[(sums**2 / (n_before * (len(values) - n_before))).argmax()])


def without_steps(values: Array, steps: list[int]) -> Array:
    parts = (values[start:stop] for start, stop in pairwise([0, *steps, len(values)]))
    return np.concatenate([part - part.mean() for part in parts])


def staircase_cost(track: Track, steps: list[int]) -> float:
    """Return the cost of these steps as a `Course` counts it, in linear time for any number."""
    return track.misfit(without_steps(track.values, steps)) + len(steps) * track.break_penalty


def trend_between(track: Track, steps: list[int]) -> float:
    """Return the z-score of a slope that goes on between steps, where they stand for a trend."""
    products = without_steps(track.values, steps) * without_steps(track.times, steps)
    return float(abs(products.sum()) / (np.linalg.norm(products) or 1.0))


def has_many_clear_steps(track: Track, cost_to_beat: float) -> bool:
    """Return whether a track is many clear steps, such as a square wave, that beat this cost.

    Autoregression follows such a track too, and at a lower penalty.
    """
    steps, n = best_steps(track, 0.8 * track.break_penalty), len(track)
    if not _MANY <= len(steps) <= n / _LEAST_LENGTH:
        return False
    rest = without_steps(track.values, steps)
    heights = np.diff(track.values - rest)[np.array(steps) - 1]
    variance = rest.var() + track.least_variance
    are_high = np.median(np.abs(heights)) > _LEAST_HEIGHT * variance**0.5
    go_both_ways = np.diff(np.sign(heights)).astype(bool).mean() > 1 / 3  # Or it may be a ramp.
    # Taking off each segment's mean lowers the correlation of neighbours by about this much.
    correlation = rest[1:] @ rest[:-1] / n / variance + len(steps) / n
    # Three standard errors, but in a short track that would let a true memory through.
    is_uncorrelated = correlation < np.clip(3 / n**0.5, 0.1, 0.15)
    are_clear = are_high and go_both_ways and is_uncorrelated and trend_between(track, steps) < 3
    return bool(are_clear and track.misfit(rest) + CHANCE_GAIN * len(steps) < cost_to_beat)


def _noise_of(track: Track) -> float:
    """Estimate the noise's standard deviation from differences, few of which a step touches."""
    squares = np.diff(track.values) ** 2 / 2
    capped = np.minimum(squares, 9 * squares.mean())
    return float(np.sqrt(capped.mean() + track.least_variance)) or 1.0
