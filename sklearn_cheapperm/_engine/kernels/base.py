"""What every kernel offers to the engine."""

from abc import ABC, abstractmethod

import numpy as np

from ..._inputs.values import stack_rows, take, widened
from ..._typing import EPSILON, Array, Rows
from ..pieces import Piece, cut, membership, rectangle, spans, triangle, within
from .loop import Loop


class Gram(ABC):
    """The kernel matrix of some rows, computed one tile at a time.

    It may have several *levels*, such as bandwidths, which share their distances.
    """

    rows: Rows  # as this kind of matrix has prepared them
    n_rows: int
    n_levels: int = 1
    #: The true kernel is `unit` times the values given here, which stay far from overflow.
    unit: float = 1.0
    #: The relative rounding error of one value.
    precision: float = EPSILON
    #: The side of a tile that suits this route.
    tile_size: int = 1024
    #: The side of a piece of work that takes well under a second, so that Ctrl-C is heard.
    piece_size: int = 1024
    #: Set if the compiled loops can compute this matrix.
    loop: Loop | None = None
    #: Set if the kernel is 1 for rows with equal codes, and 0 otherwise.
    codes: Array | None = None

    @abstractmethod
    def tile(self, rows: slice, columns: slice) -> Array:
        """Return the kernel between two spans, as a new array: (n_levels, n_rows, n_columns)."""

    def diagonal(self) -> Array:
        """Return the kernel of each row with itself, of shape (n_levels, n_rows)."""
        step = min(self.tile_size, 128)
        squares = spans(slice(0, self.n_rows), step)
        return np.hstack([self.tile(span, span).diagonal(0, 1, 2).copy() for span in squares])

    def in_units(self, values: Array) -> Array:
        """Scale values or sums of this matrix to those of the true kernel."""
        return values if self.unit == 1 else values * self.unit

    def features(self) -> Rows | None:
        """Return rows whose inner products are the kernel, or None. Sums of them need no pairs."""
        return None

    def sweep(self, edges: Array) -> Array | None:
        """Return bin sums over ordered pairs of distinct rows, or None if one pass cannot do it."""
        return None

    def sum_piece(self, piece: Piece, row_edges: Array, column_edges: Array, upper: bool) -> Array:
        """Return the sums of one piece over its own bins: (level, row bin, column bin).

        With `upper`, the piece is a square on the diagonal, and only what lies above it counts.
        """
        sums = np.zeros((self.n_levels, len(row_edges) - 1, len(column_edges) - 1))
        size, rows, columns = self.tile_size, slice(0, row_edges[-1]), slice(0, column_edges[-1])
        for a, b in triangle(rows, size, size) if upper else rectangle(rows, columns, size):
            values = self.tile(within(a, piece[0]), within(b, piece[1]))
            if upper and a == b:
                values = np.triu(values, 1)
            (i, a_edges), (j, b_edges) = cut(row_edges, a), cut(column_edges, b)
            row_bins = membership(a_edges)  # `reduceat` is slow across rows, and over short bins.
            by_row = np.array([row_bins @ level for level in values])
            sums[:, i, j] += np.add.reduceat(by_row, b_edges[:-1], axis=2)
        return sums


class Kernel(ABC):
    """A kernel whose parameters are all settled."""

    @abstractmethod
    def bind(self, rows: Rows, order: Array) -> Gram:
        """Return the kernel matrix of `rows[order]`. The rows are left as they are."""

    def at(self, rows: Rows, indices: Array) -> tuple["Kernel", Rows]:
        """Return a kernel and the rows at `indices`, as its landmarks.

        No other row affects that kernel's values at the landmarks.
        """
        return self, widened(take(rows, indices))

    def beside(self, points: Rows, rows: Rows) -> tuple[Gram, Piece]:
        """Return a kernel matrix, and the piece of it between the rows and the landmarks."""
        # Landmarks are float64, and so then are the rows: whitening magnifies rounding.
        both, m = stack_rows([points, rows]), points.shape[0]
        n = both.shape[0]
        return self.bind(both, np.arange(n)), (slice(m, n), slice(0, m))
