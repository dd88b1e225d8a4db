"""Columns that follow the clock, and would seem to change whenever it moves on.

A second timestamp is watched by its lag behind the time, and a number such as the month's by its
difference from the time's own. Of a label such as the month's name, only the gaps are watched.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.stats import rankdata

from ...._storage import storable
from ...._typing import Array
from ..._reading.condensed import Condensed
from ..._reading.encoders import Codec
from ..._reading.numbers import Numbers

#: A column follows a field of the calendar if so many of its values agree with it.
_LEAST_AGREEMENT = 0.99
#: It rises or falls with time if its rank correlation with time is beyond this.
_LEAST_TREND = 0.95


class Clock:
    """The times of some rows, in seconds since 1970."""

    def __init__(self, times: Array, wall: Array) -> None:
        self.times, self._wall = times, wall

    def take(self, rows: Array) -> "Clock":
        return Clock(self.times[rows], self._wall[rows])

    @cached_property
    def days(self) -> Array:
        return np.asarray(np.floor(self._wall / 86_400).astype("M8[D]"))

    @cached_property
    def months(self) -> Array:
        """How many months lie between the beginning of 1970 and each time."""
        return self.days.astype("M8[M]").astype(np.int64)


def _days_into(days: Array, unit: str) -> Array:
    return np.asarray((days - days.astype(f"M8[{unit}]").astype("M8[D]")).astype(np.int64))


def _iso_week(clock: Clock) -> Array:
    thursdays = clock.days + 3 - (clock.days.astype(np.int64) + 3) % 7
    return np.asarray(_days_into(thursdays, "Y") // 7 + 1)


#: The fields of the calendar that a column may repeat.
FIELDS: dict[str, Callable[[Clock], Array]] = {
    "year": lambda clock: 1970 + clock.months // 12,
    "month": lambda clock: clock.months % 12 + 1,
    "year and month": lambda clock: (1970 + clock.months // 12) * 100 + clock.months % 12 + 1,
    "quarter": lambda clock: clock.months % 12 // 3 + 1,
    "week": _iso_week,
    "day of the month": lambda clock: _days_into(clock.days, "M") + 1,
    "day of the year": lambda clock: _days_into(clock.days, "Y") + 1,
}
#: Labels are matched only to these. Any label that changes daily would match a finer one.
_COARSE_FIELDS = ("year", "month", "year and month", "quarter", "week")


@storable("ClockColumn")
@dataclass(frozen=True)
class ClockColumn:
    """How one column follows the clock."""

    field: str  # a key of FIELDS, or "time"
    is_subtracted: bool  # or else the column's values are not watched
    codec: Codec  # of what is left of the column

    @classmethod
    def find(cls, codec: Codec, values: Array, clock: Clock) -> Self | None:
        """Return how a column follows the clock, or None if it does not."""
        is_present = np.isfinite(values)
        if is_present.sum() < 2:
            return None
        values, is_number = values[is_present], isinstance(codec, Numbers)
        if isinstance(codec, Numbers) and codec.is_datetime:
            lags = values - clock.times[is_present]
            is_steadier = _width(lags) < _width(values) and not (codec.is_duration or codec.origin)
            if not is_steadier:
                return None
            left = Numbers.learn(lags, "", is_datetime=False)
            return cls("time", True, replace(left, is_datetime=True, is_duration=True))
        if len(np.unique(values)) > 366:
            return None
        for field, of_clock in FIELDS.items():
            own = of_clock(clock)[is_present]
            # A constant may equal the month by chance, but hardly the year.
            is_telling = np.ptp(own) > 0 or field.startswith("year")
            if is_number and is_telling and np.mean(values == own) >= _LEAST_AGREEMENT:
                return cls(field, True, Numbers(is_datetime=False))
        for field in _COARSE_FIELDS:
            if _name_the_same_things(values, FIELDS[field](clock)[is_present]):
                return cls(field, False, codec)
        return None

    def applied(self, column: Condensed, clock: Clock) -> Condensed:
        """Return the column without what follows the clock."""
        if not self.is_subtracted:
            return Condensed(np.where(np.isnan(column.values), np.nan, 0.0), column.places)
        own = clock.times if self.field == "time" else FIELDS[self.field](clock)
        return Condensed(column.values[column.places] - own, slice(None))

    @property
    def words(self) -> str:
        """What goes before the words on a change."""
        if not self.is_subtracted:
            return ""
        if self.field == "time":
            return "less the row's time: "
        return f"less the time's {self.field}: "


def moving_with_time(codecs: Sequence[Codec], values: Array, times: Array) -> list[int]:
    """Return the columns that only rise or fall, such as a running total."""
    found = []
    for j, (codec, column) in enumerate(zip(codecs, values.T, strict=True)):
        both = np.array([column, times])[:, np.isfinite(column)]
        if isinstance(codec, Numbers) and both.size and np.ptp(both, axis=1).all():
            found += [j] * bool(abs(np.corrcoef(rankdata(both, axis=1))[0, 1]) > _LEAST_TREND)
    return found


def _width(values: Array) -> float:
    return float(np.ptp(np.quantile(values, [0.1, 0.9])))


def _name_the_same_things(first: Array, second: Array) -> bool:
    """Return whether two columns vary, and each value of one goes with one value of the other."""
    counts = {len(np.unique(each)) for each in (first, second, first + 1j * second)}
    return len(counts) == 1 and counts != {1}
