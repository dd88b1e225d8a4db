"""Cuts strata into *tuples*: a few units of different samples, which trade places.

A tuple takes one unit from each sample that still has one in its stratum, and its share of the
commonest sample, its *matches*. Tuples that hold as many units of each sample have one *shape*,
and can share their bins.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from ..._inputs.categories import combine
from ..._typing import Array
from .units import positions, stable_order

#: Each shape needs bins of its own. Past so many in all, the tuples of rare shapes are split.
_MOST_SHAPE_BINS = 1024
#: How many samples the pieces of a split tuple hold, in order of preference.
_PIECE_WIDTHS = (8, 4, 2)
#: Pieces join samples that are neighbours in one of so many random orders. One order would never
#: compare some samples, and an order for each tuple would make too many shapes.
_N_SAMPLE_ORDERS = 4


@dataclass(frozen=True, eq=False)
class Tuples:
    """Units, one tuple after the other. Tuples of one shape list their samples in one order."""

    units: Array
    samples: Array  # for each of `units`
    sizes: Array  # for each tuple
    parts: Array  # for each tuple, its place among the large strata, or -1

    @classmethod
    def cut(cls, counts: Array, part_of_stratum: Array, most_matches: int) -> Self:
        """Cut strata into tuples, given their numbers of units: (stratum, sample).

        The units are numbered by stratum, and then by sample.
        """
        n_strata, n_samples = counts.shape
        commonest, n_tuples = counts.argmax(axis=1), count_tuples(counts)
        n_matched = np.minimum(counts.max(axis=1), most_matches * n_tuples)
        stratum_of_tuple = np.arange(n_strata).repeat(n_tuples)
        quotient, remainder = np.divmod(n_matched[stratum_of_tuple], n_tuples[stratum_of_tuple])
        n_matches = quotient + (positions(n_tuples) < remainder)

        n_used = counts.copy()
        n_used[np.arange(n_strata), commonest] = n_matched
        n_used = n_used.ravel()
        ranks = positions(n_used)  # of each unit, within its stratum and sample
        units = starts(counts.ravel()).repeat(n_used) + ranks
        strata, samples = (index.ravel().repeat(n_used) for index in np.indices(counts.shape))
        is_match = samples == commonest[strata]
        tuple_of_unit = starts(n_tuples)[strata] + ranks
        tuple_of_unit[is_match] = np.arange(len(n_matches)).repeat(n_matches)

        # Of two samples, the rarer comes first. More keep their order, which makes fewer shapes.
        comes_last = is_match & (n_samples == 2)
        order = stable_order(2 * tuple_of_unit + comes_last)
        parts = part_of_stratum[stratum_of_tuple]
        return cls(units[order], samples[order], np.bincount(tuple_of_unit), parts)

    @cached_property
    def tuple_of_unit(self) -> Array:
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @cached_property
    def shapes(self) -> Array:
        """A code for each tuple's shape. No shape spans two parts."""
        first_samples = self.samples[starts(self.sizes)]
        return combine(chain([self.parts + 1, self.sizes, first_samples], self._sample_counts()))

    @cached_property
    def examples(self) -> Array:
        """A tuple of each shape."""
        examples = np.empty(self.shapes.max() + 1, dtype=np.intp)
        examples[self.shapes] = np.arange(len(self.shapes))
        return examples

    def counts_by_shape(self) -> Array:
        """Count the units in one tuple of each shape: (shape, sample)."""
        return np.column_stack([counts[self.examples] for counts in self._sample_counts()])

    def with_few_shapes(self, rng: np.random.Generator) -> "Tuples":
        """Return these tuples, with the rarest shapes split if need be. Every unit stays.

        Ragged strata of K samples have over 2^K shapes, but the pieces have far fewer.
        """
        fewest = self
        for width in _PIECE_WIDTHS:
            if fewest._count_shape_bins() <= _MOST_SHAPE_BINS:
                break
            pieces = self._split(self._is_rare(), width, rng)
            fewest = min(fewest, pieces, key=Tuples._count_shape_bins)
        return fewest

    def _sample_counts(self) -> Iterator[Array]:
        """Yield, for each sample in turn, the number of its units in each tuple."""
        for sample in range(self.samples.max() + 1):
            yield np.bincount(self.tuple_of_unit[self.samples == sample], minlength=len(self.sizes))

    def _count_shape_bins(self) -> int:
        """Count the bins that one block for each shape would take, in the small strata.

        Large strata have few shapes anyway.
        """
        in_small_strata = self.parts[self.examples] < 0
        return int(self.sizes[self.examples][in_small_strata].sum())

    def _is_rare(self) -> Array:
        """Return, for each tuple, whether its shape is rare enough to be split.

        It is if that shape and the commoner ones take over half of the bins allowed. The shapes of
        large strata never are.
        """
        in_small_strata = self.parts[self.examples] < 0
        n_bins = self.sizes[self.examples] * in_small_strata
        commonest_first = np.argsort(-np.bincount(self.shapes), kind="stable")
        is_rare = np.empty(len(n_bins), dtype=bool)
        is_rare[commonest_first] = n_bins[commonest_first].cumsum() > _MOST_SHAPE_BINS // 2
        return np.asarray((is_rare & in_small_strata)[self.shapes])

    def _split(self, is_split: Array, width: int, rng: np.random.Generator) -> "Tuples":
        """Cut some tuples into pieces of `width` samples. A tuple's last piece takes the rest."""
        n_samples, tuples = self.samples.max() + 1, self.tuple_of_unit
        sample_ranks = np.array([rng.permutation(n_samples) for _ in range(_N_SAMPLE_ORDERS)])
        ranks = sample_ranks[tuples % _N_SAMPLE_ORDERS, self.samples]

        # A cell holds the units that one tuple has of one sample.
        cells, cell_of_unit = np.unique(tuples * n_samples + ranks, return_inverse=True)
        n_cells = np.bincount(cells // n_samples)
        n_pieces = np.where(is_split, np.maximum(n_cells // width, 1), 1)
        within_tuple = np.minimum(positions(n_cells) // width, n_pieces.repeat(n_cells) - 1)
        piece_of_cell = starts(n_pieces).repeat(n_cells) + within_tuple
        piece_of_unit = piece_of_cell[cell_of_unit]

        order = stable_order(piece_of_unit)
        sizes, parts = np.bincount(piece_of_unit), self.parts.repeat(n_pieces)
        return Tuples(self.units[order], self.samples[order], sizes, parts)


def count_tuples(counts: Array) -> Array:
    """Count each stratum's tuples: one for each unit of its second commonest sample."""
    return np.asarray(np.sort(counts, axis=1)[:, -2])


def starts(sizes: Array) -> Array:
    """Return where each run begins, for consecutive runs of these sizes."""
    return np.asarray(sizes.cumsum() - sizes)
