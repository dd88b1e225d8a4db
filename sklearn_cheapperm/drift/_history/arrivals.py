"""What a batch brings: new periods, periods sent before, parts of one, and rows out of place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .calendar import Calendar
from .history import History
from .periods import PeriodRows

#: What is usual is taken from so many of the nearest periods, and of those at the same time of day,
#: week or year.
_N_NEAREST, _N_IN_PHASE = 12, 3
#: A date is taken for a mistake if it lies further ahead than this, and than the history is long.
_MOST_PERIODS_AHEAD = 100


class Usual(NamedTuple):
    """What a whole period has at the least, as a rule."""

    n_rows: float
    span: float  # from its first row to its last; 0 if rows have only the period's own date

    @classmethod
    def of(cls, key: float, others: Sequence[PeriodRows], calendar: Calendar) -> Self:
        """For the period with this key. A shop may well close early on Sundays."""
        keys = np.array([other.key for other in others])
        place = int(keys.searchsorted(key))
        positions = calendar.positions(np.insert(keys, place, key))
        distances = np.abs(np.delete(positions, place) - positions[place])
        nearest = np.argsort(distances, kind="stable")
        sizes = np.array([[other.n_rows, other.span] for other in others])[nearest]
        lows = [np.quantile(sizes[:_N_NEAREST], 0.25, axis=0)]
        for cycle in calendar.cycles:
            if len(in_phase := sizes[distances[nearest] % cycle == 0][:_N_IN_PHASE]):
                lows.append(np.median(in_phase, axis=0))
        return cls(*np.min(lows, axis=0).tolist())

    def is_covered_by(self, period: PeriodRows) -> bool:
        # Few rows at random times fall short of the ends by chance.
        return period.span >= 0.9 * self.span * (1 - 8 / max(self.n_rows, 8))

    def marked(self, period: PeriodRows, *, is_at_an_end: bool) -> PeriodRows:
        """The first or last period of a table may hold only a part of its rows, and be no fault."""
        is_complete = self.is_covered_by(period)
        if is_at_an_end and self.span == 0:  # Only their number can tell.
            is_complete = period.n_rows >= 0.7 * self.n_rows
        return replace(period, is_complete=is_complete, is_cut_off=is_at_an_end and not is_complete)


class Arrivals(NamedTuple):
    periods: list[PeriodRows]  # to judge, in the order of time
    late: list[PeriodRows]  # to leave out, like the next two
    too_old: list[PeriodRows]
    far_ahead: list[PeriodRows]


def with_ends_marked(periods: Sequence[PeriodRows], calendar: Calendar) -> list[PeriodRows]:
    """The periods of a history, of which the first and the last may be cut off."""
    first, *inner, last = periods
    first, last = (
        Usual.of(end.key, inner, calendar).marked(end, is_at_an_end=True) for end in (first, last)
    )
    return [first, *inner, last]


def sort_out(history: History, periods: Sequence[PeriodRows]) -> Arrivals:
    past, arrivals = [record.period for record in history.records], Arrivals([], [], [], [])
    # What a batch mostly consists of was sent as a whole, whatever strays come with it.
    main = max(periods, key=lambda period: period.n_rows)
    for period in periods:
        is_at_an_end = period is not main and (period is periods[0] or period is periods[-1])
        known = record.period if (record := history.find(period.key)) else None
        usual = Usual.of(period.key, [each for each in past if each is not known], history.calendar)
        if known is not None and known.has_rows_of(period) and not known.is_cut_off:
            arrivals.periods.append(replace(period, is_complete=known.is_complete))
        elif known is not None and known.sample is not None and _continues(known, period):
            merged = PeriodRows.merge([known, period])
            arrivals.periods.append(usual.marked(merged, is_at_an_end=is_at_an_end))
        elif period.key < past[0].key:
            arrivals.too_old.append(period)
        elif _is_late(period, known, usual, past):
            arrivals.late.append(period)
        elif _is_far_ahead(period, [*past, *arrivals.periods], history.calendar):
            arrivals.far_ahead.append(period)
        else:
            arrivals.periods.append(usual.marked(period, is_at_an_end=is_at_an_end))
    return arrivals


def _continues(known: PeriodRows, period: PeriodRows) -> bool:
    """Whether these are the rows that come after, or before, those that are known."""
    return period.first_time > known.last_time or period.last_time < known.first_time


def _is_late(
    period: PeriodRows, known: PeriodRows | None, usual: Usual, past: Sequence[PeriodRows]
) -> bool:
    """Whether these are a few rows of a period that is over, rather than all of it again."""
    is_over = any(each.is_complete and each.key >= period.key for each in past)
    if not is_over and (known is None or period.n_rows >= known.n_rows):
        return False
    n_whole = usual.n_rows if known is None else min(usual.n_rows, known.n_rows)
    return period.n_rows < n_whole / 2 or not usual.is_covered_by(period)


def _is_far_ahead(period: PeriodRows, earlier: Sequence[PeriodRows], calendar: Calendar) -> bool:
    if calendar.kind != "dates":
        return False
    whole = [each.key for each in earlier if each.is_complete]
    oldest, latest, this = calendar.positions(np.array([min(whole), max(whole), period.key]))
    return bool(this - latest > max(_MOST_PERIODS_AHEAD, latest - oldest))
