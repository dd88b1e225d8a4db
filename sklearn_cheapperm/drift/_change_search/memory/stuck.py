"""Stretches in which a column that otherwise moves stays at one value, as a dead sensor does."""

from typing import NamedTuple

import numpy as np

from ...._typing import Array

_LEAST_ROWS, _LEAST_RATIO, _MOST_STRETCHES, _LEAST_OTHER_RUNS = 20, 8, 10, 20


class Stretch(NamedTuple):
    start: int
    stop: int
    pvalue: float


def stuck_stretches(values: Array) -> list[Stretch]:
    """Return the runs of equal values that are many times as long as all other runs.

    The p-value takes the lengths of runs to have a heavy tail, as those of dry spells do.
    """
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    lengths = np.diff(edges)
    if len(lengths) < _MOST_STRETCHES + _LEAST_OTHER_RUNS or lengths.max() < _LEAST_ROWS:
        return []
    longest = np.argsort(-lengths)[: _MOST_STRETCHES + 1]
    ratios = lengths[longest[:-1]] / lengths[longest[1:]] * (lengths[longest[:-1]] >= _LEAST_ROWS)
    if ratios.max() < _LEAST_RATIO:
        return []
    count = 1 + int(np.flatnonzero(ratios >= _LEAST_RATIO)[-1])
    usual = lengths[longest[count]]
    return [
        Stretch(edges[i], edges[i + 1], float(usual / lengths[i]) ** 2)
        for i in longest[:count].tolist()
    ]
