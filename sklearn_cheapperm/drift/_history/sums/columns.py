"""The sums of single columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...._storage import storable
from ...._typing import Array
from ..._reading.checksums import value_checksums
from ..._reading.encoders import Codec
from ..._reading.numbers import Numbers
from .coded import Counted
from .tally import LARGEST, Keys, Tally

#: The buckets of a column of numbers, and of one of categories. Beyond 128 columns they get fewer.
_NUMBER_BUCKETS, _CATEGORY_BUCKETS, _MOST_FULL_COLUMNS = 256, 4096, 128
#: The level and the spread leave out these shares of the values at either end.
_TRIMMED_FOR_LEVEL, _TRIMMED_FOR_SPREAD = 0.01, 0.05
#: What is then left of a normal deviation.
_TRIMMED_DEVIATION = 0.79


class Moments(NamedTuple):
    """Of each column of numbers, without its tails. NaN is a column with no values."""

    level: Array
    spread: Array


@storable("ColumnSums", deflates=True)
@dataclass(frozen=True, eq=False)
class ColumnSums:
    """Some columns of some rows. But for `n_whole`, the arrays are of the columns of numbers."""

    n_rows: int
    tally: Tally  # of the values that are present
    numbers: Array  # the positions of the columns of numbers
    lowest: Array
    highest: Array
    n_whole: Array  # for each column, its whole numbers, or its categories in capitals
    #: A count-min sketch of one row: the counts of the values, by their hashes. In it, a frequent
    #: value stands out even where the tally has merged it with its neighbours.
    hashed_counts: Array

    @classmethod
    def of(cls, counted: Counted, n_rows: int, codecs: Sequence[Codec], in_capitals: Array) -> Self:
        """Return the sums of some columns, from the counts of their values.

        `in_capitals` has the checksums of the categories that are spelt in capitals.
        """
        is_number = np.array([isinstance(codec, Numbers) for codec in codecs])
        coding, numbers = Keys(len(codecs)), np.flatnonzero(is_number)
        thinning = min(4, 1 + (len(codecs) - 1) // _MOST_FULL_COLUMNS)
        capacities = np.where(is_number, _NUMBER_BUCKETS, _CATEGORY_BUCKETS) // thinning

        columns, values, counts = (field[~np.isnan(counted.values)] for field in counted)
        keys, of_numbers = coding.of_numbers(values, columns), is_number[columns]
        keys[~of_numbers] = coding.of_categories(values[~of_numbers], columns[~of_numbers])
        tally = Tally.of(keys, counts, capacities)
        is_whole = values == np.rint(values)
        is_whole[~of_numbers] = np.isin(values[~of_numbers], in_capitals)
        n_whole = np.bincount(columns, counts * is_whole, len(codecs))

        values, counts = values[of_numbers].clip(-LARGEST, LARGEST), counts[of_numbers]
        places = (is_number.cumsum() - 1)[columns[of_numbers]]
        lowest, highest = np.full(len(numbers), np.inf), np.full(len(numbers), -np.inf)
        np.minimum.at(lowest, places, values)
        np.maximum.at(highest, places, values)
        width = _NUMBER_BUCKETS // thinning
        hashed = np.bincount(
            places * width + hashes_of(values, width), counts, len(numbers) * width
        )
        hashed = narrow(hashed.reshape(len(numbers), width))
        return cls(n_rows, tally, numbers, lowest, highest, n_whole.astype(np.int64), hashed)

    @classmethod
    def merge(cls, parts: Sequence["ColumnSums"]) -> Self:
        return cls(
            sum(part.n_rows for part in parts),
            Tally.merge([part.tally for part in parts]),
            parts[0].numbers,
            np.min([part.lowest for part in parts], axis=0),
            np.max([part.highest for part in parts], axis=0),
            np.sum([part.n_whole for part in parts], axis=0),
            total([part.hashed_counts for part in parts]),
        )

    @cached_property
    def n_numbers(self) -> Array:
        """How many values each column of numbers has."""
        return np.asarray(self.tally.sizes[self.numbers])

    @cached_property
    def moments(self) -> Moments:
        """The trimmed mean and deviation, with each value in the middle of its bucket."""
        tally, columns = self.tally, self.tally.columns
        values = tally.coding.numbers(tally.keys + (1 << tally.shifts[columns] >> 1))
        starts, sizes = tally.n_before_columns[columns], tally.sizes[columns]
        ranks = (np.array([tally.n_before[:-1], tally.n_before[1:]]) - starts) / sizes

        def trimmed_mean(terms: Array, share: float) -> Array:
            weights = np.diff(ranks.clip(share, 1 - share), axis=0)[0] / (1 - 2 * share)
            return np.bincount(columns, weights * terms, len(tally.sizes))

        offsets = values - trimmed_mean(values, _TRIMMED_FOR_SPREAD)[columns]
        spreads = np.sqrt(trimmed_mean(offsets**2, _TRIMMED_FOR_SPREAD)) / _TRIMMED_DEVIATION
        moments = trimmed_mean(values, _TRIMMED_FOR_LEVEL)[self.numbers], spreads[self.numbers]
        return Moments(*np.where(self.n_numbers > 0, moments, np.nan))

    @cached_property
    def n_commonest(self) -> tuple[Array, Array]:
        """The largest hashed count of each column, and how much of that is beyond chance."""
        largest, width = self.hashed_counts.max(axis=1).astype(float), self.hashed_counts.shape[1]
        mean, rarity = (self.n_numbers - largest) / width, np.log(width)
        # By Bernstein's inequality, values that all differ seldom give a larger count than this.
        by_chance = mean + np.sqrt(2 * mean * rarity) + rarity / 3
        return largest, np.maximum(largest - by_chance, 0)

    def quantile_keys(self, shares: Array) -> Array:
        """Return the buckets in which each column of numbers reaches these shares of its values."""
        tally = self.tally
        ranks = tally.n_before_columns[self.numbers, None] + self.n_numbers[:, None] * shares
        places = tally.n_before.searchsorted(ranks, "right") - 1
        return np.asarray(np.append(tally.keys, 0)[places])

    def count_numbers_below(self, keys: Array) -> Array:
        """Return how many of a column's values lie below each key: (column of numbers, key)."""
        return self.tally.count_below(keys) - self.tally.n_before_columns[self.numbers, None]


def hashes_of(values: Array, width: int) -> Array:
    """Return the place of each number among the hashed counts."""
    return np.asarray((value_checksums(values, 0) % np.uint64(width)).astype(np.intp))


def narrow(counts: Array) -> Array:
    """Return counts in the smallest type that holds them."""
    return counts.astype(np.min_scalar_type(int(counts.max(initial=0))))


def total(parts: Sequence[Array]) -> Array:
    """Return the sum of arrays of counts, of which each may have a narrow type."""
    return narrow(np.array(parts, np.int64).sum(axis=0))
