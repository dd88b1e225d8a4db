"""The summaries that are of no single column: the rows, pairs, all columns together, the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._typing import Array
from ..sums.period import CELLS, TABLES, Period
from ..sums.relations import RelatedPairs
from ..time.calendar import Calendar
from .blocks import Block, FixedBlock, Gauge, Measured, Past, median
from .catalogue import FAILURE, JOINT, PAIRS, ROWS, SCORE, Summary
from .columns import ColumnSet

#: A count may be far steadier than one of random arrivals, as that of a table's copy is. So it is
#: granted Poisson's error only up to so many rows.
_FEW_ROWS = 5
#: The table as a whole is set against so many periods before it.
_N_JOINT_BASELINES = 4
#: A model that fails is no matter of chance.
_FAILURE_EVIDENCE = 100.0


@dataclass(frozen=True, eq=False)
class RowCount(FixedBlock):
    """The logarithm of the number of rows."""

    calendar: Calendar

    def summaries(self) -> list[Summary]:
        return [Summary("rows", ROWS)]

    def measure(self, periods: Sequence[Period]) -> Measured:
        calendar = self.calendar
        counts = np.array([[max(p.n_rows, 0.5) / calendar.relative_length(p.key)] for p in periods])
        variances = np.minimum(1 / (counts + 3), (_FEW_ROWS / counts) ** 2)
        variances += [[calendar.clock_change(period.key) ** 2] for period in periods]
        return Measured(np.log(counts), variances)


@dataclass(frozen=True, eq=False)
class PairSummaries(FixedBlock):
    """How strongly the most related columns go together."""

    related: RelatedPairs
    sources: Array

    def summaries(self) -> list[Summary]:
        sources, n_correlations = self.sources.tolist(), len(self.related.correlated)
        return [
            Summary(kind, PAIRS, (a, b), (sources[a], sources[b]), cell)
            for cell, (a, b) in enumerate(self.related.view.columns[self.related.pairs].tolist())
            for kind in ["correlation" if cell < n_correlations else "association"]
        ]

    def measure(self, periods: Sequence[Period]) -> Measured:
        return Measured(*np.stack([period.derived(self._relation) for period in periods], axis=1))

    def _relation(self, period: Period) -> Array:
        if TABLES not in period.counts:
            return np.full((2, len(self.related.pairs)), np.nan)
        return np.array(self.related.relation(period.counts[TABLES]))


@dataclass(frozen=True, eq=False)
class JointDistances(Block, Gauge):
    """How far a period lies from those before: in its cells, and in the levels of all columns."""

    columns: ColumnSet | None  # None for wide sparse rows
    baselines: Sequence[Period] = ()

    def summaries(self) -> list[Summary]:
        return [Summary("distance", JOINT, cell=cell) for cell in range(2)]

    def aim(self, period: Period, past: Past) -> Gauge:
        places = np.flatnonzero(past.baselines([JOINT]))
        found = [past.periods[i] for i in places if past.periods[i].has_sums]
        return JointDistances(self.columns, found[:_N_JOINT_BASELINES])

    def measure(self, periods: Sequence[Period]) -> Measured:
        distances = [_distance(*shifts(periods[0])) for shifts in (self.roots, self.levels)]
        values, variances = np.transpose(distances)
        return Measured.of_novelty(values, variances, len(periods))

    def roots(self, period: Period) -> tuple[Array, float]:
        """Return the change in twice the root of each cell's count per row, and its variance."""
        before = [each for each in self.baselines if CELLS in each.counts]
        if CELLS not in period.counts or not before:
            return np.zeros(0), np.nan
        n_before = sum(each.n_rows for each in before)
        old = np.sum([each.counts[CELLS] for each in before], axis=0) / n_before
        new = period.counts[CELLS] / period.n_rows
        return 2 * (np.sqrt(new) - np.sqrt(old)).ravel(), 1 / period.n_rows + 1 / n_before

    def levels(self, period: Period) -> tuple[Array, float]:
        """Return the change in each column's level, in units of its spread, and its variance."""
        if self.columns is None or not self.baselines or not period.has_sums:
            return np.zeros(0), np.nan
        name = self.columns.name
        levels, spreads = np.stack([p.columns[name].moments for p in self.baselines], axis=1)
        spreads = median(spreads)
        shifts = period.columns[name].moments.level - median(levels)
        # A few columns that move far are for their own summaries to tell.
        shifts = (shifts / np.where(spreads > 0, spreads, np.nan)).clip(-1, 1)
        return shifts, 1 / period.n_rows + 1 / sum(each.n_rows for each in self.baselines)


def _distance(shifts: Array, variance: float) -> tuple[float, float]:
    """Return the root mean square of some shifts beyond that of sampling, and its variance."""
    shifts = shifts[np.isfinite(shifts) & (shifts != 0)]
    if len(shifts) < 3:
        return np.nan, np.nan
    return math.sqrt(np.mean(shifts**2)) - math.sqrt(variance), variance / (2 * len(shifts))


@dataclass(frozen=True, eq=False)
class ModelSummaries(FixedBlock):
    """Whether the model failed, and how far its score lies below 0, in units of its spread."""

    spread: float  # of the score, were it of one row

    def summaries(self) -> list[Summary]:
        return [Summary("failure", FAILURE), Summary("score", SCORE)]

    def measure(self, periods: Sequence[Period]) -> Measured:
        values, variances = np.full((2, len(periods), 2), np.nan)
        for row, period in enumerate(periods):
            if (outcome := period.model_score) is not None:
                score = np.nan if outcome.score is None else outcome.score
                values[row] = _FAILURE_EVIDENCE * outcome.has_failed, -score / self.spread
                variances[row] = 1, 1 / max(outcome.n_labelled, 1)
        return Measured(values, variances)
