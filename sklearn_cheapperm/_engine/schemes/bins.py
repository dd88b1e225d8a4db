"""Bins for tests of homogeneity, and the ways to assign them to the samples.

Each sample is cut into bins of one common length. What is left of it is one *anchored* bin.
Anchored rows never move, so the permutations form a subgroup and the test stays exact.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, combinations, product
from typing import ClassVar, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .base import MANY, Scheme, shuffled_rows

AUTO_BINS = 128
LEAST_AUTO_BINS = 32  # of the smallest sample
MOST_AUTO_BINS = 512  # of any sample


def plan_bins(
    sizes: Sequence[int], n_bins: int | str | None, least_length: int = 1
) -> tuple[int, list[int]]:
    """Return the length of a bin, and how many movable bins each sample gets."""
    total, smallest = sum(sizes), min(sizes)
    if n_bins is None:
        return 1, list(sizes)
    if isinstance(n_bins, str):
        least_bins = min(LEAST_AUTO_BINS, max(4, 256 // len(sizes)))
        length = min(total // AUTO_BINS, smallest // least_bins)
        length = min(max(length, least_length), smallest)
        return length, [min(size // length, MOST_AUTO_BINS) for size in sizes]

    if n_bins < len(sizes):
        raise ValueError(f"n_bins is {n_bins}, but each of the {len(sizes)} samples needs a bin.")
    # The smallest sample keeps a sixteenth of the bins; the large ones are anchored instead.
    longest = max(1, smallest // max(1, n_bins // 16))
    length = min(max(1, total // n_bins), longest)
    while length < longest and sum(size // length for size in sizes) > n_bins:
        length += 1
    return length, share_bins([size // length for size in sizes], n_bins)


def plan_round_bins(sizes: Sequence[int], length: int) -> tuple[int, list[int]]:
    """Plan bins of the power of two nearest to a length, which many pairs of samples then share."""
    length = 2 ** round(math.log2(length))
    return length, [min(size // length, MOST_AUTO_BINS) for size in sizes]


def share_bins(counts: list[int], n_bins: int) -> list[int]:
    """Trim the largest counts until they add up to at most `n_bins`."""
    shares = list(counts)
    for rank, sample in enumerate(np.argsort(counts, kind="stable")):
        shares[sample] = min(counts[sample], n_bins // (len(counts) - rank))
        n_bins -= shares[sample]
    return shares


#: The block of a bin that never moves.
ANCHORED = -1


@storable("Bins")
@dataclass(frozen=True, eq=False)
class Bins(Scheme):
    """Consecutive bins of rows. An arrangement names the sample that each bin goes to.

    Bins trade places within their *block*. Those of one block must be exchangeable, but need
    not be equally long, so the samples' sizes may depend on the arrangement.
    """

    lengths: Array
    samples: Array
    blocks: Array  # 0, 1, ... in rising order, but for those that are ANCHORED
    n_left_out: int = 0

    #: What `totals` is best given.
    dtype: ClassVar[type] = np.float64

    @classmethod
    def cut(cls, sizes: Sequence[int], length: int, counts: Sequence[int]) -> Self:
        """Cut the samples into one block: for each, its movable bins and then any anchored rows."""
        bins = []
        for sample, (size, count) in enumerate(zip(sizes, counts, strict=True)):
            bins += [(length, sample, 0)] * count
            if size > count * length:
                bins.append((size - count * length, sample, ANCHORED))
        return cls(*np.array(bins, dtype=np.int64).reshape(-1, 3).T.copy())

    def then(self, other: "Bins") -> "Bins":
        """Return these bins followed by others, which keep to blocks of their own."""
        blocks = np.where(other.is_movable, other.blocks + self.blocks.max() + 1, ANCHORED)
        pairs = (self.lengths, other.lengths), (self.samples, other.samples), (self.blocks, blocks)
        lengths, samples, blocks = map(np.concatenate, pairs)
        return Bins(lengths, samples, blocks)

    @property
    def edges(self) -> Array:
        """Bin i holds the rows from `edges[i]` up to `edges[i + 1]`."""
        return np.concatenate([[0], self.lengths.cumsum()])

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each sample, as observed."""
        return np.bincount(self.samples, self.lengths)

    @cached_property
    def is_movable(self) -> Array:
        return np.asarray(self.blocks != ANCHORED)

    @property
    def n_bins(self) -> int:
        return int(self.is_movable.sum())

    def sizes_under(self, arrangements: Array) -> Array:
        """Count each sample's rows: (arrangement, sample), with one row if it serves for all."""
        if self.keeps_sizes:
            return self.sizes[None]
        lengths = self.lengths.astype(np.float64)
        return np.column_stack([(arrangements == i) @ lengths for i in range(len(self.sizes))])

    def totals(self, arrangements: Array, table: Array, sample: int) -> Array:
        """Return the sum of a table's rows over one sample's bins: (arrangement, column)."""
        return np.asarray((arrangements == sample).astype(table.dtype) @ table)

    def contrast(self) -> Array:
        """Return the weights on bin sums that give the second sample's mean less the first's."""
        return np.asarray((self.samples == 1) / self.sizes[1] - (self.samples == 0) / self.sizes[0])

    def count(self) -> int:
        count = 1
        for sizes in self._bin_counts[:128].tolist():  # Either 128 is past MANY.
            for size, placed in zip(sizes, accumulate(sizes), strict=True):
                count *= math.comb(placed, min(size, placed - size, 128))
        return min(count, MANY)

    def n_relabellings(self) -> int:
        """Count the arrangements that only exchange whole samples."""
        anchored = set(self.samples[~self.is_movable].tolist())
        # Samples can be exchanged if they have no anchored rows, and as many bins in every block.
        by_sample = enumerate(self._bin_counts.T)
        alike = Counter(counts.tobytes() for sample, counts in by_sample if sample not in anchored)
        return min(math.prod(map(math.factorial, alike.values())), MANY // 10**20)

    def observed(self) -> Array:
        return self.samples[None]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        moves = self.is_movable
        return self._with_anchors(shuffled_rows(self.samples[moves], size, rng, self.blocks[moves]))

    def everything(self) -> Array:
        by_block = [_multiset_permutations(counts) for counts in self._bin_counts.tolist()]
        moved = [list(chain(*blocks)) for blocks in product(*by_block)]
        return self._with_anchors(np.array(moved, dtype=np.int64))

    @cached_property
    def _bin_counts(self) -> Array:
        """How many bins move: (block, sample)."""
        counts = np.zeros((self.blocks.max() + 1, len(self.sizes)), dtype=np.int64)
        np.add.at(counts, (self.blocks[self.is_movable], self.samples[self.is_movable]), 1)
        return counts

    @cached_property
    def keeps_sizes(self) -> bool:
        """Whether the bins of each block are equally long."""
        lengths, blocks = self.lengths[self.is_movable], self.blocks[self.is_movable]
        return not np.diff(lengths)[np.diff(blocks) == 0].any()

    def _with_anchors(self, moved: Array) -> Array:
        if self.is_movable.all():
            return moved
        arrangements = np.repeat(self.samples[None], len(moved), axis=0)
        arrangements[:, self.is_movable] = moved
        return arrangements


def _multiset_permutations(counts: list[int]) -> Iterator[list[int]]:
    """Yield every sequence that holds each number i exactly `counts[i]` times."""
    *others, last = counts
    for rest in _multiset_permutations(others) if others else [[]]:
        for places in combinations(range(sum(counts)), last):
            sequence = list(rest)
            for place in places:
                sequence.insert(place, len(others))
            yield sequence
