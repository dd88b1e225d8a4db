"""Time zones. Dates are compared in UTC, and shown in the zone that the user has them in."""

import datetime
import re
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

_OFFSET = re.compile(r"(?:UTC)?([-+]\d\d):?(\d\d)?")


def zone_name(zone: Any) -> str | None:
    """One name for a library's name or tzinfo, such as "Asia/Tokyo" or "UTC+09:00"."""
    if zone is None:
        return None
    name = str(getattr(zone, "key", None) or getattr(zone, "zone", None) or zone)
    if in_file := re.search(r"zoneinfo/([\w/+-]+)", name):  # as dateutil prints it
        return in_file[1]
    if fixed := _fixed_offset(name):
        return str(fixed)
    is_unnamed = isinstance(zone, datetime.tzinfo) and "/" not in name
    if is_unnamed and (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    return name


def on_local_clock(moment: np.datetime64, zone: str | None) -> tuple[np.datetime64, str]:
    """What a clock in that zone reads at a moment in UTC, and the words to put after it."""
    if zone is None:
        return moment, ""
    try:
        seconds = int(moment.astype("M8[s]").astype(np.int64))
        local = datetime.datetime.fromtimestamp(seconds, _fixed_offset(zone) or ZoneInfo(zone))
    except (KeyError, ValueError, OverflowError, OSError):  # a zone or a year that is unknown here
        return moment, " UTC"
    offset = local.utcoffset() or datetime.timedelta()
    return moment + np.timedelta64(int(offset.total_seconds()), "s"), f" {zone}"


def _fixed_offset(name: str) -> datetime.tzinfo | None:
    if not (found := _OFFSET.fullmatch(name)):
        return None
    return datetime.datetime.strptime(found[1] + (found[2] or "00"), "%z").tzinfo
