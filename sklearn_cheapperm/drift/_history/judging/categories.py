"""The summaries of columns of categories."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._typing import Array
from ..._reading.categories import Categories
from ..sums.columns import ColumnSums
from ..sums.period import Period
from ..sums.tally import Keys, rounded_down
from .blocks import Block, Gauge, Measured, Past, nearest
from .catalogue import Subject, Summary
from .columns import ColumnSet, flattened, variety

#: So many of a column's usual values have a share of their own. All others share one more.
N_SLOTS = 24
#: A value is usual if most of so many periods before have it. A day's own promotion code is not.
N_FOR_USUAL = 5
#: It takes so many periods to say which values are known, as each weekday may have its own.
_LEAST_FOR_KNOWN = 7
_KINDS = {"value": N_SLOTS + 2, "variety": 1, "new": 1}
#: The key of a slot that is not needed.
NO_VALUE = -1


@dataclass(frozen=True, eq=False)
class CategorySummaries(Block):
    columns: ColumnSet

    @cached_property
    def positions(self) -> Array:
        return np.flatnonzero([isinstance(codec, Categories) for codec in self.columns.codecs])

    def summaries(self) -> list[Summary]:
        return self.columns.summaries(self.positions, _KINDS, "values")

    def aim(self, period: Period, past: Past) -> "CategoryGauge":
        is_sound = past.sound(self._subjects)
        measured = [past.periods[i] for i in past.measured]
        shape = (len(self.columns.codecs),)
        shifts = self.columns.stack([*measured, period], lambda s: s.tally.shifts, shape, 0).max(
            axis=0
        )
        is_recent = nearest(is_sound, N_FOR_USUAL)
        needed = np.flatnonzero(is_recent.any(axis=1))
        slots = self._usual_values([past.periods[i] for i in needed], is_recent[needed], shifts)
        return CategoryGauge(self, slots, shifts, past.periods, is_sound)

    def commonest(self, period: Period) -> Array:
        """Return the keys of a period's commonest values, one more than there are slots."""
        keys = np.full((len(self.positions), N_SLOTS + 1), NO_VALUE)
        if sums := period.columns.get(self.columns.name):
            tally, columns = sums.tally, sums.tally.columns
            ranks = tally.ranks()
            is_kept = (ranks <= N_SLOTS) & np.isin(columns, self.positions)
            places = self.positions.searchsorted(columns[is_kept]), ranks[is_kept]
            keys[places] = tally.keys[is_kept]
        return keys

    def counts(self, sums: ColumnSums, keys: Array, shifts: Array) -> Array:
        """Return how many of a period's rows have each of some values."""
        return np.asarray(sums.tally.count_at(keys.clip(0), shifts) * (keys != NO_VALUE))

    def sizes(self, periods: Sequence[Period]) -> Array:
        """Return how many values are present: (period, column, 1)."""
        shape = (len(self.positions), 1)
        return self.columns.stack(
            periods, lambda sums: sums.tally.sizes[self.positions, None], shape
        )

    def _usual_values(self, periods: Sequence[Period], is_used: Array, shifts: Array) -> Array:
        """Return the keys of the values with the largest median shares, the largest first."""
        if not periods:
            return np.full((len(self.positions), N_SLOTS), NO_VALUE)
        keys = np.hstack([period.derived(self.commonest) for period in periods])
        keys = np.where(keys == NO_VALUE, keys, rounded_down(keys, shifts[self.positions, None]))
        keys.sort(axis=1)
        keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = NO_VALUE
        counts = self.columns.stack(periods, lambda s: self.counts(s, keys, shifts), keys.shape)
        shares = np.where(is_used[..., None], counts / np.fmax(self.sizes(periods), 1), np.inf)
        middles = np.maximum(is_used.sum(axis=0) - 1, 0) // 2
        usual = np.sort(shares, axis=0)[middles, np.arange(len(keys))]
        keys[(usual == 0) | (usual == np.inf)] = NO_VALUE
        return np.take_along_axis(keys, np.argsort(-usual, kind="stable")[:, :N_SLOTS], axis=1)

    @cached_property
    def _subjects(self) -> list[Subject]:
        return list(map(self.columns.subject, self.positions.tolist()))


@dataclass(frozen=True, eq=False)
class CategoryGauge(Gauge):
    block: CategorySummaries
    slots: Array  # the keys of the usual values: (column of categories, slot)
    shifts: Array
    earlier: Sequence[Period]
    is_sound: Array  # (earlier period, column of categories)

    def measure(self, periods: Sequence[Period]) -> Measured:
        block, sizes = self.block, self.block.sizes(periods)
        # Each period's own commonest values follow the slots.
        shape = len(self.slots), 2 * N_SLOTS + 1
        keys = np.array([np.hstack([self.slots, p.derived(block.commonest)]) for p in periods])
        own_keys = iter(keys[[block.columns.name in period.columns for period in periods]])
        counts = block.columns.stack(
            periods, lambda sums: block.counts(sums, next(own_keys), self.shifts), shape
        )
        in_slots, commonest = np.split(counts, [N_SLOTS], axis=-1)
        rounded = rounded_down(keys[..., N_SLOTS:], self.shifts[block.positions, None])
        has_slot = np.isin(rounded, self.slots)
        n_other = sizes - in_slots.sum(axis=-1, keepdims=True)
        n_commonest_other = np.where(has_slot, 0, commonest).max(axis=-1, keepdims=True)
        in_slots = np.where(self.slots == NO_VALUE, np.nan, in_slots)
        counts = np.concatenate([in_slots, n_other, np.maximum(n_commonest_other - 1, 0)], axis=-1)
        new = Measured.of_shares(self._count_new(periods[0])[:, None], sizes[0])
        return flattened(
            [
                Measured.of_shares(counts, sizes),
                variety(commonest.max(axis=-1, keepdims=True), sizes),
                Measured.of_novelty(*new, len(periods)),
            ]
        )

    def are_new(self, keys: Array, shifts: Array) -> Array:
        """Return whether no sound period before has each of these values."""
        left, is_new = np.arange(len(keys)), np.zeros(len(keys), bool)
        places = self.block.positions.searchsorted(Keys(len(shifts)).columns_of(keys))
        for period, is_sound in zip(self.earlier, self.is_sound, strict=True):
            if len(left) == 0:  # Most values are found in the first few.
                break
            if sums := period.columns.get(self.block.columns.name):
                is_absent = sums.tally.count_at(keys[left], shifts) == 0
                left = left[is_absent | ~is_sound[places[left]]]
        is_new[left] = True
        return is_new

    def _count_new(self, period: Period) -> Array:
        positions = self.block.positions
        is_known = self.is_sound.sum(axis=0) >= _LEAST_FOR_KNOWN
        if (sums := period.columns.get(self.block.columns.name)) is None:
            return np.full(len(positions), np.nan)
        tally, columns = sums.tally, sums.tally.columns
        buckets = np.flatnonzero(np.isin(columns, positions[is_known]))
        new = buckets[self.are_new(tally.keys[buckets], tally.shifts)]
        counts = np.bincount(columns[new], tally.counts[new], len(tally.shifts))[positions]
        return np.where(is_known, counts, np.nan)
