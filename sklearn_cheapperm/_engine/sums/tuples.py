"""Sums of the user's function of several rows, over every tuple of bins."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..._typing import Array
from ..kernels.pairwise import checked_values, describe
from ..parallel import Runner
from ..pieces import cut, spans


def sum_tuples(
    function: Callable[..., Any], degree: int, rows: Array, edges: Array, runner: Runner
) -> Array:
    """Sum a function of `degree` rows over every tuple of bins."""
    side = max(2, math.floor((2**21 / rows.shape[1]) ** (1 / degree)))
    sides = spans(slice(0, len(rows)), side)
    sums = np.zeros((len(edges) - 1,) * degree)
    pieces = list(product(sides, repeat=degree))
    for bins, block in runner.map(_piece_sums, _Job(function, rows, edges), pieces):
        sums[bins] += block
    return sums


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pieces share."""

    function: Callable[..., Any]
    rows: Array
    edges: Array


def _piece_sums(job: _Job, piece: tuple[slice, ...]) -> tuple[tuple[slice, ...], Array]:
    grids = np.ix_(*(np.arange(span.start, span.stop) for span in piece))
    shape = tuple(grid.size for grid in grids)

    def evaluate() -> Array:
        values = np.asarray(job.function(*(job.rows[grid] for grid in grids)))
        # A function may ignore an argument, but it must not keep the axis of the columns.
        return np.broadcast_to(values, shape) if values.ndim == len(shape) else values

    values = checked_values(evaluate, shape, f"base function {describe(job.function)}")
    cuts = [cut(job.edges, span) for span in piece]
    for axis, (_, local_edges) in reversed(list(enumerate(cuts))):
        values = np.add.reduceat(values, local_edges[:-1], axis=axis)
    return tuple(bins for bins, _ in cuts), values
