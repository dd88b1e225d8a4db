"""Which period a row is in. A period's *key* is a number that rises with time."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...._inputs.kinds import as_objects
from ...._inputs.parameters import require
from ...._inputs.tables import Table, as_table
from ...._storage import storable
from ...._typing import Array
from ..._reading.spellings import YEAR_FIRST
from ..._reading.times import AS_WRITTEN, Times, find_times, has_time_index, read_times
from ..._reading.zones import Readings, named_zone, readings_of, utc_offsets, zone_that_shows

_EPOCH = datetime.datetime(1970, 1, 1)
_HOUR, _DAY, _WEEK = 3600.0, 86_400.0, 604_800.0
_MONTH = 30.436875 * _DAY
_NAMED = {"hour": _HOUR, "day": _DAY, "week": _WEEK}
_NAMED |= {"month": _MONTH, "quarter": 3 * _MONTH, "year": 12 * _MONTH}
_UNITS = {"s": 1.0, "min": 60.0, "h": _HOUR, "d": _DAY, "w": _WEEK}
_FIRST_MONDAY = 4 * _DAY


class Moment(NamedTuple):
    """One moment, as the rows have their times, and as the periods have their keys."""

    time: float
    key: float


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
        """Return the calendar with the median step of these keys, if no period was given."""
        if self.floors:
            return self
        return replace(self, length=float(np.median(np.diff(keys))), origin=float(keys[0]))

    def read(self, table: Table, *, allows_gaps: bool = False) -> Times:
        """Return the times of a table, which must be of the history's kind."""
        times = _times_of(table, self.time, floors=self.floors, allows_gaps=allows_gaps)
        if np.isnan(times.values).all():
            return times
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
        """Return the key of each row's period."""
        if not self.floors:
            return times.values
        wall = self.wall_clock(times)
        if self._n_months:
            months = _as_dates(wall, "M").astype(np.int64)
            return _as_seconds((months - months % self._n_months).astype("M8[M]"))
        starts = self.origin + np.floor((wall - self.origin) / self.length) * self.length
        # The hour that a clock change repeats is two periods.
        return np.asarray(np.rint(times.values - (wall - starts)) if self._is_short else starts)

    def wall_clock(self, times: Times) -> Array:
        """Return what the history's clock read at these times, in seconds since 1970."""
        return times.values if self.zone is None else times.values + self._offsets(times)

    def next_key(self, key: float) -> float:
        """Return the key of the period that follows."""
        if not self._n_months:
            return key + self.length
        return float(_as_seconds(_as_dates(np.array(key), "M") + self._n_months))

    def moment(self, until: Any) -> "Moment":
        """Read the argument `until`. A date without a zone is on the history's clock."""
        if self.kind == "batches":
            raise ValueError("until needs times, and the history had none. Name them as time.")
        cell = as_table(as_objects([until]), "until")
        times = read_times(cell, "until", YEAR_FIRST if self.floors else ())
        if times.kind != self.kind or np.isnan(times.values[0]):
            raise ValueError(f"The history had {self.kind} as times, but until is {until!r}.")
        if times.zone is not None and self.zone is None:
            raise ValueError(f"The history's times had no time zone, but until={until!r} has one.")
        time = wall = times.values
        if times.zone is not None:
            wall = self.wall_clock(times)
        elif self.zone is not None:
            time = wall - utc_offsets(wall - utc_offsets(wall, self._clock), self._clock)
        is_on_wall_clock = self.floors and not self._is_short
        return Moment(float(time[0]), float((wall if is_on_wall_clock else time)[0]))

    def has_ended(self, key: float, moment: "Moment") -> bool:
        """Return whether all times of a period lie before a moment."""
        return self.next_key(key) <= moment.key if self.floors else key < moment.key

    def days_of(self, key: float) -> list[datetime.date] | None:
        """Return the days that a period touches, or None if it has no dates or is over a week."""
        if self.kind != "dates" or self.length > 1.1 * _WEEK:
            return None
        start = np.array([key])
        if self._is_short or not self.floors:
            start = start + utc_offsets(start, named_zone(self.zone))
        first, last = _as_dates(start + np.array([0, self.length - 1 if self.floors else 0]), "D")
        days: list[datetime.date] = np.arange(first, last + 1).tolist()
        return days

    def positions(self, keys: Array) -> Array:
        """Convert rising keys to numbers of periods, by which gaps and weekdays are counted."""
        if self.kind == "labels":
            return np.arange(len(keys))
        if self._is_short or (self.kind == "dates" and not self.floors):
            keys = keys + utc_offsets(keys, named_zone(self.zone))
        return np.rint((keys - self.origin) / self.length + 0.01).astype(np.int64)

    def distances(self, key: float, others: Array) -> Array:
        """Return how many periods each of some rising keys lies before this one."""
        place = int(others.searchsorted(key))
        positions = self.positions(np.concatenate([others[:place], [key], others[place:]]))
        return np.asarray(positions[place] - np.delete(positions, place))

    @cached_property
    def cycles(self) -> list[int]:
        """After how many periods the calendar repeats: a day, a week or a year."""
        if self.kind != "dates":
            return [7]  # They may well count days.
        counts = np.array([_DAY, _WEEK, 12 * _MONTH]) / self.length
        is_whole = np.abs(counts - np.rint(counts)) < 0.03 * np.array([1, 1, 10])
        is_within_reach = (counts > 1.5) & (counts < np.array([200, 200, 13]))
        return [round(count) for count in counts[is_whole & is_within_reach]]

    def marks(self, keys: Array) -> list[Array]:
        """Return ways to sort periods by their place in the month. Each gives -1 for no class."""
        if self.kind != "dates" or not 0.9 * _DAY < self.length < 1.1 * _WEEK:
            return []
        wall = keys if self.floors else keys + utc_offsets(keys, named_zone(self.zone))
        days, months = _as_dates(wall, "D"), _as_dates(wall, "M")
        firsts, lasts = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
        holds_last_day = lasts < days + round(self.length / _DAY)
        if self.length > 1.1 * _DAY:
            return [holds_last_day - 1]
        first_workdays = np.busday_offset(firsts, 0, roll="forward")
        last_workdays = np.busday_offset(lasts, 0, roll="backward")
        workdays = np.select([days == first_workdays, days == last_workdays], [0, 1], -1)
        return [holds_last_day - 1, (days - firsts).astype(np.int64), workdays]

    def relative_length(self, key: float) -> float:
        """Return the length of a month, a quarter or a year beside the mean; or else 1."""
        return (self.next_key(key) - key) / self.length if self._n_months else 1.0

    def clock_change(self, key: float) -> float:
        """Return the share of a period that a change of the clocks adds or takes away."""
        if self.zone is None or not self.floors or self._is_short:
            return 0.0
        # The ends are on the wall clock. Half a day is enough for any zone's offset.
        ends = np.array([key - _DAY / 2, self.next_key(key) + _DAY / 2])
        return float(np.ptp(utc_offsets(ends, self._clock)) / self.length)

    def label(self, key: float, value: Any) -> Any:
        """Return what results call a period: its start, or else the `value` that its rows have."""
        if not self.floors:
            return value
        if self._is_short and self.zone:
            offset = datetime.timedelta(seconds=utc_offsets(np.array([key]), self._clock)[0])
            return datetime.datetime.fromtimestamp(key, datetime.timezone(offset))
        return _EPOCH + datetime.timedelta(seconds=key)

    def label_of_empty(self, key: float, earlier_label: Any) -> Any:
        """Return what results call a period that has no rows to give it a value."""
        if self.floors or self.kind == "dates":
            return self.label(key, _EPOCH + datetime.timedelta(seconds=key))
        return type(earlier_label)(key)

    @property
    def _n_months(self) -> int:
        """How many months a period has, or 0 if its length is fixed."""
        is_named = self.floors and self.length in (_MONTH, 3 * _MONTH, 12 * _MONTH)
        return round(self.length / _MONTH) if is_named else 0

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


def _as_dates(seconds: Array, unit: str) -> Array:
    return np.asarray(np.floor(seconds).astype("M8[s]").astype(f"M8[{unit}]"))


def _as_seconds(dates: Array) -> Array:
    return np.asarray(dates.astype("M8[s]").astype(np.float64))


def _times_of(table: Table, time: Any, *, floors: bool, allows_gaps: bool = False) -> Times:
    """Return the time of every row. Where each value is a period, 2031/12/24 is a label."""
    spellings = YEAR_FIRST if floors else ()
    if (found := find_times(table, time, spellings)) is None:
        raise ValueError(f"{table.name} has no index of dates. Name the column of times as time.")
    times = read_times(*found, spellings)
    if (is_gap := np.isnan(times.values)).any() and not allows_gaps:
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
