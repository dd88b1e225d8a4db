"""Whether a period has come whole, and whether it is a fault if it has not."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from ..sums.period import Period
from .calendar import Calendar

#: What is usual is taken from so many of the nearest periods, and of those at the same time of day,
#: week or year.
_N_NEAREST, _N_IN_PHASE = 12, 3
#: Where rows have only their period's date, one at the end of a table is cut off below this share.
_LEAST_WHOLE_SHARE = 0.7
#: Fewer rows than this share, over much of a period, are what is left of it and not its start.
_SCATTERED_SHARE = 0.1
#: An empty period is usual if this share of the last few at its time of day or week had no rows.
_USUAL_EMPTY_SHARE, _N_EMPTY_CHECKED = 1 / 3, 8
#: A gap of over a cycle, and so many times the usual one, is an outage and makes no habit.
_OUTAGE_FACTOR = 5


class Extent(StrEnum):
    """What a batch says of where a period's rows begin and end."""

    UNKNOWN = ""
    WHOLE = "whole"  # It had ended by `until`.
    ONGOING = "ongoing"  # `until` lay within it.
    FIRST = "first"  # The table may begin within it.
    LAST = "last"  # The table may end within it.


class Usual(NamedTuple):
    """What a whole period has at the least, as a rule."""

    n_rows: float
    span: float  # from its first row to its last; 0 if rows have only the period's own date

    @classmethod
    def of(cls, key: float, others: Sequence[Period], calendar: Calendar) -> Self:
        """Return the least usual row count and span for the period with this key.

        Periods in the same phase of a cycle count too, as a shop may well close early on Sundays.
        """
        is_sure = (Extent.UNKNOWN, Extent.WHOLE)
        others = [other for other in others if other.n_rows]
        if not (others := [other for other in others if other.extent in is_sure] or others):
            return cls(0.0, 0.0)
        distances = np.abs(calendar.distances(key, np.array([other.key for other in others])))
        nearest = np.argsort(distances, kind="stable")
        groups = [nearest[distances[nearest] % c == 0][:_N_IN_PHASE] for c in calendar.cycles]
        lows = []
        for group, share in [(nearest[:_N_NEAREST], 0.25), *((group, 0.5) for group in groups)]:
            if sizes := [(others[i].n_rows, others[i].span) for i in group.tolist()]:
                lows.append(np.sort(sizes, axis=0)[int(share * (len(sizes) - 1))])
        return cls(*np.min(lows, axis=0).tolist())

    def is_spanned_by(self, period: Period) -> bool:
        """Return whether the rows reach from about the usual first time to about the last."""
        # Few rows at random times fall short of the ends by chance.
        return period.span >= 0.9 * self.span * (1 - 8 / max(self.n_rows, 8))


class Coverage(NamedTuple):
    """How much of a period has come."""

    is_whole: bool = True
    share: float = 1.0  # of its rows, as far as can be guessed
    is_excused: bool = False  # whether it is no fault that it has few rows, or none
    is_early: bool = False  # whether it looks like one of which the rest is still to come
    is_holiday: bool = False

    @classmethod
    def of(
        cls, period: Period, others: Sequence[Period], calendar: Calendar, *, is_latest: bool
    ) -> Self:
        """Judge how much of a period has come, by the usual row count and span of the others.

        Once a later period has come, no more rows are expected of this one.
        """
        if period.n_rows == 0:
            return cls(False, 0.0, _is_usually_empty(period.key, others, calendar))
        if period.extent == Extent.WHOLE:
            return cls()
        usual = Usual.of(period.key, others, calendar)
        share = period.n_rows / max(usual.n_rows, period.n_rows)
        if is_latest and period.extent == Extent.ONGOING:
            return cls(False, share, is_excused=True)
        is_at_an_end = period.extent == Extent.FIRST or (is_latest and period.extent == Extent.LAST)
        if usual.span > 0:
            is_part = share < 1 and not usual.is_spanned_by(period)
        else:
            is_part = is_at_an_end and share < _LEAST_WHOLE_SHARE
        is_early = is_latest and (share >= _SCATTERED_SHARE or period.span < usual.span / 2)
        return cls(False, share, is_at_an_end, is_early) if is_part else cls()


def _is_usually_empty(key: float, others: Sequence[Period], calendar: Calendar) -> bool:
    """Return whether periods like this one have often had no rows, as a shop's Sundays have."""
    ages = calendar.distances(key, np.array([other.key for other in others if other.n_rows]))
    ages = np.unique([0, *ages[ages > 0]])
    if len(ages) < 2:
        return False
    gaps = np.diff(ages)
    longest = max(*calendar.cycles, _OUTAGE_FACTOR * np.median(gaps), 1)
    for cycle in calendar.cycles or [1]:
        in_phase = np.arange(cycle, ages[-1] + 1, cycle)
        is_empty = ~np.isin(in_phase, ages)
        is_outage = is_empty & (gaps[ages.searchsorted(in_phase) - 1] > longest)
        checked = is_empty[~is_outage][:_N_EMPTY_CHECKED]
        if len(checked) and checked.mean() >= _USUAL_EMPTY_SHARE:
            return True
    return False
