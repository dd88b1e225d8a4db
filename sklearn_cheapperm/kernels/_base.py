"""What every kernel offers to the engine."""

from abc import ABC, abstractmethod

import numpy as np

from .._typing import Array, Rows


class Gram(ABC):
    """The kernel matrix of some rows, computed one tile at a time.

    It may have several *levels*, such as bandwidths, which share their distances.
    """

    n_rows: int
    n_levels: int = 1
    #: The true kernel is `unit` times the values given here, which stay far from overflow.
    unit: float = 1.0
    #: The relative rounding error of one value.
    precision: float = float(np.finfo(np.float64).eps)
    #: The side of a tile that suits this route.
    tile_size: int = 1024
    #: The side of a piece of work that takes well under a second, so that Ctrl-C is heard.
    piece_size: int = 1024

    @abstractmethod
    def tile(self, rows: slice, columns: slice) -> Array:
        """A new array of shape (n_levels, n_rows, n_columns)."""

    def diagonal(self) -> Array:
        """The kernel of each row with itself, of shape (n_levels, n_rows)."""
        step = min(self.tile_size, 128)
        spans = [slice(i, min(i + step, self.n_rows)) for i in range(0, self.n_rows, step)]
        return np.hstack([self.tile(span, span).diagonal(0, 1, 2).copy() for span in spans])


class Kernel(ABC):
    """A kernel whose parameters are all settled."""

    @abstractmethod
    def bind(self, rows: Rows, order: Array) -> Gram:
        """The kernel matrix of `rows[order]`. The rows are left as they are."""
