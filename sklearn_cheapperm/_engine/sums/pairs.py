"""Sums of a kernel over every pair of bins: where a test of homogeneity spends its time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._inputs.limits import check_memory
from ..._notices import warn
from ..._storage import storable
from ..._typing import Array
from ..kernels.base import Gram
from ..parallel import Runner
from ..pieces import Piece, cut, rectangle, triangle
from .base import Sums
from .features import sum_features

SLOW_PAIRS = 1e11


@storable("PairSums")
@dataclass(frozen=True, eq=False)
class PairSums(Sums):
    """The paper's sufficient statistics, with each row's pair with itself kept apart."""

    pairs: Array  # (level, bin, bin), over ordered pairs of distinct rows
    diagonal: Array  # (level, bin)
    precision: float

    def times(self, members: Array) -> Array:
        return np.asarray(members @ self.pairs)

    @property
    def is_signed(self) -> bool:
        return bool(self.pairs.min() < 0)

    @classmethod
    def stack(cls, parts: Sequence[Sums]) -> Self:
        """Join the sums of several kernels, with their levels one after the other."""
        pairs = np.concatenate([part.pairs for part in parts])
        diagonal = np.concatenate([part.diagonal for part in parts])
        return cls(pairs, diagonal, max(part.precision for part in parts))


def sum_pairs(
    gram: Gram,
    edges: Array,
    runner: Runner,
    visit_pairs: Callable[[Gram, Array, Runner], Array] | None = None,
) -> Sums:
    """Return the sums of a kernel over the bins, in the quickest way that it offers.

    The last resort is to visit all pairs, with `within_sums` unless another function is given.
    """
    if (features := gram.features()) is not None:
        return sum_features(features, edges)
    check_table(gram.n_levels, len(edges) - 1)
    if (pairs := gram.sweep(edges)) is None:
        pairs = (visit_pairs or within_sums)(gram, edges, runner)
    return PairSums(pairs, diagonal_sums(gram, edges), gram.precision)


def check_table(n_levels: int, n_bins: int) -> None:
    """Refuse a table of bin sums that is past the memory limit."""
    check_memory(n_levels * n_bins**2, f"The sums of {n_bins:,} bins", "Use n_bins='auto'")


def warn_if_slow(n_rows: int) -> None:
    """Warn before a pass over all pairs that will take minutes or more."""
    if (n_pairs := n_rows**2 / 2) > SLOW_PAIRS:
        warn(
            f"This fit visits all {n_pairs:.1e} pairs of rows, which takes minutes or hours. "
            "CheapSpectralMMDTest and CheapSpectralHSICTest take linear time, and so do the MMD "
            "and HSIC tests and the drift detector with n_landmarks=256."
        )


def diagonal_sums(gram: Gram, edges: Array) -> Array:
    """Return the kernel of each row with itself, summed over bins: (level, bin)."""
    diagonal = gram.diagonal()[:, edges[0] : edges[-1]]
    return np.add.reduceat(diagonal, edges[:-1] - edges[0], axis=1, dtype=np.float64)


def within_sums(gram: Gram, edges: Array, runner: Runner) -> Array:
    """Return bin sums over ordered pairs of distinct rows, from one triangle of the matrix.

    The kernel must be symmetric.
    """
    warn_if_slow(int(edges[-1] - edges[0]))
    size = _piece_size(gram, edges, edges)
    pieces = triangle(_span(edges), size, size)
    sums = np.zeros((gram.n_levels, len(edges) - 1, len(edges) - 1))
    for part in runner.map(_piece_sums, _Job(gram, edges, edges, is_triangle=True), pieces):
        sums[:, part.row_bins, part.column_bins] += part.sums
        sums[:, part.column_bins, part.row_bins] += part.sums.swapaxes(1, 2)
    return sums


def cross_sums(gram: Gram, row_edges: Array, column_edges: Array, runner: Runner) -> Array:
    """Sum the kernel over every pair of a row from one set of bins and a row from another."""
    size = _piece_size(gram, row_edges, column_edges)
    pieces = rectangle(_span(row_edges), _span(column_edges), size)
    job = _Job(gram, row_edges, column_edges, is_triangle=False)
    sums = np.zeros((gram.n_levels, len(row_edges) - 1, len(column_edges) - 1))
    for part in runner.map(_piece_sums, job, pieces):
        sums[:, part.row_bins, part.column_bins] += part.sums
    return sums


def _span(edges: Array) -> slice:
    return slice(int(edges[0]), int(edges[-1]))


def _piece_size(gram: Gram, row_edges: Array, column_edges: Array) -> int:
    is_fine = len(row_edges) * len(column_edges) > 2**22  # Then a piece's own sums are large.
    return min(gram.piece_size, 512) if is_fine else gram.piece_size


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pieces share."""

    gram: Gram
    row_edges: Array
    column_edges: Array
    is_triangle: bool


@dataclass(frozen=True, eq=False)
class _Part:
    """The sums of one piece, over the bins that it touches."""

    row_bins: slice
    column_bins: slice
    sums: Array  # (level, row bin, column bin)


def _piece_sums(job: _Job, piece: Piece) -> _Part:
    rows, columns = piece
    row_bins, row_edges = cut(job.row_edges, rows)
    column_bins, column_edges = cut(job.column_edges, columns)
    upper = job.is_triangle and rows == columns
    return _Part(row_bins, column_bins, job.gram.sum_piece(piece, row_edges, column_edges, upper))
