"""What the periods before one lead us to expect of it.

A *predictor* is the median of a few earlier values of a summary: the last one, the last five, or
the last three at the same point of a day, a week or a year. Which is best is settled in `surprise`.
A period with an incident is passed over, and so is all before a change that was accepted.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .blocks import Neighbours
from .calendar import Calendar
from .catalogue import Catalogue
from .periods import PeriodRows
from .record import Record, Residuals
from .summaries import Summaries

#: A value is new if so many periods before it lack it: more than a week of days.
N_NEIGHBOURS = 8


class Predictor(NamedTuple):
    cycle: int  # It looks at the periods that lie a multiple of this back.
    most: int  # of the values that it takes the median of
    least: int


def predictors(calendar: Calendar) -> list[Predictor]:
    """The first has an echo: an odd period makes the next one look odd too."""
    seasonal = [Predictor(cycle, most=3, least=1) for cycle in calendar.cycles]
    return [Predictor(1, 1, 1), Predictor(1, most=5, least=2), *seasonal]


def compared(
    record: Record, others: Sequence[Record], summaries: Summaries, calendar: Calendar
) -> Record:
    """The record with its residuals. `others` are in the order of time."""
    catalogue = summaries.catalogue
    n_earlier = sum(other.key < record.key for other in others)
    keys = np.insert([other.key for other in others], n_earlier, record.key)
    positions = calendar.positions(keys)
    distances = np.abs(np.delete(positions, n_earlier) - positions[n_earlier])
    # The very first period has only later ones, and looks at them with time reversed.
    is_first = not any(other.period.is_complete for other in others[:n_earlier])
    nearest_first = slice(n_earlier, None) if is_first else slice(n_earlier - 1, None, -1)
    baselines = _Baselines(others[nearest_first], distances[nearest_first], catalogue)
    rows = [baselines.residuals(record, predictor) for predictor in predictors(calendar)]
    values, variances, gaps = (np.array(each) for each in zip(*rows, strict=True))
    if is_first:
        values = -values
        values[0] = np.nan if np.isfinite(values[1]).any() else values[0]  # It is the second's too.

    novelties = summaries.novelties(record.period, neighbours_of(record, others, catalogue))
    is_novelty = catalogue.is_novelty
    values[1, is_novelty] = novelties.values[is_novelty]
    variances[1, is_novelty] = novelties.variances[is_novelty]
    gaps[1, is_novelty] = baselines.gaps()[is_novelty]
    gaps[:, catalogue.is_score] = 1  # Labels come at their own pace.
    residuals = Residuals(
        values.astype("f4"), variances.astype("f4"), gaps.clip(1, 255).astype("u1")
    )
    return replace(record, residuals=residuals)


def neighbours_of(record: Record, others: Sequence[Record], catalogue: Catalogue) -> Neighbours:
    """The latest periods before this one. Later ones make up for any that are lacking."""
    earlier = [other for other in reversed(others) if other.key < record.key]
    later = [other for other in others if other.key > record.key]

    @cache
    def neighbours(subject: int) -> list[PeriodRows]:
        summary, found = int((catalogue.subjects == subject).argmax()), []
        for other in [*earlier, *later]:
            masks = other.masks(catalogue)
            if masks.is_restart[summary] and other.key > record.key:
                break
            if masks.is_baseline[summary] and other.period.sample is not None:
                found.append(other.period)
            if masks.is_restart[summary] or len(found) == N_NEIGHBOURS:
                break
        return found

    return neighbours


class _Residuals(NamedTuple):
    values: Array
    variances: Array
    gaps: Array


class _Baselines:
    """The periods that one is compared with, the nearest first."""

    def __init__(self, records: Sequence[Record], distances: Array, catalogue: Catalogue) -> None:
        shape = len(records), len(catalogue)
        masks = [record.masks(catalogue) for record in records]
        is_restart = np.reshape([mask.is_restart for mask in masks], shape)
        is_before_restart = is_restart.cumsum(axis=0) > is_restart
        self._is_baseline = (
            np.reshape([mask.is_baseline for mask in masks], shape) & ~is_before_restart
        )
        self._records, self._distances = records, distances

    def gaps(self) -> Array:
        """The distance of each summary's nearest baseline."""
        distances = np.where(self._is_baseline, self._distances[:, None], 255)
        return np.asarray(distances.min(axis=0, initial=255))

    def residuals(self, record: Record, predictor: Predictor) -> _Residuals:
        in_phase = np.flatnonzero(self._distances % predictor.cycle == 0)
        is_able = self._is_baseline[in_phase]
        is_used = is_able & (is_able.cumsum(axis=0) <= predictor.most)
        is_needed = is_used.any(axis=1)
        needed, is_used = in_phase[is_needed], is_used[is_needed]
        if len(needed) == 0:
            none = np.full(len(record.values), np.nan)
            return _Residuals(none, none, np.ones(len(none)))

        values = np.where(is_used, [self._records[i].values for i in needed], np.nan)
        variances = np.where(is_used, [self._records[i].variances for i in needed], np.nan)
        counts = np.isfinite(values).sum(axis=0)
        expected = np.where(counts >= predictor.least, _median(values, counts), np.nan)
        noise = record.variances + _median(variances, counts) / np.maximum(counts, 1)
        gaps = self._distances[needed[is_used.argmax(axis=0)]] // predictor.cycle
        return _Residuals(record.values - expected, noise, gaps)


def _median(values: Array, counts: Array) -> Array:
    """Of each column's values that are not NaN, whose number is known."""
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    low, high = np.maximum(counts - 1, 0) // 2, counts // 2
    return np.asarray((ordered[low, columns] + ordered[high, columns]) / 2)
