"""What the periods before one lead us to expect of it.

A *predictor* makes an expected value from a few earlier values of a summary: the last one, the line
through the last two, the median of the last five, or that of the last three at the same point of a
day, a week or a year. Which is best is settled in `surprise`. A period with an incident is passed
over, and so is all before a change that became the new normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array
from ..sums.period import Period
from ..time.calendar import Calendar
from ..time.coverage import Coverage
from .blocks import Gauge, Measured, Past, as_angles, as_shares, median, nearest
from .catalogue import JOINT, ROWS, SCORE, Catalogue, InParts
from .ledger import Ledger
from .record import LINE, MEDIAN, Record, Residuals
from .summaries import Summaries


class Predictor(NamedTuple):
    cycle: int  # It looks at the periods that lie a multiple of this back.
    most: int  # of the values that it takes
    least: int
    n_echoes: int = 0  # how many periods after an odd one it makes look odd too


def predictors(calendar: Calendar) -> list[Predictor]:
    plain = [Predictor(1, 1, 1, n_echoes=1), Predictor(1, 5, 3), Predictor(1, 2, 2, n_echoes=2)]
    return [*plain, *(Predictor(cycle, most=3, least=1) for cycle in calendar.cycles)]


@dataclass(frozen=True, eq=False)
class Comparison:
    """One period against those before it."""

    record: Record  # with no incidents yet
    coverage: Coverage
    past: Past
    gauges: Sequence[Gauge]
    values: Array  # of the period's summaries
    expected: Array  # by the median of the predictors
    #: For a part of a period, the residuals are the least that the whole can have, and this is how
    #: much more each can be.
    slack: Array

    @classmethod
    def of(
        cls,
        period: Period,
        coverage: Coverage,
        earlier: Sequence[Record],
        ledger: Ledger,
        summaries: Summaries,
    ) -> Self:
        catalogue, calendar = summaries.catalogue, summaries.calendar
        masks = ledger.masks(earlier, catalogue)
        is_sound, is_baseline = masks.is_sound[::-1], (masks.is_sound & masks.is_current)[::-1]
        ages = calendar.distances(period.key, np.array([record.key for record in earlier]))[::-1]
        chosen = [
            nearest(is_baseline & (ages % each.cycle == 0)[:, None], each.most)
            for each in predictors(calendar)
        ]
        needed = np.flatnonzero(np.any(chosen, axis=(0, 2)))
        past = Past(earlier[::-1], ages, catalogue, is_sound, is_baseline, needed)

        gauges = summaries.aim(period, past)
        measured = summaries.measure(gauges, [period, *(past.periods[i] for i in needed)])
        values = measured.values[0]
        own, slack = _for_whole_period(Measured(values, measured.variances[0]), coverage, catalogue)
        baselines = Measured(measured.values[1:], measured.variances[1:])
        found = []
        for place, predictor in enumerate(predictors(calendar)):
            is_used = chosen[place][needed][:, catalogue.groups]
            found.append(_predict(place, predictor, baselines, is_used, ages[needed]))
        expected, variances, gaps = map(np.array, zip(*found, strict=True))
        is_novelty = catalogue.of_kinds("is_novelty")
        expected[:, is_novelty] = np.nan
        expected[MEDIAN, is_novelty] = variances[MEDIAN, is_novelty] = 0
        gaps[:, catalogue.members(SCORE)] = 0  # Labels come at their own pace.
        residuals = Residuals.of(own.values - expected, own.variances + variances, gaps)

        has_values = np.bincount(catalogue.groups, np.isfinite(values)) > 0
        has_values[catalogue.groups_of([JOINT])] = period.has_sums  # It has nothing but novelties.
        record = Record(
            period, coverage.is_whole and not coverage.is_holiday, has_values, residuals
        )
        return cls(record, coverage, past, gauges, values, median(expected), slack)


def _for_whole_period(
    measured: Measured, coverage: Coverage, catalogue: Catalogue
) -> tuple[Measured, Array]:
    """Return the least that each summary can be once all rows have come, and how much more.

    The morning is not like the day. But a cell cannot hold fewer rows than it does already, nor
    gain more than are still to come. These are Manski's worst-case bounds.
    """
    if coverage.is_whole:
        return measured, np.zeros(len(catalogue))
    in_parts, share = catalogue.of_kinds("in_parts"), coverage.share
    is_bounded, least_shares = in_parts == InParts.BOUNDS, share * as_shares(measured.values)
    values = np.where(is_bounded, as_angles(least_shares), measured.values)
    slack = np.where(is_bounded, as_angles(least_shares + 1 - share) - values, 0)
    values[in_parts == InParts.NOTHING] = np.nan
    if coverage.is_excused:
        values[catalogue.members(ROWS)] = np.nan
    return Measured(values, measured.variances * np.where(is_bounded, share, 1)), slack


class _Prediction(NamedTuple):
    expected: Array
    variances: Array  # from sampling
    gaps: Array


def _predict(
    place: int, predictor: Predictor, baselines: Measured, is_used: Array, ages: Array
) -> _Prediction:
    """Return what one predictor expects of each summary, from the baselines that it may use."""
    rows = np.flatnonzero(is_used.any(axis=1))
    if len(rows) < predictor.least:
        unknown = np.full(is_used.shape[1], np.nan)
        return _Prediction(unknown, unknown, gaps=np.zeros(len(unknown)))
    is_used, ages = is_used[rows], ages[rows]
    values = np.where(is_used, baselines.values[rows], np.nan)
    counts, first = np.isfinite(values).sum(axis=0), is_used.argmax(axis=0)
    noise = np.where(np.isfinite(values), baselines.variances[rows], 0).sum(axis=0)
    expected = median(values)
    if place == LINE:
        last = values[first, np.arange(len(first))]
        before = len(rows) - 1 - is_used[::-1].argmax(axis=0)
        step = 2 * (last - expected) / np.maximum(ages[before] - ages[first], 1)
        expected, noise = last + step * ages[first], 10 * noise
    expected[counts < predictor.least] = np.nan
    return _Prediction(expected, noise / np.maximum(counts, 1) ** 2, ages[first] - predictor.cycle)
