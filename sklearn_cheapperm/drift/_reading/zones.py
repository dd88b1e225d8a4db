"""Time zones. Dates are compared in UTC, and shown in the zone that the user has them in."""

import datetime
import re
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ..._typing import Array

#: What a clock showed: some moments in seconds since 1970, each with the clock's offset from UTC.
Readings = tuple[tuple[float, float], ...]

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_OFFSET = re.compile(r"(?:UTC)?([-+]\d\d):?(\d\d)?")
#: These go over to UTC at odd seasons, so that any times in UTC could pass for theirs.
_ODD_ZONES = ("Africa/Casablanca", "Africa/El_Aaiun", "Antarctica/")


def zone_name(zone: Any) -> str | None:
    """Return one name, such as "Asia/Tokyo" or "UTC+09:00", for a library's name or tzinfo."""
    if zone is None:
        return None
    name = str(getattr(zone, "key", None) or getattr(zone, "zone", None) or zone)
    if in_file := re.search(r"zoneinfo/([\w/+-]+)", name):  # as dateutil prints it
        return in_file[1]
    if fixed := fixed_offset(name):
        return str(fixed)
    is_unnamed = isinstance(zone, datetime.tzinfo) and "/" not in name
    if is_unnamed and (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    return name


def named_zone(name: str | None) -> datetime.tzinfo | None:
    """Return the zone of that name in the time zone database, or None if there is none."""
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def fixed_offset(name: str) -> datetime.tzinfo | None:
    """Return the zone that a name such as "+09:00" stands for, or None for any other name."""
    if not (found := _OFFSET.fullmatch(name)):
        return None
    return datetime.datetime.strptime(found[1] + (found[2] or "00"), "%z").tzinfo


def on_local_clock(moment: np.datetime64, zone: str | None) -> tuple[np.datetime64, str]:
    """Return what a clock in that zone reads at a moment in UTC, and the words to put after it."""
    if zone is None:
        return moment, ""
    if (known := fixed_offset(zone) or named_zone(zone)) is None:
        return moment, " UTC"
    try:
        offset = _offset_at(int(moment.astype("M8[s]").astype(np.int64)), known)
    except OverflowError:  # a year that Python has no date for
        return moment, " UTC"
    return moment + np.timedelta64(int(offset), "s"), f" {zone}"


def utc_offsets(seconds: Array, zone: datetime.tzinfo | None) -> Array:
    """Return how far a zone's clocks are ahead of UTC at these times, in seconds."""
    if zone is None:
        return np.zeros(len(seconds))
    # Clocks change on quarter hours.
    quarters, inverse = np.unique(np.nan_to_num(seconds) // 900 * 900, return_inverse=True)
    return np.array([_offset_at(quarter, zone) for quarter in quarters.tolist()])[inverse]


def readings_of(seconds: Array, offsets: Array | float) -> Readings:
    """Return the first and the last of these times with each offset."""
    readings = []
    for offset in np.unique(offsets).tolist():
        moments = seconds[np.broadcast_to(offsets == offset, len(seconds))]
        readings += [(float(moments.min()), offset), (float(moments.max()), offset)]
    return tuple(readings)


@lru_cache(maxsize=64)
def zone_that_shows(readings: Readings) -> datetime.tzinfo | None:
    """Return a zone whose clocks agree with all readings: a fixed offset, if that will do."""
    offset, *others = {offset for _, offset in readings}
    if not others:
        return datetime.timezone(datetime.timedelta(seconds=offset))
    for zone in _usual_zones():
        if all(_offset_at(moment, zone) == offset for moment, offset in readings):
            return zone
    return None


@lru_cache(maxsize=1)
def _usual_zones() -> list[ZoneInfo]:
    names = sorted(available_timezones())
    return [ZoneInfo(name) for name in names if not name.startswith(_ODD_ZONES)]


def _offset_at(seconds: float, zone: datetime.tzinfo) -> float:
    local = (_EPOCH + datetime.timedelta(seconds=seconds)).astimezone(zone)
    return (local.utcoffset() or datetime.timedelta()).total_seconds()
