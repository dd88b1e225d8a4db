"""The steps that suit a track best, if its rows are independent."""

from itertools import pairwise

import numpy as np

from ...._typing import Array
from .course import LEAST_SEGMENT, Track


def best_steps(values: Array, penalty: float) -> list[int]:
    """Optimal partitioning, with the pruning of Killick, Fearnhead and Eckley (2012)."""
    sums = np.append(0.0, (values - values.mean()).cumsum()) / _noise_of(values)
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
    """The first row after the one step that explains the most."""
    n_before = np.arange(1, len(values))
    sums = (values - values.mean()).cumsum()[:-1]
    return int(n_before[(sums**2 / (n_before * (len(values) - n_before))).argmax()])


def without_steps(values: Array, steps: list[int]) -> Array:
    parts = (values[start:stop] for start, stop in pairwise([0, *steps, len(values)]))
    return np.concatenate([part - part.mean() for part in parts])


def staircase_cost(track: Track, steps: list[int]) -> float:
    """As that of a `Course`, in linear time however many steps there are."""
    return track.misfit(without_steps(track.values, steps)) + len(steps) * track.break_penalty


def _noise_of(values: Array) -> float:
    """The deviation of one row, from differences, few of which a step touches."""
    squares = np.diff(values) ** 2 / 2
    capped = np.minimum(squares, 9 * squares.mean())
    return float(np.sqrt(capped.mean())) or 1.0
