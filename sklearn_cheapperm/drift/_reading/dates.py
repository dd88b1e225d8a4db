"""Dates, times and durations as seconds."""

import datetime
import re
from typing import Any

import numpy as np

from ..._inputs.values import is_missing
from ..._typing import Array

_EPOCH = datetime.datetime(1970, 1, 1)
_ISO = re.compile(r"\s*\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?\s*")


def is_iso_text(values: Array) -> bool:
    """Whether all that is present in a column spells a date as 2031-12-24, with any time."""
    first = next((value for value in values if isinstance(value, str)), "")
    if not _ISO.fullmatch(first):
        return False
    try:
        as_seconds(values, "", takes_text=True)
    except ValueError:
        return False
    return True


def as_seconds(values: Array, where: str, *, takes_text: bool, origin: int = 0) -> Array:
    """Dates as seconds since 1970 or an `origin`, and times as seconds. NaN is missing."""
    present = ~is_missing(values)
    seconds = np.full(len(values), np.nan)
    if (kind := values.dtype.kind) in "mM":
        is_fine = np.datetime_data(values.dtype)[0] == "ns"
        ticks = values[present].astype(f"{kind}8[{'ns' if is_fine else 'us'}]").view(np.int64)
        micro, nano = np.divmod(ticks, 1000) if is_fine else (ticks, 0)
        seconds[present] = (micro - origin * 10**6) / 1e6 + nano / 1e9
    else:
        seconds[present] = [_to_seconds(v, where, takes_text) for v in values[present].tolist()]
        seconds -= origin
    return seconds


def _to_seconds(value: Any, where: str, takes_text: bool) -> float:
    if takes_text and isinstance(value, str):
        try:
            if not _ISO.fullmatch(value):
                raise ValueError
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(
                f"Expected dates spelt like 2031-12-24 in {where}, but it holds {value!r}. Parse "
                "them as dates, in the format that they have."
            ) from None
    value = getattr(value, "start_time", value)  # of a period
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_EPOCH, value)
    if isinstance(value, datetime.datetime):
        return value.timestamp() if value.tzinfo else (value - _EPOCH).total_seconds()
    if isinstance(value, datetime.date):
        return (value - _EPOCH.date()).total_seconds()
    raise ValueError(f"Expected dates in {where}, but it holds {value!r}. Parse them as dates.")
