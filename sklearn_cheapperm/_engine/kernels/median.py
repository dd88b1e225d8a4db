"""The median heuristic for a bandwidth."""

import math
import sys

import numpy as np
from sklearn.utils.extmath import row_norms

from ..._inputs.values import take
from ..._typing import Array, Rows
from .loop import Loop
from .radial import DistanceKernel
from .routes import Metric, Profile
from .scaling import power_of_two_near, probe

EXACT_ROWS = 1000
N_RANDOM_PAIRS = 4096
_FEW_ROWS = 100
#: Pairs, as shares of the rows, that guess the exact median. They affect its time alone.
_PILOT = np.random.default_rng(0).random((2, 2048))


def median_distance(rows: Rows, norm: int, rng: np.random.Generator) -> float:
    """Return the median of the non-zero pairwise distances, or 1 if all rows are equal.

    Above `EXACT_ROWS` it is estimated from pairs drawn uniformly. Their law does not
    depend on the order of the rows, so a permutation test stays exact.
    """
    n = rows.shape[0]
    if n <= EXACT_ROWS:
        return _exact_median(rows, norm)
    first, second = rng.integers(n, size=(2, N_RANDOM_PAIRS))
    distances, unit = _paired_distances(rows, first, second, norm)
    if np.count_nonzero(distances) < 32:  # Nearly all rows are equal: look at each of the rest.
        common = np.full(n, first[distances.argmin()])
        distances, unit = _paired_distances(rows, np.arange(n), common, norm)
    return _median_of_positive(distances, unit)


def sample_distances(rows: Rows, norm: int, rng: np.random.Generator) -> Array:
    """Return the non-zero distances of random pairs of rows, or of all pairs of a few rows."""
    n = rows.shape[0]
    if n <= _FEW_ROWS:
        first, second = np.triu_indices(n, 1)
    else:
        first, second = rng.integers(n, size=(2, N_RANDOM_PAIRS // 2))
    with np.errstate(over="ignore"):
        distances, unit = _paired_distances(rows, first, second, norm)
        return np.asarray(np.minimum(distances[distances > 0] * unit, sys.float_info.max))


def _typical_size(rows: Rows) -> float:
    """Return the median absolute value of some non-zero entries, or 1 if there are none."""
    some = probe(rows) if rows.shape[0] > EXACT_ROWS else rows
    sizes = np.abs(some[some != 0] if isinstance(some, np.ndarray) else some.data)
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 1.0


def _exact_median(rows: Rows, norm: int) -> float:
    n = rows.shape[0]
    rows = take(rows, np.arange(n)).astype(np.float64, copy=False)
    if isinstance(rows, np.ndarray):  # Scaled to a far outlier, other squares would underflow.
        reach = 1e100 * _typical_size(rows)
        np.clip(rows, -reach, reach, out=rows)
    gram = DistanceKernel(norm).gram(rows)
    if gram.loop:
        return _bracketed_median(gram.loop, gram.rows) * gram.unit or 1.0
    step, parts = 256, []
    for start in range(0, n, step):
        strip = gram.tile(slice(start, start + step), slice(start, n))[0]
        strip[:, :step] = np.triu(strip[:, :step])  # Zeros drop out, so each pair counts once.
        parts.append(strip.ravel())
    distances = np.concatenate(parts)
    return _median_of_positive(np.negative(distances, out=distances), gram.unit)


def _bracketed_median(loop: Loop, rows: Array) -> float:
    """Return the exact median of the non-zero distances, or 0 if there are none.

    Only the pairs near a guess are kept. If the middle is not among them, all are.
    """
    nearest = -sys.float_info.min
    brackets = [(-math.inf, nearest)]
    if len(rows) > 256:
        first, second = (_PILOT * len(rows)).astype(np.intp)
        gaps = np.abs(rows.take(first, axis=0) - rows.take(second, axis=0))
        pilot = np.einsum("ij,ij->i", gaps, gaps) if loop.metric == Metric.SQUARED else gaps.sum(1)
        if len(pilot := np.sort(pilot[pilot > 0])):
            near, far = pilot[[int(0.46 * len(pilot)), int(0.54 * len(pilot))]]
            brackets.insert(0, (-far * (1 + 1e-9), min(-near * (1 - 1e-9), nearest)))
    for low, high in brackets:
        kept, n_below, count = loop.closeness_between(rows, low, high)
        first, last = (count - 1) // 2 - n_below, count // 2 - n_below
        if first >= 0 and last < len(kept):
            kept.partition(last)
            middle = -np.array([kept[: first + 1].max(), kept[last]])
            return float((np.sqrt(middle) if loop.profile == Profile.ROOT else middle).mean())
    return 0.0


def _paired_distances(rows: Rows, first: Array, second: Array, norm: int) -> tuple[Array, float]:
    scale = power_of_two_near(_typical_size(rows))
    step = max(1, 2**16 // rows.shape[1]) if isinstance(rows, np.ndarray) else N_RANDOM_PAIRS
    parts = []
    for start in range(0, len(first), step):
        a, b = (take(rows, side[start : start + step]) for side in (first, second))
        differences = (a.astype(np.float64, copy=False) - b) / scale
        parts.append(row_norms(differences) if norm == 2 else abs(differences).sum(axis=1))
    return np.concatenate(parts), scale


def _median_of_positive(distances: Array, unit: float) -> float:
    count = np.count_nonzero(distances)
    if count == 0:
        return 1.0
    middle = len(distances) - count + count // 2
    distances.partition(middle)
    below = distances[middle] if count % 2 else distances[:middle].max()
    return float(below + distances[middle]) / 2 * unit
