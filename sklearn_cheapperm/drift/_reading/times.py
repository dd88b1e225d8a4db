"""The time of each row, from a column or a pandas index."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from ..._inputs.columns import find_column
from ..._inputs.kinds import as_objects, kind_of
from ..._inputs.tables import Table, as_table
from ..._inputs.values import as_floats, is_missing
from ..._notices import warn
from ..._typing import Array
from .categories import distinct_values
from .dates import as_seconds, parse_iso
from .encoders import infer_type
from .spellings import lack_padding, may_be_dates, parse_dates
from .zones import fixed_offset, named_zone, utc_offsets, zone_name

#: Stands for a zone where times have only their offsets from UTC, as ISO text does.
AS_WRITTEN = "of each value"
#: Each number in a label counts so many times the next one.
LABEL_BASE = 1e4


class UnclearLabelsError(ValueError):
    """The times are labels that do not tell their own order, such as names."""


@dataclass(frozen=True, eq=False)
class Times:
    """When each row of a table was."""

    kind: str  # "dates", "numbers" or "labels"
    values: Array  # rising with time, or NaN; for dates, seconds since 1970 in UTC
    column: Table  # as the user gave them
    where: str
    zone: str | None = None
    offsets: Array | float = 0.0  # from UTC, on the clock of these times

    @property
    def is_column(self) -> bool:
        return not self.column.is_1d

    def filled_from(self, row: int) -> "Times":
        """Return these times, with the time of this row in place of each that is missing."""
        is_missing, offsets = np.isnan(self.values), np.broadcast_to(self.offsets, len(self.values))
        values, offsets = (np.where(is_missing, each[row], each) for each in (self.values, offsets))
        return replace(self, values=values, offsets=offsets)

    def as_given(self, row: int) -> Any:
        return self.column.data.item(row, 0) if self.column.is_frame else self.column.data[row, 0]


def has_time_index(table: Table) -> bool:
    """Return whether a table has a pandas index whose dtype is one of dates."""
    index = _index_of(table)
    return index is not None and (index.dtype.kind == "M" or str(index.dtype).startswith("period"))


def names_index(table: Table, time: Any) -> bool:
    """Return whether `time` names a pandas index or one of its levels, and no column."""
    index = _index_of(table)
    if index is None or time is None or time in (table.column_names or ()):
        return False
    return bool(time in index.names or (time == "index" and index.nlevels == 1))


def find_times(table: Table, time: Any, spellings: Sequence[str] = ()) -> tuple[Table, str] | None:
    """Return the column or level of the index that `time` names, and what errors call it.

    For None that is the first level that begins with a date, if there is one.
    """
    index = _index_of(table)
    if time is None:
        levels = () if index is None else map(index.get_level_values, range(index.nlevels))
        level = next((each for each in levels if begins_with_date(each.dropna(), spellings)), None)
        if level is None:
            return None
    elif names_index(table, time):
        level = index.get_level_values(time if time in index.names else 0)
    else:
        position = find_column(table, time, "time")
        return replace(table.single(position), is_1d=False), table.describe(position)
    return as_table(level.to_series(), table.name), f"the index of {table.name}"


def begins_with_date(cells: Iterable[Any], spellings: Sequence[str]) -> bool:
    """Return whether the first cell is a date or a duration, or text that spells a date."""
    first = next(iter(cells), None)
    if not isinstance(first, str):
        return kind_of(first) in ("dates", "periods", "durations")
    spelt = parse_dates(as_objects([first]), np.array([0]), spellings)
    return spelt is not None or parse_iso(first) is not None


def read_times(column: Table, where: str, spellings: Sequence[str] = ()) -> Times:
    """Return the times in a column. Text may be ISO dates, labels, or dates in these spellings."""
    cells = column.column(0)
    distinct, inverse = distinct_values(cells)
    is_present = ~is_missing(distinct)
    rows = np.flatnonzero(is_present[inverse])
    distinct, inverse = distinct[is_present], (is_present.cumsum() - 1)[inverse[rows]]

    def by_row(values: Array) -> Array:
        spread = np.full(len(cells), np.nan)
        spread[rows] = values[inverse]
        return spread

    kind = infer_type(distinct)
    if kind != "datetime" and (dates := parse_dates(distinct, inverse, spellings)) is not None:
        distinct, kind = dates, "datetime"
    if kind == "numeric":
        return Times("numbers", by_row(as_floats(distinct, where)), column, where)
    if kind != "datetime":
        _refuse_strays(distinct, inverse, rows, where)
        return Times("labels", by_row(_order_of_labels(distinct, where)), column, where)

    seconds = by_row(as_seconds(distinct, where, takes_text=True))
    zone, offsets = _zone_of(column, seconds, where)
    if zone is None and distinct.dtype.kind not in "mM":
        written = np.array([_written_offset(value) for value in distinct])
        if not np.isnan(written).all():
            _refuse_some_without_zone(cells, rows[np.isnan(written)[inverse]], where)
            zone, offsets = _zone_of_cells(distinct), by_row(written)
    return Times("dates", seconds, column, where, zone, offsets)


def _index_of(table: Table) -> Any:
    return nw.maybe_get_index(table.data) if table.is_frame else None


def _zone_of(column: Table, seconds: Array, where: str) -> tuple[str | None, Array | float]:
    """Return the zone that a column's dtype declares, and each row's offset from UTC."""
    if (name := zone_name(column.zone(0))) is None:
        return None, 0.0
    if zone := named_zone(name):
        return name, utc_offsets(seconds, zone)
    if zone := fixed_offset(name):
        return AS_WRITTEN, utc_offsets(seconds, zone)
    # Only the frame's own library knows this zone.
    wall = column.data.select(nw.all().dt.replace_time_zone(None)).to_numpy()[:, 0]
    return AS_WRITTEN, np.rint(as_seconds(wall, where, takes_text=False) - seconds)


def _zone_of_cells(cells: Array) -> str:
    """Return the named zone that all of these dates are in, or else `AS_WRITTEN`."""
    zones = {id(zone): zone for zone in (getattr(cell, "tzinfo", None) for cell in cells)}
    name, *others = set(map(zone_name, zones.values()))
    return name if name and not others and named_zone(name) else AS_WRITTEN


def _written_offset(value: Any) -> float:
    """Return the seconds by which a date's clock is ahead of UTC, or NaN if it does not say."""
    moment = parse_iso(value) if isinstance(value, str) else value
    offset = moment.utcoffset() if isinstance(moment, datetime.datetime) else None
    return np.nan if offset is None else offset.total_seconds()


def _refuse_some_without_zone(cells: Array, rows: Array, where: str) -> None:
    if len(rows):
        raise ValueError(
            f"Some times in {where} have a time zone, but {len(rows):,} have none, the first being "
            f"{cells[rows[0]]!r} in row {rows[0]}. Give all of them a zone, or none."
        )


def _refuse_strays(distinct: Array, inverse: Array, rows: Array, where: str) -> None:
    """Refuse times among which a few cells are no times at all, as in a last row of totals."""
    cells = distinct.tolist()
    is_date = np.array([_is_date(cell) for cell in cells], dtype=bool)
    has_digits = np.array([bool(re.search(r"\d", str(cell))) for cell in cells], dtype=bool)
    for is_time in (is_date[inverse], has_digits[inverse]):
        if len(is_time) / 2 < is_time.sum() < len(is_time):
            stray, usual = is_time.argmin(), is_time.argmax()
            raise ValueError(
                f"Row {rows[stray]} has {cells[inverse[stray]]!r} in {where}, which cannot be read "
                f"as a time like {str(cells[inverse[usual]])!r}. Correct it, or drop that row. In "
                f"all, {np.count_nonzero(~is_time):,} row(s) are at fault."
            )


def _is_date(cell: Any) -> bool:
    return parse_iso(cell) is not None if isinstance(cell, str) else kind_of(cell) == "dates"


def _order_of_labels(labels: Array, where: str) -> Array:
    """Return numbers that order labels such as '2031-W07' or 'run 12'.

    All must be alike but for their numbers, of which the largest unit must come first.
    """
    texts = [str(label) for label in labels.tolist()]
    if not texts:
        return np.zeros(0)
    is_in_doubt = may_be_dates(texts)
    doubt = (
        f"The order in time of the labels in {where} is not plain: {texts[0]!r} may be a date, "
        "but is not spelt like 2031-12-24. Parse them as dates in the format that they have, "
        "as with pandas.to_datetime(column, format='%d/%m/%y')."
    )
    if is_in_doubt and not lack_padding(texts):
        raise UnclearLabelsError(doubt)
    numbers = [re.findall(r"\d+", text) for text in texts]
    patterns = [re.sub(r"\d+", "0", text) for text in texts]
    for text, pattern, parts in zip(texts, patterns, numbers, strict=True):
        is_countable = 1 <= len(parts) <= 3 and all(len(part) <= 4 for part in parts[1:])
        has_year_last = is_countable and len(parts) > 1 and len(parts[-1]) == 4 > len(parts[0])
        if pattern != patterns[0] or not is_countable or has_year_last:
            shown = " and ".join(map(repr, dict.fromkeys([texts[0], text])))
            raise UnclearLabelsError(
                f"The order in time of the labels in {where}, such as {shown}, is not plain. "
                "Parse them as dates, or number them."
            )
    if is_in_doubt:
        warn(f"{doubt} Until then, their first number is taken for the largest unit.")
    return np.array(numbers, dtype=np.float64) @ LABEL_BASE ** np.arange(len(numbers[0]))[::-1]
