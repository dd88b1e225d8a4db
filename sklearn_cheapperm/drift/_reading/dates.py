"""Dates, times and durations as seconds."""

import datetime
import re
from typing import Any

import numpy as np

from ..._inputs.keys import nanoseconds
from ..._inputs.kinds import kind_of
from ..._inputs.values import is_missing
from ..._typing import Array

_EPOCH = datetime.datetime(1970, 1, 1)
_ISO = re.compile(r"\s*\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?\s*")


def is_iso_text(values: Array) -> bool:
    """Return whether every present value spells a date like 2031-12-24, with or without a time."""
    first = next((value for value in values if isinstance(value, str)), "")
    if not _ISO.fullmatch(first):
        return False
    try:
        as_seconds(values, "", takes_text=True)
    except ValueError:
        return False
    return True


def parse_iso(text: str) -> datetime.datetime | None:
    """Return the date that a text spells like 2031-12-24, with or without a time; or else None."""
    try:
        return datetime.datetime.fromisoformat(text.strip()) if _ISO.fullmatch(text) else None
    except ValueError:
        return None


def as_seconds(values: Array, where: str, *, takes_text: bool, origin: int = 0) -> Array:
    """Return dates as seconds since 1970 or an `origin`, and times as seconds. NaN is missing."""
    present = ~is_missing(values)
    seconds = np.full(len(values), np.nan)
    if (kind := values.dtype.kind) in "mM":
        is_fine = np.datetime_data(values.dtype)[0] == "ns"
        ticks = values[present].astype(f"{kind}8[{'ns' if is_fine else 'us'}]").view(np.int64)
        micro, nano = np.divmod(ticks, 1000) if is_fine else (ticks, 0)
        seconds[present] = (micro - origin * 10**6) / 1e6 + nano / 1e9
    else:
        cells = values[present].tolist()
        seconds[present] = [_to_seconds(cell, where, takes_text, origin) for cell in cells]
    return seconds


def _to_seconds(value: Any, where: str, takes_text: bool, origin: int) -> float:
    if takes_text and isinstance(value, str):
        if (parsed := parse_iso(value)) is None:
            raise ValueError(
                f"Expected dates spelt like 2031-12-24 in {where}, but it holds {value!r}. Parse "
                "them as dates, in the format that they have."
            )
        value = parsed
    value = getattr(value, "start_time", value)  # of a period
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_EPOCH, value)
    if kind_of(value) not in ("dates", "durations"):
        raise ValueError(f"Expected dates in {where}, but it holds {value!r}. Parse them as dates.")
    # These are the steps of an array, so that both round alike.
    micro, nano = divmod(nanoseconds(value), 1000)
    return (micro - origin * 10**6) / 1e6 + nano / 1e9
