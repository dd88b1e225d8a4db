"""Sums of the exact kernel. The reference's own are computed once, for bins of any length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._engine.kernels.base import Gram
from ..._engine.parallel import Runner
from ..._engine.schemes.bins import Bins
from ..._engine.sums.doubling import doubling_edges, merging_matrix, nearest_doubling
from ..._engine.sums.pairs import PairSums, check_table, cross_sums, diagonal_sums, within_sums
from ..._storage import storable
from ..._typing import Array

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
        sums = sum_kernels(grams, fine, runner)

        by_length, length = {}, shortest
        while length <= (1 if n_bins is None else 2 * n):
            coarser = doubling_edges(n, min(most_bins, n), length)
            sums, fine = _merged(sums, fine, coarser), coarser
            edges = Bins.cut([n], length, [min(n // length, most_bins)]).edges
            by_length[length] = _merged(sums, fine, edges)
            length *= 2
        return cls(n, n_bins, most_bins, shortest, by_length)

    def with_batch(self, grams: Sequence[Gram], bins: Bins, runner: Runner) -> PairSums:
        """Return the sums over all pairs of bins, reusing those stored for the reference.

        `grams` are kernels on the reference's rows followed by the batch's.
        """
        check_table(2 * sum(gram.n_levels for gram in grams), len(bins.lengths))
        split = int(np.count_nonzero(bins.samples == 0))
        old_edges, new_edges = bins.edges[: split + 1], bins.edges[split:]
        length = int(bins.lengths[bins.is_movable].max(initial=self.least_length))
        stored = Bins.cut([self.n_rows], length, [min(self.n_rows // length, self.most_bins)])
        old = _merged(self.by_length[length], stored.edges, old_edges)
        new = sum_kernels(grams, new_edges, runner)
        across = np.concatenate(
            [cross_sums(g, old_edges, new_edges, runner) * g.unit for g in grams]
        )
        pairs = np.block([[old.pairs, across], [across.swapaxes(1, 2), new.pairs]])
        return PairSums(pairs, np.hstack([old.diagonal, new.diagonal]), new.precision)


def sum_kernels(grams: Sequence[Gram], edges: Array, runner: Runner) -> PairSums:
    """Return the sums of all levels of these kernels over pairs of bins, in the kernels' units."""
    check_table(2 * sum(gram.n_levels for gram in grams), len(edges) - 1)
    pairs = [within_sums(gram, edges, runner) * gram.unit for gram in grams]
    diagonals = [diagonal_sums(gram, edges) * gram.unit for gram in grams]
    return PairSums(np.concatenate(pairs), np.concatenate(diagonals), grams[0].precision)


def _merged(sums: PairSums, fine: Array, coarse: Array) -> PairSums:
    if len(fine) == len(coarse):
        return sums
    adds = merging_matrix(fine, coarse)
    pairs = np.array([adds @ (adds @ level).T for level in sums.pairs])
    return PairSums(pairs, (adds @ sums.diagonal.T).T, sums.precision)
