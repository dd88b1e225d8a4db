"""Which period a row is in. A period's *key* is a number that rises with time."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._inputs.parameters import require
from ..._inputs.tables import Table
from ..._storage import storable
from ..._typing import Array
from .._reading.spellings import YEAR_FIRST
from .._reading.times import AS_WRITTEN, Times, find_times, has_time_index, read_times
from .._reading.zones import Readings, named_zone, readings_of, utc_offsets, zone_that_shows

_EPOCH = datetime.datetime(1970, 1, 1)
_HOUR, _DAY, _WEEK = 3600.0, 86_400.0, 604_800.0
_MONTH = 30.436875 * _DAY
_NAMED = {"hour": _HOUR, "day": _DAY, "week": _WEEK, "month": _MONTH}
_UNITS = {"s": 1.0, "min": 60.0, "h": _HOUR, "d": _DAY, "w": _WEEK}
_FIRST_MONDAY = 4 * _DAY


@storable("Calendar")
@dataclass(frozen=True)
class Calendar:
    """Periods follow the wall clock of the history's time zone, and weeks begin on Monday."""

    time: Any  # the label of a column or of the index; None is the index
    kind: str  # as in `Times`; or "batches", where there are no times
    zone: str | None
    length: float  # of a period, in seconds; or the usual step between two keys
    origin: float  # the start of some period
    floors: bool  # False if each value is a period
    is_column: bool = False  # rather than the index
    readings: Readings = ()  # of the history's clock, if its times have offsets but no zone

    @classmethod
    def learn(cls, table: Table, time: Any, period: Any) -> Self:
        if time is None and period is None and not has_time_index(table):
            return cls(None, "batches", None, 1.0, 0.0, floors=False)
        times = _times_of(table, time, floors=period is not None)
        if period is None:
            return cls(
                time, times.kind, times.zone, 1.0, 0.0, floors=False, is_column=times.is_column
            )
        length = _seconds_in(period)
        if times.kind != "dates":
            raise ValueError(
                f"period={period!r} needs dates, but {times.where} holds {times.kind}, such as "
                f"{times.as_given(0)}. Parse them as dates, or pass period=None to make each value "
                "a period."
            )
        origin = _FIRST_MONDAY if length % _WEEK == 0 else 0.0
        calendar = cls(
            time, times.kind, times.zone, length, origin, floors=True, is_column=times.is_column
        )
        if times.zone != AS_WRITTEN:
            return calendar
        return replace(calendar, readings=readings_of(times.values, times.offsets))

    def spaced_like(self, keys: Array) -> Self:
        """With the usual step of the history's keys, if no period was given."""
        if self.floors:
            return self
        return replace(self, length=float(np.median(np.diff(keys))), origin=float(keys[0]))

    def read(self, table: Table) -> Times:
        """The times of a table, which must be of the history's kind."""
        times = _times_of(table, self.time, floors=self.floors)
        if times.kind != self.kind:
            raise ValueError(
                f"The history had {self.kind} in {times.where}, but this has {times.kind}, such "
                f"as {times.as_given(0)}. Convert them."
            )
        if (times.zone is None) != (self.zone is None):
            raise ValueError(
                f"The history's times had {_zone_words(self.zone)}, but {times.where} has "
                f"{_zone_words(times.zone)}, so its rows could fall into the wrong periods. Give "
                "both a zone, or neither."
            )
        return times

    def keys(self, times: Times) -> Array:
        """The key of each row's period."""
        if not self.floors:
            return times.values
        wall = times.values + self._offsets(times)
        if self.length == _MONTH:
            months = np.floor(wall).astype("M8[s]").astype("M8[M]")
            return months.astype("M8[s]").astype(np.float64)
        starts = self.origin + (wall - self.origin) // self.length * self.length
        # The hour that a clock change repeats is two periods.
        return np.asarray(np.rint(times.values - (wall - starts)) if self._is_short else starts)

    def positions(self, keys: Array) -> Array:
        """Rising keys as numbers of periods, by which gaps and weekdays are counted."""
        if self.kind == "labels":
            return np.arange(len(keys))
        if self._is_short or (self.kind == "dates" and not self.floors):
            keys = keys + utc_offsets(keys, named_zone(self.zone))
        return np.rint((keys - self.origin) / self.length + 0.01).astype(np.int64)

    @property
    def cycles(self) -> list[int]:
        """After how many periods the calendar repeats: a day, a week or a year."""
        if self.kind != "dates":
            return [7]  # They may well count days.
        counts = np.array([_DAY, _WEEK, 12 * _MONTH]) / self.length
        is_whole = np.abs(counts - np.rint(counts)) < 0.03 * np.array([1, 1, 10])
        is_within_reach = (counts > 1.5) & (counts < np.array([200, 200, 13]))
        return [round(count) for count in counts[is_whole & is_within_reach]]

    def relative_length(self, key: float) -> float:
        """That of a month, beside the mean; and 1 for any other period."""
        if self.length != _MONTH:
            return 1.0
        month = np.datetime64(round(key), "s").astype("M8[M]")
        return float(((month + 1).astype("M8[s]") - month).astype(np.float64) / _MONTH)

    def label(self, key: float, value: Any) -> Any:
        """What results call a period: its start, or else the `value` that its rows have."""
        if not self.floors:
            return value
        if self._is_short and self.zone:
            offset = datetime.timedelta(seconds=utc_offsets(np.array([key]), self._clock)[0])
            return datetime.datetime.fromtimestamp(key, datetime.timezone(offset))
        return _EPOCH + datetime.timedelta(seconds=key)

    @property
    def _is_short(self) -> bool:
        return self.floors and self.length <= _HOUR

    @property
    def _clock(self) -> datetime.tzinfo | None:
        """The history's zone, or one that has its offsets."""
        return zone_that_shows(self.readings) if self.readings else named_zone(self.zone)

    def _offsets(self, times: Times) -> Array | float:
        """Return how far the history's clock is ahead of UTC at these times.

        Offsets do not say when summer time begins. So new ones are the history's own if some
        zone has both, and times with any others are converted.
        """
        if self.zone != AS_WRITTEN:
            return utc_offsets(times.values, self._clock)
        readings = readings_of(times.values, times.offsets)
        if zone_that_shows(self.readings + readings):
            return times.offsets
        if self._clock is not None:
            return utc_offsets(times.values, self._clock)
        if self.readings and not np.isin(times.offsets, np.array(self.readings)[:, 1]).any():
            raise ValueError(
                f"The history's times had the offsets of several zones, and {times.where} has "
                "none of those, so its rows could fall into the wrong periods. Convert the "
                "history to one zone, and fit anew."
            )
        return times.offsets


def _times_of(table: Table, time: Any, *, floors: bool) -> Times:
    """Return the time of every row. Where each value is a period, 2031/12/24 is a label."""
    spellings = YEAR_FIRST if floors else ()
    if (found := find_times(table, time, spellings)) is None:
        raise ValueError(f"{table.name} has no index of dates. Name the column of times as time.")
    times = read_times(*found, spellings)
    if (is_gap := np.isnan(times.values)).any():
        raise ValueError(
            f"{is_gap.sum():,} row(s) have no time in {times.where}, the first being row "
            f"{is_gap.argmax()}. Drop them, or give them times."
        )
    return times


def _zone_words(zone: str | None) -> str:
    if zone is None:
        return "no time zone"
    return "offsets from UTC" if zone == AS_WRITTEN else f"the time zone {zone}"


def _seconds_in(period: Any) -> float:
    seconds = 0.0
    if isinstance(period, np.timedelta64) and np.datetime_data(period.dtype)[0] not in "YM":
        seconds = float(period / np.timedelta64(1, "s"))
    elif isinstance(period, datetime.timedelta):
        seconds = period.total_seconds()
    elif isinstance(period, str) and period in _NAMED:
        seconds = _NAMED[period]
    elif isinstance(period, str) and (match := re.fullmatch(r"(\d*) ?(s|min|[hdwHDW])", period)):
        seconds = int(match[1] or 1) * _UNITS[match[2].lower()]
    expected = f"None, one of {list(_NAMED)}, or a duration such as '6h' or timedelta(days=14)"
    require(seconds >= 1, "period", period, expected)
    return seconds
