"""Bins for two samples that may trade rows only within strata.

Each stratum is cut into *tuples*: one unit of its rarer sample, with its share of the other's.
A block takes tuples of one shape, from any strata, and has a bin for each position in them. So
every bin of a block holds the same mix of strata, however many and however tiny they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._storage import storable
from ..._typing import Array
from .base import Centring
from .bins import Bins
from .units import positions, stable_order

AUTO_BINS, LEAST_AUTO_BLOCKS = 256, 32
#: The most units that one of the rarer sample is matched with. More would add a seventeenth.
MOST_MATCHES = 16
#: A stratum with this share of the information, and this many tuples, is also tested alone.
LARGE_SHARE, LARGE_TUPLES = 1 / 32, 12
#: The large strata share about so many bits of arrangements.
_LARGE_BITS = 160


@storable("StratifiedBins")
@dataclass(frozen=True, eq=False, kw_only=True)
class StratifiedBins(Bins):
    """Bins whose blocks differ in their mix of strata, and so must be compared within."""

    parts: Array  # for each bin, its large stratum's place in `names`, or -1
    names: Sequence[str]

    def contrast(self) -> Array:
        return np.asarray(super().contrast() @ self._centring_matrix())

    def centrings(self) -> list[Centring[Bins]]:
        every_bin = np.arange(len(self.lengths))
        centrings = [Centring[Bins]("all strata", self._centring_matrix(), self, every_bin)]
        for part, name in enumerate(self.names):
            kept = np.flatnonzero(self.parts == part)
            blocks = np.unique(self.blocks[kept], return_inverse=True)[1]
            stratum = StratifiedBins(
                self.lengths[kept], self.samples[kept], blocks, parts=kept, names=()
            )
            matrix = stratum._centring_matrix() @ _selection_matrix(kept, len(every_bin))
            centrings.append(Centring(f"stratum {name}", matrix, stratum, kept))
        return centrings

    def _centring_matrix(self) -> sparse.csr_array:
        """Takes off each block's mean, and scales so that a common shift keeps its size."""
        n_bins = len(self.lengths)
        members = sparse.csr_array((np.ones(n_bins), (self.blocks, np.arange(n_bins))))
        block_rows = members @ self.lengths
        shares = members @ self.samples / members.sum(axis=1)  # of the second sample in each block
        overall = block_rows @ shares / block_rows.sum()
        total_scatter = block_rows.sum() * overall * (1 - overall)  # of the rows' labels
        scatter_within_blocks = block_rows @ (shares * (1 - shares))
        share_of_block = self.lengths / block_rows[self.blocks]
        means = members.T.multiply(share_of_block[:, None]) @ members
        scale = total_scatter / scatter_within_blocks
        return sparse.csr_array(scale * (sparse.eye_array(n_bins) - means))


def _selection_matrix(kept: Array, count: int) -> sparse.csr_array:
    """The matrix that selects some of `count` rows."""
    return sparse.csr_array(sparse.eye_array(count, format="csr")[kept])


def large_strata(information: Array, n_tuples: Array) -> Array:
    """Those that are tested alone too, so that their changes cannot cancel."""
    is_large = (information >= LARGE_SHARE * information.sum()) & (n_tuples >= LARGE_TUPLES)
    return np.flatnonzero(is_large & (information < information.sum()))


def match(
    samples: Array, strata: Array, n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array, Array]:
    """Lay out the units of strata that have both samples.

    Returns those units in bin order; each bin's count of units, its block and its place among
    the large strata; and those strata.
    """
    cells, shuffled = 2 * strata + samples, rng.permutation(len(samples))
    order = shuffled[stable_order(cells[shuffled])]
    counts = np.bincount(cells, minlength=2 * (strata.max() + 1)).reshape(-1, 2)
    few, many = np.minimum(*counts.T), np.maximum(*counts.T)
    large = large_strata(few * many / np.maximum(few + many, 1), few)
    parts = np.full(len(counts), -1)
    parts[large] = np.arange(len(large))

    if n_bins is None or (few + many)[few > 0].sum() <= _budget(n_bins):  # a bin for each unit
        order = order[few[strata[order]] > 0]
        blocks = np.unique(strata[order], return_inverse=True)[1]
        return order, np.ones(len(order), np.int64), blocks, parts[strata[order]], large

    # Tuple `rank` of a stratum takes `widths` units of the commoner sample, from `firsts` on.
    owner, rank = np.arange(len(few)).repeat(few), positions(few)
    quotient, remainder = np.divmod(np.minimum(many, MOST_MATCHES * few)[owner], few[owner])
    widths, firsts = quotient + (rank < remainder), rank * quotient + np.minimum(rank, remainder)
    rarer = (counts[:, 1] <= counts[:, 0]).astype(np.int64)[owner]
    starts = counts.ravel().cumsum() - counts.ravel()
    singles, firsts = starts[2 * owner + rarer] + rank, starts[2 * owner + 1 - rarer] + firsts

    shapes = ((parts[owner] + 1) * (MOST_MATCHES + 1) + widths) * 2 + rarer
    by_shape = stable_order(shapes)
    n_tuples = np.bincount(shapes)[np.unique(shapes)]
    examples = by_shape[n_tuples.cumsum() - n_tuples]
    n_blocks = _share_blocks(n_tuples, widths[examples], parts[owner[examples]], n_bins)
    block_of = np.empty(len(shapes), dtype=np.int64)
    block_of[by_shape] = (
        positions(n_tuples) * n_blocks.repeat(n_tuples) // n_tuples.repeat(n_tuples)
    )
    block_of[by_shape] += (n_blocks.cumsum() - n_blocks).repeat(n_tuples)

    examples = examples.repeat(n_blocks)
    block_sizes = widths[examples] + 1
    first_bins, steps = (block_sizes.cumsum() - block_sizes)[block_of], positions(widths)
    units = np.append(singles, firsts.repeat(widths) + steps)
    bins = np.append(first_bins, first_bins.repeat(widths) + 1 + steps)
    blocks = np.arange(len(examples)).repeat(block_sizes)
    return (
        order[units[stable_order(bins)]],
        np.bincount(bins),
        blocks,
        parts[owner[examples]][blocks],
        large,
    )


def _budget(n_bins: int | str) -> int:
    return AUTO_BINS if isinstance(n_bins, str) else n_bins


def _share_blocks(n_tuples: Array, widths: Array, parts: Array, n_bins: int | str) -> Array:
    """How many blocks each shape gets, in proportion to the information in it."""
    information = n_tuples * widths / (widths + 1)
    shares = information / information.sum()
    total = _budget(n_bins) / (shares @ (widths + 1))
    if isinstance(n_bins, str):  # A large stratum needs enough arrangements of its own.
        own = information / np.bincount(parts + 1, information)[parts + 1]
        bits = np.clip(_LARGE_BITS // (parts.max() + 2), LARGE_TUPLES, 32)
        least = np.where(parts >= 0, np.ceil(own * bits / np.log2(widths + 1)), 1)
        shares, total = np.maximum(shares * max(total, LEAST_AUTO_BLOCKS), least), 1.0
    return np.asarray(np.clip(shares * total, 1, n_tuples).astype(np.int64))
