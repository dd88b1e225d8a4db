"""The summaries of segments: their shares of the rows, and their levels beside each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._typing import Array
from ..._reading.numbers import Numbers
from ..sums.period import Period
from ..sums.segments import Segments
from .blocks import FixedBlock, Measured, median
from .catalogue import Subject, Summary
from .columns import ColumnSet

#: The sums of scores are no more precise than this.
_LEAST_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class SegmentSummaries(FixedBlock):
    """A level is taken less the median of all segments, which takes out what they share."""

    segments: Segments
    columns: ColumnSet

    @cached_property
    def positions(self) -> Array:
        """The columns whose levels are watched."""
        is_number = [isinstance(codec, Numbers) for codec in self.columns.codecs]
        return np.flatnonzero(is_number & self.columns.is_plain)

    def summaries(self) -> list[Summary]:
        parts, sources = range(len(self.segments)), self.columns.sources.tolist()
        of_rows = [Summary("segment rows", Subject("rows", -1, part)) for part in parts]
        of_levels = [
            Summary("segment level", Subject("values", sources[j], part), (j, j), (sources[j],) * 2)
            for part in parts
            for j in self.positions.tolist()
        ]
        return of_rows + of_levels

    def measure(self, periods: Sequence[Period]) -> Measured:
        return Measured(*np.stack([period.derived(self._measured) for period in periods], axis=1))

    def _measured(self, period: Period) -> Array:
        if (sums := period.segments) is None:
            return np.full((2, len(self.segments) * (1 + len(self.positions))), np.nan)
        levels, sizes = sums.levels[:, self.positions], sums.counts[0][:, self.positions]
        for span in self.segments.spans:
            levels[span] -= median(levels[span])
        variances = self._spreads(period) ** 2 / np.maximum(sizes, 1) + _LEAST_ERROR**2
        of_levels = Measured(levels.ravel(), variances.ravel())
        of_rows = Measured.of_shares(sums.n_rows, np.array(period.n_rows))
        return np.array(Measured.join([of_rows, of_levels]), np.float32)

    def _spreads(self, period: Period) -> Array:
        """Return how far the standard scores spread within a period, which may be far below 1."""
        sums, codecs = period.columns[self.columns.name], self.columns.codecs
        scales = [each.scale or np.nan for each in codecs if isinstance(each, Numbers)]
        spreads = (sums.moments.spread / scales)[sums.numbers.searchsorted(self.positions)]
        return np.where(spreads > 0, np.fmin(spreads, 1), 1)
