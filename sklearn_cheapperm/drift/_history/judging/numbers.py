"""The summaries of columns of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._typing import Array
from ..._reading.numbers import Numbers
from ..sums.columns import ColumnSums, Moments
from ..sums.period import Period
from ..sums.tally import Keys, rounded_down
from .blocks import Block, Gauge, Measured, Past, median, nearest
from .catalogue import Subject, Summary
from .columns import ColumnSet, flattened, variety
from .extremes import Records

#: A column is cut where the period before reached these shares, finer in the tails.
_QUANTILES = np.array([0.004, 0.02, 0.06, 0.15, 0.28, 0.42, 0.58, 0.72, 0.85, 0.94, 0.98, 0.996])
#: Every other cut lies just above its value, so that a frequent value is cut on both sides.
IS_CUT_ABOVE = np.arange(len(_QUANTILES)) % 2 == 1
_KINDS = {"below": len(_QUANTILES)}
_KINDS |= dict.fromkeys(["whole", "negative", "zero", "variety"], 1)
_KINDS |= dict.fromkeys(["level", "spread", "highest", "lowest"], 1)

#: A column's unit is its spread within so many periods, or that over the whole history if larger.
_N_FOR_UNIT = 5
#: A spread is measured on a log scale, down to about this many units.
LEAST_SPREAD = 0.1
#: Wide buckets blur a level by about this many units.
_LEAST_LEVEL_ERROR = 0.01
#: A record counts from this share of the range. Bounded columns creep by less.
_LEAST_EXCESS = 0.05
#: The p-value of a record in a table of one column, before its size is taken into account.
_PVALUE_OF_RECORD = 0.05
#: From this evidence on a record is wild, and does not widen the range unless it becomes normal.
WILD_EVIDENCE = 8.0


@dataclass(frozen=True, eq=False)
class NumberSummaries(Block):
    columns: ColumnSet

    @cached_property
    def positions(self) -> Array:
        return np.flatnonzero([isinstance(codec, Numbers) for codec in self.columns.codecs])

    @cached_property
    def is_plain(self) -> Array:
        return np.asarray(self.columns.is_plain[self.positions])

    def summaries(self) -> list[Summary]:
        return self.columns.summaries(self.positions, _KINDS, "values")

    def aim(self, period: Period, past: Past) -> "NumberGauge":
        columns, shape = self.columns, (len(self.positions),)
        is_baseline = past.baselines(self.subjects)
        measured, is_usable = [past.periods[i] for i in past.measured], is_baseline[past.measured]

        cuts = self._cuts([*measured, period], np.vstack([is_usable, np.ones(shape, bool)]))

        moments = columns.stack(measured, lambda sums: sums.moments, (2, *shape))
        levels, spreads = median(
            np.where(nearest(is_usable, _N_FOR_UNIT)[:, None], moments, np.nan)
        )
        units = np.fmax(spreads, self._least_units)

        ends = columns.stack([period, *past.periods], extremes, (2, *shape))
        was_wild = past.novelties(self._of_records).reshape(-1, *shape, 2) > WILD_EVIDENCE
        is_known = past.sound(self.subjects)[:, None] | ~was_wild.swapaxes(1, 2)
        earlier = np.where(is_known & np.isfinite(ends[1:]), ends[1:], np.nan)
        [are_whole] = columns.stack(
            [period], lambda sums: sums.n_whole[sums.numbers] == sums.n_numbers, shape
        )
        centres, gaps = np.array([levels, -levels]), past.gaps(np.isfinite(earlier[:, 0]))
        records = Records.of(ends[0], earlier, centres, units, are_whole, gaps)
        return NumberGauge(self, cuts, units, Moments(levels, spreads), records)

    def _cuts(self, periods: Sequence[Period], is_usable: Array) -> Array:
        """Return the quantiles of each column's first usable period, at edges of buckets."""
        columns, sources = self.columns, is_usable.argmax(axis=0)
        quantiles = np.zeros((len(sources), len(_QUANTILES)), np.int64)
        for source in np.unique(sources).tolist():
            if sums := periods[source].columns.get(columns.name):
                quantiles[sources == source] = sums.quantile_keys(_QUANTILES)[sources == source]
        # Only a period with values near the cuts needs them at the edges of its own buckets.
        ends = columns.stack(periods, extremes, (2, len(sources)))
        highest, minus_lowest = ends[sources, :, np.arange(len(sources))].T
        is_near = (ends[:, 0] >= -minus_lowest) & (-ends[:, 1] <= highest)
        shifts = columns.stack(periods, lambda s: s.tally.shifts[self.positions], sources.shape, 0)
        widest = (shifts * is_near).max(axis=0)[:, None]
        return np.asarray(rounded_down(quantiles, widest) + (IS_CUT_ABOVE << widest))

    @cached_property
    def subjects(self) -> list[Subject]:
        return list(map(self.columns.subject, self.positions.tolist()))

    @cached_property
    def _of_records(self) -> list[Summary]:
        return self.columns.summaries(self.positions, {"highest": 1, "lowest": 1}, "values")

    @cached_property
    def _least_units(self) -> Array:
        """The least unit of each column of numbers, which is the scale of its codec.

        A column that was constant has a tenth of its value as its unit, or else 0.1.
        """
        codecs = [codec for codec in self.columns.codecs if isinstance(codec, Numbers)]
        return np.array([c.scale or 0.1 * abs(c.centre) or 0.1 for c in codecs])

    @cached_property
    def zeros(self) -> Array:
        """The key of 0 in each column, and the next one."""
        coding = Keys(len(self.columns.codecs))
        return coding.of_numbers(np.zeros(len(self.positions)), self.positions)[:, None] + [0, 1]


@dataclass(frozen=True, eq=False)
class NumberGauge(Gauge):
    """Each array has one entry for each column of numbers."""

    block: NumberSummaries
    cuts: Array  # as keys
    units: Array
    usual: Moments
    records: Records

    @property
    def highest(self) -> Array:
        return np.asarray(self.records.bounds[0])

    @property
    def lowest(self) -> Array:
        return np.asarray(-self.records.bounds[1])

    def measure(self, periods: Sequence[Period]) -> Measured:
        stack, n_columns = self.block.columns.stack, len(self.units)
        edges = np.hstack([self.cuts, self.block.zeros])
        below = stack(periods, lambda sums: sums.count_numbers_below(edges), edges.shape)
        below, n_negative, n_up_to_zero = np.split(below, [-2, -1], axis=-1)
        facts = stack(periods, _facts, (5, n_columns)).swapaxes(0, 1)[..., None]
        sizes, n_whole, n_commonest, levels, spreads = facts
        counts = [below, n_whole, n_negative, n_up_to_zero - n_negative]
        noise, units = 1 / np.where(sizes > 0, sizes, np.nan), self.units[:, None]
        # A column with one value in each period, as that of a single row, has no sampling error.
        level_noise = noise * (median(np.where(sizes > 0, n_commonest < sizes, np.nan)) > 0)
        spread_noise = noise / (median(spreads) / units + LEAST_SPREAD) ** 2
        return flattened(
            [
                Measured.of_shares(np.concatenate(counts, axis=-1), sizes),
                variety(n_commonest, sizes),
                Measured(levels / units, level_noise + _LEAST_LEVEL_ERROR**2),
                Measured(
                    np.log(spreads / units + LEAST_SPREAD), spread_noise + _LEAST_LEVEL_ERROR**2
                ),
                Measured.of_novelty(self._evidence.T, 1.0, len(periods)),
            ]
        )

    @property
    def _evidence(self) -> Array:
        """The evidence that each column's record is too rare to be chance.

        In a lone column any record counts. Among many, records are frequent, and must be rare. One
        factor of the number of columns is Bonferroni's. The other leaves alpha to the ranks.
        """
        excesses, rarities = self.records.excesses, self.records.rarities
        is_plain = self.block.is_plain
        evidence = np.maximum(rarities - np.log(_PVALUE_OF_RECORD * max(is_plain.sum(), 1) ** 2), 0)
        return np.asarray(evidence * (excesses > _LEAST_EXCESS) * is_plain)


def extremes(sums: ColumnSums) -> tuple[Array, Array]:
    """Return the highest values, and the lowest with their signs turned."""
    return sums.highest, -sums.lowest


def _facts(sums: ColumnSums) -> list[Array]:
    return [sums.n_numbers, sums.n_whole[sums.numbers], sums.n_commonest[0], *sums.moments]
