"""Which rows of a period belong most to its change."""

import numpy as np

from ...._typing import Array
from ..._reading.reader import Encoded
from ..judging.categories import CategoryGauge
from ..judging.columns import Gaps
from ..judging.numbers import NumberGauge
from ..judging.summaries import Summaries
from ..judging.whole_table import JointDistances, PairSummaries
from ..sums.coded import CodedRows
from ..sums.columns import ColumnSums, hashes_of
from ..sums.period import TESTED
from ..sums.relations import sparse_cells
from .verdict import Verdict

_N_BEFORE = 3


def witness(verdict: Verdict, rows: Encoded) -> Array:
    """Return each row's score in the incidents' leading summaries, or in the most surprising."""
    judgement, summaries = verdict.judgement, Summaries.of(verdict.plan)
    leading = [e.leading for e in judgement.record.in_alarm.values() if e.leading is not None]
    scores = np.zeros(len(rows))
    for position in leading or [int(judgement.observed.sizes.argmax())]:
        summary = summaries.catalogue.summaries[position]
        gauge = judgement.comparison.gauges[summaries.block_numbers[position]]
        direction, (column, _) = np.sign(judgement.observed.deviations[position]), summary.columns
        if column >= rows.values.shape[1]:  # The sample has no added column.
            continue
        if isinstance(gauge, PairSummaries):
            scores += direction * gauge.related.witness(summary.cell, rows.values)
        elif isinstance(gauge, JointDistances):
            scores += _of_joint(verdict, gauge, rows)
        elif isinstance(gauge, Gaps) and summary.subject.column >= 0:
            scores += direction * np.isnan(rows.values[:, column])
        elif isinstance(gauge, NumberGauge | CategoryGauge) and summary.subject.column >= 0:
            baselines = judgement.comparison.past.baseline_periods([summary.subject])
            sums = [period.columns[TESTED] for period in baselines if period.has_sums]
            scores += _of_column(verdict, gauge, sums[:_N_BEFORE], column, rows)
    return scores + _in_segments(verdict, rows) * (np.ptp(scores) + 1)


def _in_segments(verdict: Verdict, rows: Encoded) -> Array:
    """Return whether each row lies in a segment that has an incident."""
    is_in, segments = np.zeros(len(rows), bool), verdict.plan.segments
    if segments is None:
        return is_in
    troubled = [subject.segment for subject in verdict.judgement.record.in_alarm]
    for span in segments.spans:
        own = span.start + segments.of_values(span, rows.values[:, segments.columns[span.start]])
        is_in |= np.isin(own, troubled)
    return is_in


def _of_column(
    verdict: Verdict,
    gauge: NumberGauge | CategoryGauge,
    before: list[ColumnSums],
    column: int,
    rows: Encoded,
) -> Array:
    """Return the logarithm of how much likelier each row's value is now than it was before."""
    scores, now = np.zeros(len(rows)), verdict.period.columns[TESTED]
    present = np.flatnonzero(~np.isnan(rows.values[:, column]))
    values = gauge.block.columns.codecs[column].comparable(rows.values[present, column])
    coding, columns = now.tally.coding, np.full(len(values), column)

    def counts(sums: ColumnSums) -> Array:
        """Return how many values are like each: in its category, or its range and its hash."""
        if isinstance(gauge, CategoryGauge):
            return sums.tally.count_at(coding.of_categories(values, columns), gauge.shifts)[None]
        row = gauge.block.positions.searchsorted(column)
        ends = coding.of_numbers(np.array([gauge.lowest[row], gauge.highest[row]]), columns[:1])
        limits = coding.first_of(column + np.arange(2))
        edges = np.sort([*limits, *gauge.cuts[row], ends[0], ends[1] + 1])
        ranges = edges.searchsorted(coding.of_numbers(values, columns), "right") - 1
        hashed = sums.hashed_counts[row]
        return np.array(
            [np.diff(sums.tally.count_below(edges))[ranges], hashed[hashes_of(values, len(hashed))]]
        )

    if len(values) and before:
        scale = now.n_rows / sum(sums.n_rows for sums in before)
        expected = scale * np.sum(list(map(counts, before)), axis=0)
        scores[present] = np.log((counts(now) + 1) / (expected + 1)).sum(axis=0)
    return scores


def _of_joint(verdict: Verdict, gauge: JointDistances, rows: Encoded) -> Array:
    """Return how far each row lies along the change in the cells, and in the levels."""
    (roots, _), (levels, _) = gauge.roots(verdict.period), gauge.levels(verdict.period)
    scores, orthants = np.zeros(len(rows)), verdict.plan.orthants
    if gauge.columns is None and len(roots):
        owners = np.arange(len(rows)).repeat(np.diff(rows.values.indptr))
        return np.bincount(owners, roots[sparse_cells(rows.values)], len(rows))
    if gauge.columns is not None and orthants is not None and len(roots):
        cells = orthants.cells(CodedRows.of_matrix(gauge.columns.codecs, rows.values))
        scores += np.take_along_axis(roots.reshape(len(cells), -1), cells, axis=1).sum(axis=0)
    if len(levels):
        sums = verdict.period.columns[TESTED]
        spreads = np.where(sums.moments.spread > 0, sums.moments.spread, np.inf)
        standard = (rows.values[:, sums.numbers] - sums.moments.level) / spreads
        scores += np.nan_to_num(standard).clip(-4, 4) @ np.nan_to_num(levels)
    return scores
