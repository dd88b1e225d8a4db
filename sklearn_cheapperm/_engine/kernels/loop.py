"""The calls of the compiled loops."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array
from . import routes
from .passes import usable
from .routes import Metric, Profile, current_route


@dataclass(frozen=True, eq=False)
class Loop:
    """A profile of a metric, at one rate per level, on one instruction set."""

    route: str
    metric: Metric
    profile: Profile
    rates: Array

    def values(self, a: Array, b: Array) -> Array:
        """Return the kernel between two blocks of rows: (level, row, column)."""
        values = np.empty((len(self.rates), len(a), len(b)), dtype=a.dtype)
        routes.native.values(self.route, self.kernel(), a, b, values)
        return values

    def bin_sums(self, a: Array, b: Array, a_edges: Array, b_edges: Array, upper: bool) -> Array:
        """Return the kernel's sums over the bins of two blocks: (level, row bin, column bin)."""
        sums = np.zeros((len(self.rates), len(a_edges) - 1, len(b_edges) - 1))
        routes.native.bin_sums(
            self.route, self.kernel(), a, usable(b), a_edges, b_edges, upper, sums
        )
        return sums

    def closeness_between(self, rows: Array, low: float, high: float) -> tuple[Array, int, int]:
        """Return the closenesses of pairs of distinct rows that lie from `low` to `high`.

        Two counts follow: the pairs below that range, and the pairs below 0.
        """
        out, counts = np.empty(len(rows) * (len(rows) - 1) // 2 + 8), np.zeros(3, np.int64)
        routes.native.closeness_between(self.route, self.kernel(), rows, low, high, out, counts)
        return out[: counts[0]], int(counts[1]), int(counts[2])

    def kernel(self, n_levels: int | None = None) -> tuple[int, int, Array]:
        """Return the metric, the profile and the rates, as the compiled loops take them.

        One level may be repeated `n_levels` times, to match another kernel's.
        """
        rates = self.rates if n_levels is None else np.resize(self.rates, n_levels)
        return self.metric, self.profile, rates


class KernelPiece(NamedTuple):
    """One variable's kernel between two blocks of its rows."""

    loop: Loop
    rows: Array
    columns: Array


class PieceMargins(NamedTuple):
    """What each kernel sums to alone over a piece."""

    row_sums: Array  # (variable, level, row)
    column_sums: Array  # (variable, level, column)
    squares: Array  # (variable, level)


def add_swap_sums(
    variables: Sequence[KernelPiece],
    offsets: Array,
    edges: tuple[Array, Array],
    blocks: Array,
    margins: PieceMargins,
) -> None:
    """Add the transformed products of two kernels to `blocks`, and their margins to `margins`."""
    dtype, k = np.result_type(*(variable.rows for variable in variables)), blocks.shape[-1]
    first, second = (
        (
            loop.kernel(len(blocks)),
            rows.astype(dtype, copy=False),
            columns.astype(dtype, copy=False),
            offsets[v],
            margins.row_sums[v],
            margins.column_sums[v],
            margins.squares[v],
        )
        for v, (loop, rows, columns) in enumerate(variables)
    )
    route = variables[0].loop.route
    routes.native.swap_sums(route, k, first, second, edges[0] // k, edges[1] // k, blocks)


def subset_sums(table: Array, subsets: Array) -> Array:
    """Return `table[subsets].sum(axis=1)`, without building `table[subsets]`."""
    (n, k), route = subsets.shape, current_route()
    if route == "numpy":
        parts = np.ones(subsets.size, table.dtype), subsets.ravel(), np.arange(n + 1) * k
        return np.asarray(sparse.csr_array(parts, shape=(n, len(table))) @ table)
    sums = np.empty((n, table.shape[1]), table.dtype)
    routes.native.subset_sums(route, usable(table), usable(subsets), sums)
    return sums


def shuffled_sums(fixed: Array, moving: Sequence[Array], orders: Array) -> Array:
    """Return the sum of the entrywise product of symmetric matrices, for each arrangement.

    Each moving matrix is in its own order. `orders` is (arrangement, moving matrix, row).

    `orders` is (arrangement, moving matrix, row).
    """
    sums, route = np.empty(len(orders)), current_route()
    if len(moving) == 1 and route != "numpy":
        routes.native.shuffled_sums(
            route, usable(fixed), usable(moving[0]), usable(orders[:, 0]), sums
        )
        return sums
    for i, arrangement in enumerate(orders):
        moved = (
            matrix.take(order, 0).take(order, 1, mode="wrap")
            for matrix, order in zip(moving, arrangement, strict=True)
        )
        sums[i] = np.vdot(fixed, reduce(np.multiply, moved))
    return sums
