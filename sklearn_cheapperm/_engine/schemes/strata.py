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


@dataclass(frozen=True, eq=False)
class Matching:
    """The units of the strata that have both samples, laid out in bins."""

    order: Array  # those units, one bin after the other
    counts: Array  # for each bin, how many units it holds
    blocks: Array  # for each bin
    parts: Array  # for each bin, its stratum's place in `large_strata`, or -1
    large_strata: Array


def match(
    samples: Array, strata: Array, n_bins: int | str | None, rng: np.random.Generator
) -> Matching:
    """Lay out units in bins, given each unit's sample and stratum."""
    cells = 2 * strata + samples
    shuffled = rng.permutation(len(samples))
    by_cell = shuffled[stable_order(cells[shuffled])]
    counts = np.bincount(cells, minlength=2 * (strata.max() + 1)).reshape(-1, 2)

    few, many = np.minimum(*counts.T), np.maximum(*counts.T)
    information = few * many / np.maximum(few + many, 1)
    large = large_strata(information, n_tuples=few)
    part_of_stratum = np.full(len(counts), -1)
    part_of_stratum[large] = np.arange(len(large))

    has_both = few > 0
    if n_bins is None or counts[has_both].sum() <= _budget(n_bins):  # a bin for each unit
        order = by_cell[has_both[strata[by_cell]]]
        blocks = np.unique(strata[order], return_inverse=True)[1]
        parts = part_of_stratum[strata[order]]
        return Matching(order, np.ones(len(order), np.int64), blocks, parts, large)

    tuples = _cut_into_tuples(counts, part_of_stratum)
    block_of_tuple, example_of_block = _group_into_blocks(tuples, n_bins)

    # A block's first bin takes the rarer unit of each of its tuples, and the others the matches.
    bins_per_block = tuples.n_matches[example_of_block] + 1
    first_bins = _starts(bins_per_block)[block_of_tuple]
    match_ranks = positions(tuples.n_matches)
    matches = tuples.first_matches.repeat(tuples.n_matches) + match_ranks
    match_bins = first_bins.repeat(tuples.n_matches) + 1 + match_ranks
    units, bin_of_unit = np.append(tuples.rarer_units, matches), np.append(first_bins, match_bins)
    return Matching(
        order=by_cell[units[stable_order(bin_of_unit)]],
        counts=np.bincount(bin_of_unit),
        blocks=np.arange(len(bins_per_block)).repeat(bins_per_block),
        parts=tuples.parts[example_of_block].repeat(bins_per_block),
        large_strata=large,
    )


@dataclass(frozen=True, eq=False)
class _Tuples:
    """An entry for each tuple. Units are numbered by stratum, and within that by sample."""

    rarer_samples: Array
    rarer_units: Array
    first_matches: Array  # The matches are consecutive units of the commoner sample.
    n_matches: Array
    parts: Array


def _cut_into_tuples(counts: Array, part_of_stratum: Array) -> _Tuples:
    """Share each stratum's commoner sample evenly among the units of its rarer one.

    `counts` holds the numbers of units: (stratum, sample).
    """
    few, many = np.minimum(*counts.T), np.maximum(*counts.T)
    strata, ranks = np.arange(len(counts)).repeat(few), positions(few)
    n_matched = np.minimum(many, MOST_MATCHES * few)
    quotient, remainder = np.divmod(n_matched[strata], few[strata])
    n_matched_before = ranks * quotient + np.minimum(ranks, remainder)
    rarer = (counts[:, 1] <= counts[:, 0]).astype(np.int64)[strata]
    first_units = _starts(counts.ravel()).reshape(counts.shape)
    return _Tuples(
        rarer_samples=rarer,
        rarer_units=first_units[strata, rarer] + ranks,
        first_matches=first_units[strata, 1 - rarer] + n_matched_before,
        n_matches=quotient + (ranks < remainder),
        parts=part_of_stratum[strata],
    )


def _group_into_blocks(tuples: _Tuples, n_bins: int | str) -> tuple[Array, Array]:
    """Each tuple's block, and for each block a tuple of its shape.

    Tuples have one *shape* if they agree in their part, number of matches and rarer sample.
    """
    shapes = ((tuples.parts + 1) * (MOST_MATCHES + 1) + tuples.n_matches) * 2 + tuples.rarer_samples
    by_shape = stable_order(shapes)
    n_tuples = np.bincount(shapes)[np.unique(shapes)]
    examples = by_shape[_starts(n_tuples)]
    n_blocks = _share_blocks(n_tuples, tuples.n_matches[examples], tuples.parts[examples], n_bins)

    first_blocks = _starts(n_blocks).repeat(n_tuples)
    within_shape = positions(n_tuples) * n_blocks.repeat(n_tuples) // n_tuples.repeat(n_tuples)
    block_of_tuple = np.empty(len(shapes), dtype=np.int64)
    block_of_tuple[by_shape] = first_blocks + within_shape
    return block_of_tuple, examples.repeat(n_blocks)


def _share_blocks(n_tuples: Array, n_matches: Array, parts: Array, n_bins: int | str) -> Array:
    """How many blocks each shape gets, in proportion to the information in it."""
    bins_per_block = n_matches + 1
    information = n_tuples * n_matches / bins_per_block
    shares = information / information.sum()
    n_affordable = _budget(n_bins) / (shares @ bins_per_block)
    if isinstance(n_bins, str):
        least = _least_blocks(information, bins_per_block, parts)
        n_blocks = np.maximum(shares * max(n_affordable, LEAST_AUTO_BLOCKS), least)
    else:
        n_blocks = shares * n_affordable
    return np.asarray(np.clip(n_blocks, 1, n_tuples).astype(np.int64))


def _least_blocks(information: Array, bins_per_block: Array, parts: Array) -> Array:
    """For each shape, the blocks that give its large stratum enough arrangements of its own."""
    share_of_part = information / np.bincount(parts + 1, information)[parts + 1]
    n_large = parts.max() + 1
    bits_per_stratum = np.clip(_LARGE_BITS // (n_large + 1), LARGE_TUPLES, 32)
    bits_per_block = np.log2(bins_per_block)
    return np.where(parts >= 0, np.ceil(share_of_part * bits_per_stratum / bits_per_block), 1)


def _budget(n_bins: int | str) -> int:
    return AUTO_BINS if isinstance(n_bins, str) else n_bins


def _starts(sizes: Array) -> Array:
    """Where each of some consecutive runs begins."""
    return np.asarray(sizes.cumsum() - sizes)
