"""Bins for samples that may trade rows only within strata.

Each stratum is cut into tuples. A block takes tuples of one shape, from any strata, and has a bin
for each position in them. So every bin of a block holds the same mix of strata, however many and
however tiny they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._storage import storable
from ..._typing import Array
from .base import Centring
from .bins import Bins
from .matched_tuples import Tuples, count_tuples, starts
from .units import positions, stable_order

AUTO_BINS, LEAST_AUTO_BLOCKS = 256, 32
#: The most units of the commonest sample in a tuple. More would add a seventeenth.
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
        return self._centrings

    @cached_property
    def _centrings(self) -> list[Centring[Bins]]:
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
        """Return the matrix that takes off each block's mean.

        It is scaled so that a shift that all blocks share keeps its size.
        """
        members = self._members()
        block_rows = members @ self.lengths
        share_of_block = self.lengths / block_rows[self.blocks]
        means = members.T.multiply(share_of_block[:, None]) @ members
        return sparse.csr_array(self.scale * (sparse.eye_array(len(self.lengths)) - means))

    def _members(self) -> sparse.csr_array:
        """Return the matrix that adds up the bins of each block."""
        n_bins = len(self.lengths)
        return sparse.csr_array((np.ones(n_bins), (self.blocks, np.arange(n_bins))))

    @property
    def scale(self) -> float:
        """The scatter of the rows' labels, over their scatter within blocks.

        Each is half of 1 - the sum of the samples' squared shares. That is the sum over pairs of
        samples of their shares' product, which is added up here one sample at a time.
        """
        members = self._members()
        block_rows, block_bins = members @ self.lengths, members.sum(axis=1)
        total_scatter = scatter_within_blocks = 0.0
        overall_rest, rest = 1.0, np.ones(len(block_rows))  # the shares of samples yet to come
        for sample in range(1, len(self.sizes)):
            shares = members @ (self.samples == sample) / block_bins
            overall = block_rows @ shares / block_rows.sum()
            overall_rest, rest = overall_rest - overall, rest - shares
            total_scatter += block_rows.sum() * overall * overall_rest
            scatter_within_blocks += block_rows @ (shares * rest)
        return total_scatter / scatter_within_blocks


def _selection_matrix(kept: Array, count: int) -> sparse.csr_array:
    """Return the matrix that selects the rows `kept` out of `count` rows."""
    return sparse.csr_array(sparse.eye_array(count, format="csr")[kept])


def large_strata(information: Array, n_tuples: Array) -> Array:
    """Return the strata that are also tested alone, so that their changes cannot cancel."""
    is_large = (information >= LARGE_SHARE * information.sum()) & (n_tuples >= LARGE_TUPLES)
    return np.flatnonzero(is_large & (information < information.sum()))


@dataclass(frozen=True, eq=False)
class Matching:
    """The units of the strata that have two or more samples, laid out in bins."""

    order: Array  # those units, one bin after the other
    counts: Array  # for each bin, how many units it holds
    blocks: Array  # for each bin
    parts: Array  # for each bin, its stratum's place in `large_strata`, or -1
    large_strata: Array


def match(
    samples: Array, strata: Array, n_bins: int | str | None, rng: np.random.Generator
) -> Matching:
    """Lay out units in bins, given each unit's sample and stratum."""
    n_samples = int(samples.max()) + 1
    cells = n_samples * strata + samples
    shuffled = rng.permutation(len(samples))
    by_cell = shuffled[stable_order(cells[shuffled])]
    counts = np.bincount(cells, minlength=n_samples * (strata.max() + 1)).reshape(-1, n_samples)

    n_tuples = count_tuples(counts)
    information = _count_unlike_pairs(counts) / np.maximum(counts.sum(axis=1), 1)
    can_be_tested_alone = counts.min(axis=1) >= 2
    large = large_strata(information, n_tuples * can_be_tested_alone)
    part_of_stratum = np.full(len(counts), -1)
    part_of_stratum[large] = np.arange(len(large))

    is_shared = n_tuples > 0
    if n_bins is None or counts[is_shared].sum() <= _budget(n_bins):  # a bin for each unit
        order = by_cell[is_shared[strata[by_cell]]]
        blocks = np.unique(strata[order], return_inverse=True)[1]
        parts = part_of_stratum[strata[order]]
        return Matching(order, np.ones(len(order), np.int64), blocks, parts, large)

    tuples = Tuples.cut(counts, part_of_stratum, MOST_MATCHES).with_few_shapes(rng)
    block_of_tuple, example_of_block = _group_into_blocks(tuples, n_bins)
    bins_per_block = tuples.sizes[example_of_block]
    first_bins = starts(bins_per_block)[block_of_tuple]
    bin_of_unit = first_bins.repeat(tuples.sizes) + positions(tuples.sizes)
    return Matching(
        order=by_cell[tuples.units[stable_order(bin_of_unit)]],
        counts=np.bincount(bin_of_unit),
        blocks=np.arange(len(bins_per_block)).repeat(bins_per_block),
        parts=tuples.parts[example_of_block].repeat(bins_per_block),
        large_strata=large,
    )


def _count_unlike_pairs(counts: Array) -> Array:
    """Count the pairs of units from different samples, for each row of counts by sample."""
    return np.asarray((counts.sum(axis=1) ** 2 - (counts**2).sum(axis=1)) // 2)


def _group_into_blocks(tuples: Tuples, n_bins: int | str) -> tuple[Array, Array]:
    """Return each tuple's block, and for each block a tuple of its shape."""
    n_tuples = np.bincount(tuples.shapes)
    parts = tuples.parts[tuples.examples]
    n_blocks = _share_blocks(n_tuples, tuples.counts_by_shape(), parts, n_bins)

    first_blocks = starts(n_blocks).repeat(n_tuples)
    within_shape = positions(n_tuples) * n_blocks.repeat(n_tuples) // n_tuples.repeat(n_tuples)
    block_of_tuple = np.empty(len(tuples.shapes), dtype=np.int64)
    block_of_tuple[stable_order(tuples.shapes)] = first_blocks + within_shape
    return block_of_tuple, tuples.examples.repeat(n_blocks)


def _share_blocks(n_tuples: Array, counts: Array, parts: Array, n_bins: int | str) -> Array:
    """Return how many blocks each shape gets, in proportion to the information in it.

    `counts` holds the units in one tuple: (shape, sample).
    """
    bins_per_block = counts.sum(axis=1)
    information = n_tuples * _count_unlike_pairs(counts) / bins_per_block
    # A small sample needs as many blocks as a large one, or a change in it could not stand out.
    has_sample = counts > 0
    sample_information = [information[is_member].sum() for is_member in has_sample.T]
    least_sample_information = np.where(has_sample, sample_information, np.inf).min(axis=1)
    shares = information / least_sample_information
    n_affordable = _budget(n_bins) / (shares @ bins_per_block)
    if isinstance(n_bins, str):
        least_per_sample = np.clip(AUTO_BINS // counts.shape[1], 4, LEAST_AUTO_BLOCKS)
        least = _least_blocks(information, bins_per_block, parts)
        n_blocks = np.maximum(shares * max(n_affordable, least_per_sample), least)
    else:
        n_blocks = shares * n_affordable
    return np.asarray(np.clip(n_blocks, 1, n_tuples).astype(np.int64))


def _least_blocks(information: Array, bins_per_block: Array, parts: Array) -> Array:
    """Return how many blocks each shape needs, to give its large stratum enough arrangements."""
    share_of_part = information / np.bincount(parts + 1, information)[parts + 1]
    n_large = parts.max() + 1
    bits_per_stratum = np.clip(_LARGE_BITS // (n_large + 1), LARGE_TUPLES, 32)
    bits_per_block = np.log2(bins_per_block)
    return np.where(parts >= 0, np.ceil(share_of_part * bits_per_stratum / bits_per_block), 1)


def _budget(n_bins: int | str) -> int:
    return AUTO_BINS if isinstance(n_bins, str) else n_bins
