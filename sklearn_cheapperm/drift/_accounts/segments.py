"""Whether a column's change lies in one segment: the rows with one value of another column.

It does if the rows outside are much as they were, and the segment has far more than its share of
the change. Like the words, this is an account and no further test.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._findings import Findings
from .._reading.categories import Categories
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded
from .change import Change
from .concentration import (
    Counts,
    holds_the_excess,
    is_concentrated,
    leading_cells,
    separation,
    stands_alone,
)

_MOST_COLUMNS, _MOST_VALUES, _MOST_ROWS_BEFORE = 64, 64, 30_000
_N_RANGES = 10
#: Chance alone may leave this much of a G statistic.
_NOTHING_LEFT = 10.0

#: Something of each row before, and of each row after.
Sides = tuple[Array, Array]


class Segment(NamedTuple):
    column: Any
    value: Any
    words: str
    values_of: Callable[[Encoded], Array]  # in its column, for any rows
    code: Any  # its own among those

    def contains(self, rows: Encoded) -> Array:
        return np.asarray(self.values_of(rows) == self.code)


class _Grouping(NamedTuple):
    """A column whose values could make segments."""

    label: Any
    values_of: Callable[[Encoded], Array]
    is_boolean: bool = False


class _Candidate(NamedTuple):
    grouping: _Grouping
    code: Any
    left: float  # the divergence of the rows outside
    separation: float


def find_segment(
    findings: Findings, change: Change, before: Encoded, column: int, *, partner: Any = None
) -> Segment | None:
    """Return the segment that best accounts for a column's change, or None if none does.

    Where only a pair is flagged, the segments are those of the column's `partner`.
    """
    if len(np.unique(change.new)) == 1:  # What is so in every row is so in no segment alone.
        return None
    rows_before = slice(None, None, 1 + len(before) // _MOST_ROWS_BEFORE)
    old, kinds = change.old[rows_before], findings.columns.kinds
    cells = _cells(old, change.new, change)
    odd_rows = _odd_rows(old, change.new, kinds[column]) if kinds and partner is None else None
    candidates = []
    for grouping in _groupings(findings, column):
        if partner is not None and grouping.label != partner:
            continue
        groups = grouping.values_of(before)[rows_before], grouping.values_of(findings.after)
        values = _commonest(groups[1])
        places = [_places(side, among=values) for side in groups]
        inside, rest, whole = _count(places, len(values), cells)
        fits, left = is_concentrated(inside, rest), rest.divergence()
        if partner is not None:
            fits &= stands_alone(inside)
        leading = leading_cells(whole if partner is None else inside)
        if odd_rows is not None:
            fits &= holds_the_excess(inside, rest, leading)
            inside, rest, _ = _count(places, len(values), odd_rows)
            leading = np.array([False, True])
        fits &= holds_the_excess(inside, rest, leading)
        scores = separation(inside, rest, leading)
        candidates += [
            _Candidate(grouping, values[i], left[i], scores[i]) for i in np.flatnonzero(fits)
        ]
    return _segment(_best(candidates), change) if candidates else None


def named_segment(findings: Findings, change: Change, column: int, name: Any) -> Segment | None:
    """Return the segment that is named ``(column, value)``, if the batch has rows of it."""
    for grouping in _groupings(findings, column):
        codes = grouping.values_of(findings.after) if grouping.label == name[0] else np.zeros(0)
        for code in np.unique(codes[codes == codes]):
            segment = _segment(_Candidate(grouping, code, 0.0, 0.0), change)
            if segment is not None and str(segment.value) == str(name[1]):
                return segment
    return None


def _best(candidates: list[_Candidate]) -> _Candidate:
    """Return the sharpest of the candidates that leave about the least of the change outside."""
    least_left = max(min(candidate.left for candidate in candidates), _NOTHING_LEFT)
    complete = [candidate for candidate in candidates if candidate.left <= 2 * least_left]
    return max(complete, key=lambda candidate: candidate.separation)


def _odd_rows(old: Array, new: Array, kind: str) -> Sides | None:
    """Return 1 for each row behind a surprising summary, or None if its kind marks no rows.

    Much else in the column may have moved as usual.
    """
    if kind == "missing":
        return np.isnan(old).astype(int), np.isnan(new).astype(int)
    if kind in ("highest", "lowest", "negative") and np.isfinite(old).any():
        is_beyond = max(new < np.nanmin(old), new > np.nanmax(old), key=np.count_nonzero)
        return np.zeros(len(old), int), is_beyond.astype(int)
    return None


def _groupings(findings: Findings, column: int) -> Iterator[_Grouping]:
    """Yield the strata, then the other categorical columns, so that the strata win a tie."""
    schema, encoder = findings.reader.schema, findings.reader.original
    if positions := schema.id_positions("strata"):
        names = [schema.columns.names[j] if schema.columns.names else j for j in positions]
        label = names[0] if len(names) == 1 else tuple(names)
        yield _Grouping(label, lambda rows: np.asarray(rows.strata))
    if not isinstance(encoder, ColumnEncoder):
        return
    labels, sources = schema.labels, encoder.source_columns
    categorical = [
        (j, codec)
        for j, codec in enumerate(encoder.codecs)
        if isinstance(codec, Categories) and sources[j] != sources[column]
    ]
    for j, codec in categorical[:_MOST_COLUMNS]:
        yield _Grouping(labels[sources[j]], partial(_column_of, j), codec.is_boolean)


def _column_of(position: int, rows: Encoded) -> Array:
    return np.asarray(rows.as_given[:, position])


def _segment(candidate: _Candidate, change: Change) -> Segment | None:
    grouping, code = candidate.grouping, candidate.code
    known = change.names.get(int(code))
    if known is None:
        return None
    value: Any = known == "1" if grouping.is_boolean else known
    words = f"only where {grouping.label} is {value!r}"
    return Segment(grouping.label, value, words, grouping.values_of, code)


def _cells(old: Array, new: Array, change: Change) -> Sides:
    """Return the cell of each old and each new value of a column.

    The few cells are its ranges or common values, what lies beyond those, and missing.
    """
    common = _commonest(np.append(old[:: max(len(old) // len(new), 1)], new), least_share=0.01)
    present = old[np.isfinite(old)]
    edges = np.zeros(0)
    if len(present) and not isinstance(change.codec, Categories):
        edges = np.quantile(present, np.linspace(0, 1, _N_RANGES + 1), method="nearest")
        edges[-1] = np.nextafter(edges[-1], np.inf)
        common = _commonest(new, least_share=0.03)

    def cells(values: Array) -> Array:
        place = _places(values, among=common)
        others = len(common) + np.where(
            np.isnan(values), 0, 1 + edges.searchsorted(values, "right")
        )
        return np.where(place >= 0, place, others)

    return cells(old), cells(new)


def _commonest(values: Array, least_share: float = 0.0) -> Array:
    """Return the commonest values that have at least this share of the rows, in rising order."""
    distinct, counts = np.unique(values[values == values], return_counts=True)
    kept = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    return np.sort(distinct[kept[counts[kept] >= least_share * len(values)]])


def _places(values: Array, among: Array) -> Array:
    """Return each value's position in the sorted array `among`, or -1 if it is not there."""
    if len(among) == 0:
        return np.full(len(values), -1)
    places = np.minimum(among.searchsorted(values), len(among) - 1)
    return np.where(among[places] == values, places, -1)


def _count(places: list[Array], n_values: int, cells: Sides) -> tuple[Counts, Counts, Counts]:
    """Count the rows in each cell: those with each value, those without it, and all."""
    n_cells = max(cells[0].max(), cells[1].max(), 1) + 1
    old, new = (
        np.bincount((place + 1) * n_cells + cell, None, (n_values + 1) * n_cells).reshape(
            -1, n_cells
        )
        for place, cell in zip(places, cells, strict=True)
    )
    inside = Counts(old[1:], new[1:])
    whole = Counts(old.sum(axis=0, keepdims=True), new.sum(axis=0, keepdims=True))
    return inside, whole.without(inside), whole
