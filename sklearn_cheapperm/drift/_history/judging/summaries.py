"""A period as a few hundred numbers.

A new kind of summary is a `Block`, listed in `Summaries._listed`, with an entry in `KINDS`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from ...._engine.features.base import side_by_side
from ...._typing import Array
from ..._reading.encoders import ColumnEncoder
from ..plan import Plan
from ..sums.counts import counts_of
from ..sums.period import PREDICTED, TESTED, Period
from ..time.calendar import Calendar
from .blocks import Block, Gauge, Measured, Past
from .catalogue import Catalogue, Summary
from .categories import CategorySummaries
from .columns import ColumnSet, Gaps
from .numbers import NumberSummaries
from .segments import SegmentSummaries
from .whole_table import JointDistances, ModelSummaries, PairSummaries, RowCount


@dataclass(frozen=True, eq=False)
class Summaries:
    calendar: Calendar
    blocks: Sequence[Block]
    segment_sources: Sequence[int]
    #: What gives the counts that defects are found in. A period remembers what it gave.
    counts: Callable[[Period], Array]

    @classmethod
    def of(cls, plan: Plan) -> "Summaries":
        """Return the summaries of a plan, which are listed once and then cached."""
        if plan not in _LISTED:
            _LISTED[plan] = cls._listed(plan)
        return _LISTED[plan]

    @classmethod
    def _listed(cls, plan: Plan) -> Self:
        column_sets = {
            name: ColumnSet(name, encoder.codecs, encoder.source_columns)
            for name, encoder in plan.encoders.items()
            if isinstance(encoder, ColumnEncoder)
        }
        blocks: list[Block] = [RowCount(plan.calendar)] if plan.counts_rows else []
        blocks += [Gaps(each) for each in column_sets.values()]
        if plan.pairs is not None:
            blocks.append(PairSummaries(plan.pairs, column_sets[TESTED].sources))
        blocks.append(JointDistances(column_sets.get(TESTED)))
        if plan.model is not None:
            blocks.append(ModelSummaries(plan.model.spread))
            column_sets[PREDICTED] = ColumnSet(PREDICTED, [plan.model.codec], np.array([-1]))
        blocks += [block for columns in column_sets.values() for block in _of_values(columns)]
        segment_sources = []
        if plan.segments is not None:
            blocks.append(SegmentSummaries(plan.segments, column_sets[TESTED]))
            segment_sources = plan.sources[plan.segments.columns].tolist()
        names, widths = list(plan.watched), [len(each.codecs) for each in plan.watched.values()]
        for name, span in list(zip(names, side_by_side(widths), strict=True))[1:]:
            columns = ColumnSet(name, plan.codecs[span], plan.sources[span], span.start)
            blocks += [Gaps(columns), *_of_values(columns)]
        counts = partial(counts_of, names=names, widths=widths, n_parts=plan.n_parts)
        return cls(plan.calendar, blocks, segment_sources, counts)

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(
            [summary for summaries in self._by_block for summary in summaries], self.segment_sources
        )

    @cached_property
    def block_numbers(self) -> Array:
        """The block of each summary."""
        return np.arange(len(self.blocks)).repeat(list(map(len, self._by_block)))

    def aim(self, period: Period, past: Past) -> list[Gauge]:
        return [block.aim(period, past) for block in self.blocks]

    @staticmethod
    def measure(gauges: Sequence[Gauge], periods: Sequence[Period]) -> Measured:
        return Measured.join([gauge.measure(periods) for gauge in gauges])

    @cached_property
    def _by_block(self) -> list[list[Summary]]:
        return [block.summaries() for block in self.blocks]


def _of_values(columns: ColumnSet) -> list[Block]:
    blocks = NumberSummaries(columns), CategorySummaries(columns)
    return [block for block in blocks if len(block.positions)]


_LISTED: WeakKeyDictionary[Plan, Summaries] = WeakKeyDictionary()
