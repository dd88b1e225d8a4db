"""Maps of incidents by time. They are drawn by the page, so that they fit any width."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..drift import Incident
from ..drift._explanation import name_of
from ..drift._incident import BROKEN
from ..drift._labels import label_text
from ._incidents import Context

_MOST_ROWS = 20
_ALL_ROWS = "(all rows)"


class Bar(NamedTuple):
    is_defect: bool
    first: int  # among the periods that are shown
    last: int


class Map(NamedTuple):
    title: str
    periods: list[str]
    rows: dict[str, list[Bar]]
    n_hidden: int
    n_hidden_with_incidents: int


def maps_of(context: Context) -> list[Map]:
    """Return the maps of the segments and of the columns, if they have anything to show."""
    has_several = len({column for column, _ in context.segments}) > 1

    def segment_name(segment: tuple[Any, Any] | None) -> str:
        if segment is None:
            return _ALL_ROWS
        return f"{segment[0]}: " * has_several + label_text(segment[1])

    maps = [_map("Columns by time", context, lambda each: str(name_of(each.column)))]
    if context.segments:
        names = map(segment_name, context.segments)
        maps.insert(0, _map("Segments by time", context, lambda e: segment_name(e.segment), names))
    return [each for each in maps if each.rows]


def _map(
    title: str, context: Context, row_of: Callable[[Incident], str], others: Iterable[str] = ()
) -> Map:
    places = {label: place for place, label in enumerate(context.periods)}
    bars: dict[str, set[Bar]] = defaultdict(set)
    for each in context.incidents:
        if each.last_seen in places:
            bar = Bar(each.status == BROKEN, places.get(each.since, 0), places[each.last_seen])
            bars[row_of(each)].add(bar)

    def urgency(name: str) -> tuple[bool, bool, int]:
        """Return a row's sort key: the whole table leads, then defects, the latest first."""
        return max((name == _ALL_ROWS, bar.is_defect, bar.last) for bar in bars[name])

    names = list(dict.fromkeys([*sorted(bars, key=urgency, reverse=True), *sorted(others)]))
    rows = {name: sorted(bars.get(name, ())) for name in names[:_MOST_ROWS]}
    periods = list(map(label_text, context.periods))
    return Map(title, periods, rows, len(names) - len(rows), max(len(bars) - _MOST_ROWS, 0))
