"""The time of each row, from a column or the index."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import narwhals.stable.v1 as nw
import numpy as np

from ..._inputs.columns import find_column
from ..._inputs.tables import Table, as_table
from ..._inputs.values import as_floats, is_missing
from ..._typing import Array
from .._reading.categories import distinct_values
from .._reading.dates import as_seconds
from .._reading.encoders import infer_type

EPOCH = datetime.datetime(1970, 1, 1)
#: Stands for a zone where times have only their offsets from UTC, as ISO text does.
_AS_WRITTEN = "of each value"


@dataclass(frozen=True, eq=False)
class Times:
    kind: str  # "dates", "numbers" or "labels"
    values: Array  # rising with time; for dates, seconds since 1970 in UTC
    column: Table  # as the user gave them
    where: str
    zone: str | None = None
    offsets: Array | float = 0.0  # from UTC, as written

    @property
    def is_column(self) -> bool:
        return not self.column.is_1d

    def on_the_clock(self, zone: str | None) -> Array:
        """The seconds that a wall clock in this zone shows."""
        if zone == _AS_WRITTEN:
            return np.asarray(self.values + self.offsets + utc_offsets(self.values, self.zone))
        return np.asarray(self.values + utc_offsets(self.values, zone))

    def as_given(self, row: int) -> Any:
        return self.column.data.item(row, 0) if self.column.is_frame else self.column.data[row, 0]


def has_time_index(table: Table) -> bool:
    return _index(table, None) is not None


def read_times(table: Table, time: Any) -> Times:
    if (index := _index(table, time)) is not None:
        column, where = as_table(index.to_series(), table.name), f"the index of {table.name}"
    elif time is None:
        raise ValueError(f"{table.name} has no index of dates. Name the column of times as time.")
    else:
        position = find_column(table, time, "time")
        column, where = replace(table.single(position), is_1d=False), table.describe(position)
    distinct, inverse = distinct_values(column.column(0))
    if (is_gap := is_missing(distinct)[inverse]).any():
        raise ValueError(
            f"{is_gap.sum():,} row(s) have no time in {where}, the first being row "
            f"{is_gap.argmax()}. Drop them, or give them times."
        )
    kind = infer_type(distinct)
    if kind == "numeric":
        return Times("numbers", as_floats(distinct, where).astype(float)[inverse], column, where)
    if kind != "datetime":
        return Times("labels", _order_of_labels(distinct, where)[inverse], column, where)

    seconds = as_seconds(distinct, where, takes_text=True)[inverse]
    zone = getattr(column.data.schema.dtypes()[0], "time_zone", None) if column.is_frame else None
    if zone is not None and _is_known(zone):
        return Times("dates", seconds, column, where, zone)
    if zone is not None:  # A fixed offset, or a zone that only the frame's library knows.
        wall = column.data.select(nw.all().dt.replace_time_zone(None)).to_numpy()[:, 0]
        offsets = as_seconds(wall, where, takes_text=False) - seconds
        return Times("dates", seconds, column, where, _AS_WRITTEN, np.rint(offsets))
    written = [_written_offset(value) for value in distinct] if distinct.dtype.kind != "M" else []
    if any(offset is not None for offset in written):
        offsets = np.array([offset or 0.0 for offset in written])[inverse]
        return Times("dates", seconds, column, where, _AS_WRITTEN, offsets)
    return Times("dates", seconds, column, where)


def utc_offsets(seconds: Array, zone: str | None) -> Array:
    """How far a zone's clocks are ahead of UTC at these times. They change on quarter hours."""
    if zone is None or zone == _AS_WRITTEN:
        return np.zeros(len(seconds))
    quarters, inverse = np.unique(seconds // 900 * 900, return_inverse=True)
    moments = (datetime.datetime.fromtimestamp(quarter, ZoneInfo(zone)) for quarter in quarters)
    return np.array([_written_offset(moment) for moment in moments])[inverse]


def _index(table: Table, time: Any) -> Any:
    """The level of a pandas index that `time` names; or for None, an index of dates."""
    index = nw.maybe_get_index(table.data) if table.is_frame else None
    if index is None:
        return None
    if time is None:
        return index if index.dtype.kind == "M" or str(index.dtype).startswith("period") else None
    if time in (table.column_names or ()):
        return None
    if time in index.names:
        return index.get_level_values(time)
    return index if time == "index" and index.nlevels == 1 else None


def _is_known(zone: str) -> bool:
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        return False
    return True


def _written_offset(value: Any) -> float | None:
    if isinstance(value, str):
        value = datetime.datetime.fromisoformat(value.strip())
    offset = value.utcoffset() if isinstance(value, datetime.datetime) else None
    return None if offset is None else offset.total_seconds()


def _order_of_labels(labels: Array, where: str) -> Array:
    """Numbers that order labels such as '2031-W07' or 'run 12', whose largest unit comes first."""
    numbers = [re.findall(r"\d+", str(label)) for label in labels]
    patterns = {re.sub(r"\d+", "0", str(label)) for label in labels}
    first = numbers[0]
    has_year_last = len(first) > 1 and len(first[-1]) == 4 > len(first[0])
    is_small = all(len(part) <= 4 for parts in numbers for part in parts[1:])
    if len(patterns) > 1 or not 1 <= len(first) <= 3 or has_year_last or not is_small:
        raise ValueError(
            f"The order in time of the labels in {where}, such as {labels[0]!r}, is not plain. "
            "Parse them as dates, or number them."
        )
    return np.array(numbers, dtype=np.float64) @ 1e4 ** np.arange(len(first))[::-1]
