"""Every other kernel: scikit-learn's, the user's own, and precomputed matrices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances, pairwise_kernels

from ..._inputs.precomputed import LOOK_UP_INSTEAD
from ..._inputs.values import take, widened
from ..._storage import storable
from ..._typing import Array, Rows
from ...kernels import BlockKernel
from ..pieces import Piece
from .base import Gram, Kernel
from .scaling import largest, probe

BlockFunction = Callable[[Rows, Rows], Any]


@storable("SklearnKernel")
@dataclass(frozen=True)
class SklearnKernel:
    """A block function from anything that `pairwise_kernels` takes."""

    metric: Any
    parameters: Mapping[str, Any]

    def __call__(self, a: Rows, b: Rows) -> Any:
        if a.dtype == object:  # which scikit-learn would convert to numbers
            return [[self.metric(x, y, **self.parameters) for y in b] for x in a]
        return pairwise_kernels(a, b, metric=self.metric, **self.parameters)


@storable("NegativeDistance")
@dataclass(frozen=True)
class NegativeDistance:
    """A block function from one of distances, or anything that `pairwise_distances` takes."""

    metric: Any
    exponent: float

    def __call__(self, a: Rows, b: Rows) -> Any:
        if isinstance(self.metric, BlockKernel | SklearnKernel):
            return negative_power(self.metric(a, b), self.exponent)
        return negative_power(pairwise_distances(a, b, metric=self.metric), self.exponent)


def negative_power(distances: Any, exponent: float) -> Array:
    """Return the kernel that belongs to these distances, -distances^exponent."""
    distances = np.asarray(distances, dtype=np.float64)
    if distances.min() < -1e-6 * largest(distances):  # Rounding gives 1 - correlation such values.
        raise ValueError("a distance is negative. Pass a similarity as a test's kernel instead")
    return np.asarray(-(np.maximum(distances, 0) ** exponent))


def describe(function: Any) -> str:
    """Return the name by which a message refers to a user's function."""
    function = function.function if isinstance(function, BlockKernel) else function
    function = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", None) or repr(function))


def call_on_blocks(function: BlockFunction, a: Rows, b: Rows) -> Any:
    """Call a block function. A single column of objects is passed as a flat array."""
    if a.dtype == object and a.shape[1] == 1:
        a, b = a[:, 0], b[:, 0]
    # Copies: the function may write to them, and scikit-learn assumes symmetry if a is b.
    return function(a.copy(), b.copy())


def checked_values(compute: Callable[[], Any], shape: tuple[int, ...], name: str) -> Array:
    """Call a user's function, and insist on finite numbers of the right shape."""
    try:
        values = compute()
        values = np.array(values.toarray() if hasattr(values, "toarray") else values, dtype=float)
    except (ValueError, TypeError) as error:
        raise ValueError(f"The {name} failed on the data: {error}") from error
    if values.shape != shape:
        raise ValueError(f"The {name} returned shape {values.shape} where {shape} was expected.")
    if not np.isfinite(values).all():
        raise ValueError(f"The {name} returned NaN or an infinite value. It must be finite.")
    return np.asarray(values)


def _check_symmetric(values: Array, mirrored: Array, name: str) -> None:
    if np.abs(values - mirrored).max() > 1e-6 * largest(values):
        raise ValueError(
            f"The {name} is not symmetric: k(x, y) differs from k(y, x). Symmetrize it, or "
            "use CheapQuadraticTest, which takes any function."
        )


class PairwiseGram(Gram):
    """Tiles from a block function, each one checked."""

    def __init__(self, rows: Rows, kernel: "PairwiseKernel") -> None:
        self.rows, self.n_rows, self.kernel = rows, rows.shape[0], kernel
        if kernel.is_slow:
            self.tile_size = self.piece_size = 64
        if kernel.is_symmetric:
            self._square(probe(rows)[::4])  # Rows of different samples meet here.

    def tile(self, rows: slice, columns: slice) -> Array:
        if rows == columns and self.kernel.is_symmetric:
            return self._square(self.rows[rows])[None]
        return self._between(self.rows[rows], self.rows[columns])[None]

    def _square(self, a: Rows) -> Array:
        values = self._between(a, a)
        _check_symmetric(values, values.T, self.kernel.name)
        return values

    def _between(self, a: Rows, b: Rows) -> Array:
        shape, kernel = (a.shape[0], b.shape[0]), self.kernel
        return checked_values(lambda: call_on_blocks(kernel.function, a, b), shape, kernel.name)


@storable("PairwiseKernel")
@dataclass(frozen=True)
class PairwiseKernel(Kernel):
    """A kernel given by a block function. `is_slow` marks one Python call per pair."""

    function: BlockFunction
    name: str
    is_slow: bool = False
    is_symmetric: bool = True

    def bind(self, rows: Rows, order: Array) -> PairwiseGram:
        return PairwiseGram(widened(take(rows, order)), self)


class PrecomputedGram(Gram):
    """Tiles read from the user's matrix."""

    def __init__(self, matrix: Rows, order: Array, exponent: float | None) -> None:
        self.rows, self.order, self.exponent, self.n_rows = matrix, order, exponent, len(order)
        self.precision = float(np.finfo(matrix.dtype).eps)

    def tile(self, rows: slice, columns: slice) -> Array:
        i, j = self.order[rows], self.order[columns]
        values = self._read(i, j)
        _check_symmetric(values, self._read(j, i).T, "precomputed matrix")
        return values[None]

    def _read(self, i: Array, j: Array) -> Array:
        def block() -> Any:
            values = self.rows[np.ix_(i, j)]
            values = values if isinstance(values, np.ndarray) else values.toarray()
            return values if self.exponent is None else negative_power(values, self.exponent)

        return checked_values(block, (len(i), len(j)), "precomputed matrix")


class _Columns(Gram):
    """Some columns of the user's matrix."""

    def __init__(self, values: Array) -> None:
        self.rows, self.n_rows = values, len(values)

    def tile(self, rows: slice, columns: slice) -> Array:
        return np.array(self.rows[None, rows, columns], dtype=np.float64)


@storable("PrecomputedKernel")
@dataclass(frozen=True)
class PrecomputedKernel(Kernel):
    """The data is the kernel matrix or, given an `exponent`, the distance matrix."""

    exponent: float | None = None

    def bind(self, rows: Rows, order: Array) -> PrecomputedGram:
        if rows.shape[0] != rows.shape[1]:
            raise ValueError(
                f"A precomputed matrix must be square, but this one has shape {rows.shape}. "
                "A two-sample test takes the matrix of the pooled rows and their labels. An "
                "independence test takes one matrix per variable, or a pair of kernels such as "
                f"('precomputed', 'rbf'). {LOOK_UP_INSTEAD}"
            )
        return PrecomputedGram(rows, order, self.exponent)

    def at(self, rows: Rows, indices: Array) -> tuple[Kernel, Rows]:
        whole = slice(0, len(indices))
        self.bind(rows, indices).tile(whole, whole)  # which checks the matrix
        return self, indices

    def beside(self, points: Rows, rows: Rows) -> tuple[Gram, Piece]:
        values = rows[:, points]
        gram = _Columns(values if isinstance(values, np.ndarray) else values.toarray())
        return gram, (slice(0, gram.n_rows), slice(0, len(points)))
