"""The type that a column came in, so that an explanation can name a change of it."""

import datetime
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, TypeVar

from ..._inputs.kinds import is_missing_object, kind_of, kinds_in
from ..._inputs.tables import Table
from ..._inputs.values import is_missing
from ..._storage import storable
from ..._typing import Array
from .dates import parse_iso
from .zones import zone_name

T = TypeVar("T")

#: About so many cells are looked at, spread over the column. They decide words, and no verdict.
_N_CELLS = 32


@storable("ValueType")
@dataclass(frozen=True)
class ValueType:
    """What most of a column's values are."""

    kind: str  # as `kind_of` names it
    zone: str | None = None

    @classmethod
    def of(cls, table: Table, position: int, values: Array, *, parses_text: bool) -> Self | None:
        """Return the type of a table's column, given its values, or None if all are missing."""
        kinds = kinds_in(_spread(values))
        if kinds == {"text"} and not parses_text:
            return cls("text")
        if values.dtype.kind in "biu" and kinds:
            return cls(kinds.pop())
        cells = [cell for cell in _spread(values) if not is_missing_object(cell)]
        cells = cells or list(_spread(values[~is_missing(values)]))
        if not cells:
            return None
        if parses_text:
            cells = [parse_iso(cell) or cell if isinstance(cell, str) else cell for cell in cells]
        kind = _commonest(map(kind_of, cells))
        if kind != "dates":
            return cls(kind)
        zones = (cell.tzinfo if isinstance(cell, datetime.datetime) else None for cell in cells)
        return cls(kind, zone_name(table.zone(position)) or _commonest(map(zone_name, zones)))


#: The type that a reading met, by the position of each codec for which it can differ.
ValueTypes = dict[int, ValueType]


def _spread(values: Array) -> Array:
    return values[:: 1 + len(values) // _N_CELLS]


def _commonest(items: Iterable[T]) -> T:
    return Counter(items).most_common(1)[0][0]
