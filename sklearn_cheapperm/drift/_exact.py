"""The view of all columns together, under the exact kernel.

The reference's own sums are computed once, and a batch costs only the pairs that hold one of
its rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._engine.kernels.base import Gram, Kernel
from .._engine.kernels.radial import ExponentialKernel
from .._engine.parallel import Runner
from .._engine.schemes.bins import Bins
from .._engine.statistics.discrepancy import COARSE_ROUNDING, Discrepancy
from .._engine.sums.doubling import (
    doubling_edges,
    merging_matrix,
    nearest_doubling,
    plan_doubling_bins,
)
from .._engine.sums.pairs import PairSums, check_table, cross_sums, diagonal_sums, within_sums
from .._storage import storable
from .._typing import Array, Rows
from ._encoding import Encoder

#: The most bins of the reference that move. The rest of it is anchored.
_AUTO_BINS = 256


@storable("ReferenceSums")
@dataclass(frozen=True, eq=False)
class ReferenceSums:
    """The sums over pairs of reference bins, for every bin length that is a power of two."""

    n_rows: int
    n_bins: int | str | None
    most_bins: int
    least_length: int
    by_length: dict[int, PairSums]

    @classmethod
    def of(
        cls, grams: Sequence[Gram], n_bins: int | str | None, least_length: int, runner: Runner
    ) -> Self:
        n = grams[0].n_rows
        most_bins = n if n_bins is None else _AUTO_BINS if isinstance(n_bins, str) else n_bins
        shortest = nearest_doubling(1, min(least_length, n))
        fine = doubling_edges(n, min(most_bins, n), shortest)
        check_table(2 * sum(gram.n_levels for gram in grams), len(fine))
        sums = _own_sums(grams, fine, runner)

        by_length, length = {}, shortest
        while length <= (1 if n_bins is None else 2 * n):
            coarser = doubling_edges(n, min(most_bins, n), length)
            sums, fine = _merged(sums, fine, coarser), coarser
            edges = Bins.cut([n], length, [min(n // length, most_bins)]).edges
            by_length[length] = _merged(sums, fine, edges)
            length *= 2
        return cls(n, n_bins, most_bins, shortest, by_length)

    def plan(self, n_batch: int) -> Bins:
        """The bins of the reference and then of a batch."""
        sizes = [self.n_rows, n_batch]
        return Bins.cut(
            sizes, *plan_doubling_bins(sizes, self.n_bins, self.most_bins, self.least_length)
        )

    def with_batch(self, grams: Sequence[Gram], bins: Bins, runner: Runner) -> PairSums:
        """All sums, given kernels on the reference's rows followed by the batch's."""
        check_table(2 * sum(gram.n_levels for gram in grams), len(bins.lengths))
        split = int(np.count_nonzero(bins.samples == 0))
        old_edges, new_edges = bins.edges[: split + 1], bins.edges[split:]
        length = int(bins.lengths[bins.is_movable].max(initial=self.least_length))
        stored = Bins.cut([self.n_rows], length, [min(self.n_rows // length, self.most_bins)])
        old = _merged(self.by_length[length], stored.edges, old_edges)
        new = _own_sums(grams, new_edges, runner)
        across = np.concatenate(
            [cross_sums(g, old_edges, new_edges, runner) * g.unit for g in grams]
        )
        pairs = np.block([[old.pairs, across], [across.swapaxes(1, 2), new.pairs]])
        return PairSums(pairs, np.hstack([old.diagonal, new.diagonal]), new.precision)


def _own_sums(grams: Sequence[Gram], edges: Array, runner: Runner) -> PairSums:
    pairs = [within_sums(gram, edges, runner) * gram.unit for gram in grams]
    diagonals = [diagonal_sums(gram, edges) * gram.unit for gram in grams]
    return PairSums(np.concatenate(pairs), np.concatenate(diagonals), grams[0].precision)


def _merged(sums: PairSums, fine: Array, coarse: Array) -> PairSums:
    if len(fine) == len(coarse):
        return sums
    adds = merging_matrix(fine, coarse)
    pairs = np.array([adds @ (adds @ level).T for level in sums.pairs])
    return PairSums(pairs, (adds @ sums.diagonal.T).T, sums.precision)


@storable("ExactView")
@dataclass(frozen=True, eq=False)
class ExactView:
    """MMD at each level of each kernel, on the rows that the reference holds."""

    encoder: Encoder
    kernels: Sequence[Kernel]
    names: Sequence[str]
    weights: Array | None
    sums: ReferenceSums | None = None  # None with clusters or strata, whose bins vary

    def grams(self, values: Rows) -> list[Gram]:
        compact = all(isinstance(kernel, ExponentialKernel) for kernel in self.kernels)
        rows = self.encoder.matrix(values, compact)
        return [kernel.bind(rows, np.arange(rows.shape[0])) for kernel in self.kernels]

    def statistic(self, bins: Bins, values: Rows, runner: Runner) -> Discrepancy:
        """Of the rows of the reference and the batch, in bin order."""
        grams = self.grams(values)
        if self.sums is None:
            check_table(2 * len(self.names), len(bins.lengths))
            sums = _own_sums(grams, bins.edges, runner)
        else:
            sums = self.sums.with_batch(grams, bins, runner)
        return Discrepancy(
            scheme=bins, sums=sums, names=self.names, weights=self.weights, rounding=COARSE_ROUNDING
        )

    def witness(self, index: int, values: Rows, n_reference: int, runner: Runner) -> Array:
        """Each batch row's mean kernel with the rest of the batch, less that with the reference."""
        levels = [(gram, level) for gram in self.grams(values) for level in range(gram.n_levels)]
        (gram, level), n = levels[index % len(levels)], values.shape[0]
        both, each = np.array([0, n_reference, n]), np.arange(n_reference, n + 1)
        reference, batch = cross_sums(gram, both, each, runner)[level]
        batch -= gram.diagonal()[level, n_reference:]
        return gram.in_units(batch / max(n - n_reference - 1, 1) - reference / n_reference)
