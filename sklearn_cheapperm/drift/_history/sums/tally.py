"""Histograms of many columns, with buckets that follow the data wherever it goes.

Each value has a *key*, an integer that rises with it, and a bucket is all keys that are equal but
for their last few bits. A column's buckets are single values until there are too many, and then
they merge in pairs. This is the uniform collapse of UDDSketch (Epicoco et al., 2020) on the bits of
floats. The outcome depends only on the values, and not on their order or on how they were split.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...._engine.kernels.passes import number_items
from ...._storage import storable
from ...._typing import Array

#: Numbers are kept within this size, so that their squares do not overflow.
LARGEST = 1e150
_SIGN = np.int64(-(2**63))
_POWERS = 2 ** np.arange(63)


class Keys(NamedTuple):
    """The keys of a table. Their first bits say the column, so all columns sort as one array."""

    n_columns: int

    @property
    def n_value_bits(self) -> int:
        return 63 - self.n_columns.bit_length()

    def first_of(self, columns: Array) -> Array:
        """Return the least key that each of these columns can have."""
        return np.asarray(columns << self.n_value_bits)

    def columns_of(self, keys: Array) -> Array:
        return np.asarray(keys >> self.n_value_bits)

    def of_numbers(self, values: Array, columns: Array) -> Array:
        bits = (values.clip(-LARGEST, LARGEST) + 0.0).view(np.int64)
        rising = (bits ^ ((bits >> 63) | _SIGN)).view(np.uint64)
        return self._joined(columns, rising >> np.uint64(64 - self.n_value_bits))

    def of_categories(self, checksums: Array, columns: Array) -> Array:
        return self._joined(columns, checksums.astype(np.int64) << (self.n_value_bits - 32))

    def numbers(self, keys: Array) -> Array:
        """Return the number that each key stands for."""
        rising = keys << (64 - self.n_value_bits)
        dropped = (1 << (64 - self.n_value_bits)) - 1
        bits = np.where(rising < 0, rising ^ _SIGN, ~(rising | dropped))
        return np.asarray(np.nan_to_num(bits.view(np.float64)).clip(-LARGEST, LARGEST))

    def categories(self, keys: Array) -> Array:
        """Return the checksum that each key stands for."""
        return np.asarray((keys >> (self.n_value_bits - 32)) % 2**32)

    def _joined(self, columns: Array, bits: Array) -> Array:
        return np.asarray(self.first_of(columns) | bits.view(np.int64))


@storable("Tally", deflates=True)
@dataclass(frozen=True, eq=False)
class Tally:
    """How many values lie in each bucket that has any."""

    keys: Array  # the least of each bucket, rising
    counts: Array
    shifts: Array  # for each column, how many bits its buckets ignore
    capacities: Array  # for each column, how many buckets it may have

    @classmethod
    def of(cls, keys: Array, counts: Array, capacities: Array, shifts: Array | None = None) -> Self:
        """Count keys that come in any order, in the finest buckets of at least these shifts."""
        coding = Keys(len(capacities))
        shifts = np.zeros(len(capacities), np.int64) if shifts is None else shifts
        if (step := len(keys) // (4 * int(capacities.sum()))) > 1:
            # Some of the keys need nearly as wide buckets as all do, which leaves few to sort.
            shifts = cls.of(keys[::step], counts[::step], capacities, shifts).shifts
        keys, counts = add_up(rounded_down(keys, shifts[coding.columns_of(keys)]), counts)
        needed = _least_shifts(keys, capacities)
        if (needed > shifts).any():
            return cls.of(keys, counts, capacities, np.maximum(shifts, needed))
        return cls(keys, counts, shifts, capacities)

    @classmethod
    def merge(cls, parts: Sequence["Tally"]) -> Self:
        keys = np.concatenate([part.keys for part in parts])
        counts = np.concatenate([part.counts for part in parts])
        shifts = np.max([part.shifts for part in parts], axis=0)
        return cls.of(keys, counts, parts[0].capacities, shifts)

    @property
    def coding(self) -> Keys:
        return Keys(len(self.shifts))

    @property
    def columns(self) -> Array:
        """The column of each bucket."""
        return self.coding.columns_of(self.keys)

    @cached_property
    def n_before(self) -> Array:
        """How many values come before each bucket, in this column and in earlier ones."""
        return np.append(0, self.counts.cumsum())

    @cached_property
    def n_before_columns(self) -> Array:
        """How many values come before each column, and how many there are in all."""
        return self.count_below(self.coding.first_of(np.arange(len(self.shifts) + 1)))

    @cached_property
    def sizes(self) -> Array:
        """How many values each column has."""
        return np.diff(self.n_before_columns)

    def ranks(self) -> Array:
        """Return each bucket's rank in its column, from 0 for the fullest."""
        columns, ranks = self.columns, np.empty(len(self.keys), np.intp)
        ranks[np.lexsort([-self.counts, columns])] = np.arange(len(ranks)) - columns.searchsorted(
            columns
        )
        return ranks

    def count_below(self, keys: Array) -> Array:
        """Return how many values have a lesser key, in any column."""
        return np.asarray(self.n_before[self.keys.searchsorted(keys)])

    def count_at(self, keys: Array, shifts: Array) -> Array:
        """Return how many values share a bucket with each key, ignoring at least these bits."""
        shifts = np.maximum(shifts, self.shifts)[self.coding.columns_of(keys)]
        starts = rounded_down(keys, shifts)
        return np.asarray(self.count_below(starts + (1 << shifts)) - self.count_below(starts))


def rounded_down(keys: Array, shifts: Array) -> Array:
    """Return the least key in the bucket of each key."""
    return np.asarray(keys >> shifts << shifts)


def add_up(keys: Array, counts: Array) -> tuple[Array, Array]:
    """Return the distinct keys in rising order, and the total count of each."""
    codes, firsts = number_items(keys)
    order = keys[firsts].argsort()
    return keys[firsts[order]], np.bincount(codes, counts)[order].astype(np.int64)


def _least_shifts(keys: Array, capacities: Array) -> Array:
    """Return how many bits each column must ignore for its rising keys to fit its capacity."""
    columns = Keys(len(capacities)).columns_of(keys)
    is_crowded = np.bincount(columns, minlength=len(capacities)) > capacities
    steps = np.flatnonzero(is_crowded[columns[1:]] & (columns[1:] == columns[:-1]))
    # Two neighbours stay apart for as long as the first bit in which they differ is kept.
    n_bits = _POWERS.searchsorted(keys[steps] ^ keys[steps + 1], "right")
    by_bits = np.bincount(columns[steps] * 64 + n_bits, minlength=64 * len(capacities))
    by_bits = by_bits.reshape(-1, 64)
    n_buckets = 1 + by_bits.sum(axis=1, keepdims=True) - by_bits.cumsum(axis=1)
    return np.asarray((n_buckets <= capacities[:, None]).argmax(axis=1))
