"""What a batch brings: new periods, periods that were sent before, parts of one, and late rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .history import History, is_same
from .periods import PeriodRows

#: What is usual is taken from so many of the latest periods.
_N_RECENT = 12


class Usual(NamedTuple):
    """What a whole period has at the least, as a rule."""

    n_rows: int
    span: float  # from its first row to its last; 0 if rows have only the period's own date

    @classmethod
    def of(cls, periods: Sequence[PeriodRows]) -> Self:
        spans = [period.span for period in periods[-_N_RECENT:]]
        whole = [period for period in periods if period.is_complete] or periods
        sizes = [period.n_rows for period in whole[-_N_RECENT:]]
        return cls(int(np.quantile(sizes, 0.1)), float(np.quantile(spans, 0.25)))

    def is_covered_by(self, period: PeriodRows) -> bool:
        # Few rows at random times fall short of the ends by chance.
        return period.span >= 0.9 * self.span * (1 - 8 / max(self.n_rows, 8))

    def at_an_end(self, period: PeriodRows) -> PeriodRows:
        """The first or last period of a table, which may hold only a part of it."""
        has_rows = self.span > 0 or period.n_rows >= 0.7 * self.n_rows
        is_whole = self.is_covered_by(period) and has_rows
        return period if is_whole else replace(period, is_complete=False, is_cut_off=True)


class Arrivals(NamedTuple):
    periods: list[PeriodRows]  # to judge, in the order of time
    late: list[PeriodRows]  # to leave out


def with_ends_marked(periods: Sequence[PeriodRows]) -> list[PeriodRows]:
    """The periods of a history, of which the first and the last may be cut off."""
    first, *inner, last = periods
    return [Usual.of(inner[:_N_RECENT]).at_an_end(first), *inner, Usual.of(inner).at_an_end(last)]


def sort_out(history: History, periods: Sequence[PeriodRows], *, has_ends: bool) -> Arrivals:
    """`has_ends` says that the first and last were cut from a longer table, not sent as whole."""
    past = [record.period for record in history.records]
    usual, arrivals = Usual.of(past), Arrivals([], [])
    latest_key = max(period.key for period in past if period.is_complete)
    for period in periods:
        is_at_an_end = has_ends and (period is periods[0] or period is periods[-1])
        known = record.period if (record := history.find(period.key)) else None
        if known is not None and is_same(known, period):
            period = replace(period, is_complete=known.is_complete, is_cut_off=known.is_cut_off)
            arrivals.periods.append(period)
            continue
        if known is not None and known.sample is not None and _continues(known, period):
            period = PeriodRows.merge([known, period])
        elif _is_late(period, known, usual, past[0].key, latest_key):
            arrivals.late.append(period)
            continue
        is_complete = usual.is_covered_by(period)
        period = (
            usual.at_an_end(period) if is_at_an_end else replace(period, is_complete=is_complete)
        )
        arrivals.periods.append(period)
    return arrivals


def _continues(known: PeriodRows, period: PeriodRows) -> bool:
    """Whether these are the rows that come after, or before, those that are known."""
    return period.first_time > known.last_time or period.last_time < known.first_time


def _is_late(
    period: PeriodRows, known: PeriodRows | None, usual: Usual, oldest_key: float, latest_key: float
) -> bool:
    """Whether these are a few rows of a period that is over, rather than all of it again."""
    if period.key < oldest_key:
        return True
    if period.key > latest_key and (known is None or period.n_rows >= known.n_rows):
        return False
    n_whole = usual.n_rows if known is None else min(usual.n_rows, known.n_rows)
    return period.n_rows < n_whole / 2 or not usual.is_covered_by(period)
