"""The reference's own sums, computed once, and what a batch adds to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._engine.kernels.base import Gram
from .._engine.parallel import Runner
from .._engine.schemes.bins import MOST_AUTO_BINS, Bins, plan_bins, share_bins
from .._engine.sums.ladder import ladder_edges, merger, rung_length
from .._engine.sums.pairs import PairSums, check_table, cross_sums, diagonal_sums, within_sums
from .._storage import storable
from .._typing import Array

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
        shortest = rung_length(1, min(least_length, n))
        fine = ladder_edges(n, min(most_bins, n), shortest)
        check_table(2 * sum(gram.n_levels for gram in grams), len(fine))
        sums = _own_sums(grams, fine, runner)

        by_length, length = {}, shortest
        while length <= (1 if n_bins is None else 2 * n):
            coarser = ladder_edges(n, min(most_bins, n), length)
            sums, fine = _merged(sums, fine, coarser), coarser
            edges = Bins.cut([n], length, [min(n // length, most_bins)]).edges
            by_length[length] = _merged(sums, fine, edges)
            length *= 2
        return cls(n, n_bins, most_bins, shortest, by_length)

    def plan(self, n_batch: int) -> Bins:
        """The bins of the reference and then of a batch."""
        sizes = [self.n_rows, n_batch]
        wanted, counts = plan_bins(sizes, self.n_bins)
        if self.n_bins is None:
            return Bins.cut(sizes, 1, counts)
        if isinstance(self.n_bins, str):
            length = rung_length(wanted, self.least_length)
            counts = [
                min(self.n_rows // length, self.most_bins),
                min(n_batch // length, MOST_AUTO_BINS),
            ]
        else:
            length = min(rung_length(wanted, wanted), 1 << min(sizes).bit_length() - 1)
            counts = share_bins([size // length for size in sizes], self.n_bins)
        return Bins.cut(sizes, length, counts)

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
    adds = merger(fine, coarse)
    pairs = np.array([adds @ (adds @ level).T for level in sums.pairs])
    return PairSums(pairs, (adds @ sums.diagonal.T).T, sums.precision)
