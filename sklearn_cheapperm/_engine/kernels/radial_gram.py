"""Kernel matrices that are a function of distance, on the compiled and the NumPy routes."""

import math

import numpy as np

from ..._typing import Array, Rows
from ..pieces import Piece
from . import routes
from .base import Gram
from .distances import dot_closeness, manhattan, squared_euclidean
from .loop import Loop
from .routes import Metric, Profile, current_route
from .sweep import line_sums

#: From this many columns on, a BLAS product beats the fused loop.
_BLAS_COLUMNS = {"avx512": 1600, "avx2": 512, "neon": 64, "baseline": 32, "numpy": 0}


def is_fused(route: str, metric: Metric, n_columns: int) -> bool:
    """Return whether the compiled loop is the faster way for dense rows this wide."""
    if metric == Metric.MANHATTAN:  # which is no matrix product
        return route != "numpy"
    # Exact differences take twice the arithmetic of a product.
    return n_columns < min(_BLAS_COLUMNS[route], 256 if metric == Metric.SQUARED else math.inf)


class RadialGram(Gram):
    """A profile of a metric, at one rate per level. Its columns are its rows, unless given."""

    def __init__(
        self,
        rows: Rows,
        metric: Metric,
        profile: Profile,
        rates: Array | None = None,
        *,
        unit: float = 1.0,
        columns: Rows | None = None,
    ) -> None:
        self.columns = rows if columns is None else columns
        self.rows, self.metric, self.profile, self.unit = rows, metric, profile, unit
        self.rates = np.ones(1) if rates is None else rates
        self.n_rows, width = rows.shape
        self.n_levels = len(self.rates)
        self.precision = float(np.finfo(rows.dtype).eps)
        self.is_dense = isinstance(rows, np.ndarray)
        self.route = current_route()
        if self.is_dense and profile != Profile.POWER and is_fused(self.route, metric, width):
            self.loop = Loop(self.route, metric, profile, self.rates)
        cost = width if self.is_dense else 10 * rows.nnz // self.n_rows  # of one pair
        if metric == Metric.MANHATTAN:
            cost *= 4 if self.loop else 16
        is_cheap = self.loop and cost <= 256
        self.piece_size = 4096 if is_cheap else 2048 if cost <= 2048 else 512
        self.tile_size = 256 if self.is_dense and width < 64 else min(1024, self.piece_size)

    def diagonal(self) -> Array:
        is_one = self.profile in (Profile.EXPONENTIAL, Profile.EQUALITY)
        return np.broadcast_to(float(is_one), (self.n_levels, self.n_rows))

    def tile(self, rows: slice, columns: slice) -> Array:
        a, b = self.rows[rows], self.columns[columns]
        return self.loop.values(a, b) if self.loop else self._apply_profile(self._closeness(a, b))

    def sweep(self, edges: Array) -> Array | None:
        is_simple = self.metric == Metric.MANHATTAN and self.profile != Profile.POWER
        if not (is_simple and self.is_dense and self.rows.shape[1] == 1):
            return None
        decay = self.profile == Profile.EXPONENTIAL
        return line_sums(self.rows[:, 0], edges, self.rates, decay, self.route)

    def sum_piece(self, piece: Piece, row_edges: Array, column_edges: Array, upper: bool) -> Array:
        if self.loop is None:
            return super().sum_piece(piece, row_edges, column_edges, upper)
        a, b = self.rows[piece[0]], self.columns[piece[1]]
        return self.loop.bin_sums(a, b, row_edges, column_edges, upper)

    def _closeness(self, a: Rows, b: Rows) -> Array:
        if self.metric == Metric.DOT:
            return dot_closeness(a, b)
        distances = (squared_euclidean if self.metric == Metric.SQUARED else manhattan)(a, b)
        return np.negative(distances, out=distances)

    def _apply_profile(self, closeness: Array) -> Array:
        u = closeness[None]
        match self.profile:
            case Profile.EXPONENTIAL:
                u = self._exponentials(np.ascontiguousarray(closeness))
            case Profile.ROOT:
                u = -np.sqrt(-u)
            case Profile.POWER:
                u = -((-u) ** float(self.rates[0]))
            case Profile.EQUALITY:
                u = (u == 0).astype(np.float64)
        return u

    def _exponentials(self, u: Array) -> Array:
        """Return 2^(rate u) at each level. With only one level, `u` is overwritten."""
        values = u[None] if self.n_levels == 1 else np.empty((self.n_levels, *u.shape), u.dtype)
        for rate, out in zip(self.rates.tolist(), values, strict=True):
            if self.route == "numpy":
                with np.errstate(under="ignore", over="ignore"):
                    np.exp(np.multiply(u, rate * math.log(2), out=out), out=out)
            else:  # NumPy's float64 exponential is vectorized only for AVX-512.
                routes.native.exponentials(self.route, rate, u, out)
        return values
