"""Whether a column's change lies in one segment: the rows with one value of another column.

It does if the rows outside are much as they were, and the segment has far more than its share of
the change. Like the words, this is an account and no further test.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._typing import Array
from .._findings import Findings
from .._reading.categories import Categories
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded
from .change import Change

_MOST_COLUMNS, _MOST_VALUES, _MOST_ROWS_BEFORE = 64, 64, 30_000
#: A segment has at least so many rows on each side, and at most this share of the batch.
_LEAST_ROWS, _MOST_SHARE = 8, 0.7
#: Row for row, it has changed so many times as much as the rest.
_LEAST_RATIO = 4.0
#: And it holds this share of the rows that crowd into the ranges that grew.
_LEAST_EXCESS_SHARE = 0.85
_N_RANGES = 10


class Segment(NamedTuple):
    column: Any
    value: Any
    words: str
    #: Whether each of some rows lies in it.
    contains: Callable[[Encoded], Array]


class _Grouping(NamedTuple):
    """A column whose values could make segments."""

    label: Any
    values_of: Callable[[Encoded], Array]
    is_boolean: bool = False


def find_segment(
    findings: Findings, change: Change, before: Encoded, column: int
) -> Segment | None:
    """The segment without which the least of the change is left, if any accounts for it."""
    rows_before = slice(None, None, 1 + len(before) // _MOST_ROWS_BEFORE)
    old_cells, new_cells = _cells(change.old[rows_before], change.new, change)
    n_cells, best, least_left = max(old_cells.max(), new_cells.max()) + 1, None, np.inf
    for grouping in _groupings(findings, column):
        old_groups, new_groups = (
            grouping.values_of(before)[rows_before],
            grouping.values_of(findings.after),
        )
        values = _commonest(new_groups)
        old = _count(old_groups, values, old_cells, n_cells)
        new = _count(new_groups, values, new_cells, n_cells)
        old_rest, new_rest = (
            np.bincount(c, minlength=n_cells) - n for c, n in ((old_cells, old), (new_cells, new))
        )
        left = np.where(
            _holds_the_change(old, new, old_rest, new_rest), _divergence(old_rest, new_rest), np.inf
        )
        if left.min(initial=np.inf) < least_left:
            best, least_left = (grouping, values[left.argmin()]), left.min()
    return None if best is None else _segment(*best, change)


def _groupings(findings: Findings, column: int) -> Iterator[_Grouping]:
    """The strata first, so that they win a tie; then the categorical columns."""
    schema, encoder = findings.reader.schema, findings.reader.original
    if (position := schema.ids.get("strata")) is not None:
        label = position if schema.columns.names is None else schema.columns.names[position]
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


def _segment(grouping: _Grouping, code: Any, change: Change) -> Segment | None:
    known = change.names.get(int(code))
    if known is None:
        return None
    value: Any = known == "1" if grouping.is_boolean else known
    words = f"only where {grouping.label} is {value!r}"
    return Segment(grouping.label, value, words, lambda rows: grouping.values_of(rows) == code)


def _cells(old: Array, new: Array, change: Change) -> tuple[Array, Array]:
    """A few cells of the column: its ranges or common values, what is beyond, and missing."""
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
    """Rising."""
    distinct, counts = np.unique(values[values == values], return_counts=True)
    kept = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    return np.sort(distinct[kept[counts[kept] >= least_share * len(values)]])


def _places(values: Array, among: Array) -> Array:
    """Each value's position among rising ones, or -1."""
    if len(among) == 0:
        return np.full(len(values), -1)
    places = np.minimum(among.searchsorted(values), len(among) - 1)
    return np.where(among[places] == values, places, -1)


def _count(groups: Array, values: Array, cells: Array, n_cells: int) -> Array:
    """The rows with each of these values in each cell: (value, cell)."""
    codes = (_places(groups, among=values) + 1) * n_cells + cells
    return np.bincount(codes, minlength=(len(values) + 1) * n_cells).reshape(-1, n_cells)[1:]


def _divergence(old: Array, new: Array) -> Array:
    """For each pair of rows of counts, their G statistic beyond what chance gives."""
    pooled = old + new
    shares = pooled / np.maximum(pooled.sum(axis=1, keepdims=True), 1)
    terms = [
        xlogy(side, side / np.maximum(shares * side.sum(axis=1, keepdims=True), 1e-300))
        for side in (old, new)
    ]
    return np.asarray(2 * np.sum(terms, axis=(0, 2)) - ((pooled > 0).sum(axis=1) - 1))


def _holds_the_change(old: Array, new: Array, old_rest: Array, new_rest: Array) -> Array:
    """For each candidate, from the counts within it and outside it."""
    n_old, n_new, n_old_rest, n_new_rest = (
        np.maximum(counts.sum(axis=1), 1) for counts in (old, new, old_rest, new_rest)
    )
    is_sized = (np.minimum(n_old, n_new) >= _LEAST_ROWS) & (
        n_new <= _MOST_SHARE * (n_new + n_new_rest)
    )
    inside, outside = _divergence(old, new), _divergence(old_rest, new_rest)
    noise = np.sqrt(2 * old.shape[1])
    is_clear = inside > 5 * noise
    per_row_inside = inside * (1 / n_old + 1 / n_new)
    per_row_outside = np.maximum(outside, noise) * (1 / n_old_rest + 1 / n_new_rest)

    # A value that is common in the segment may have changed wherever it occurs.
    expected, expected_rest = (
        old * (n_new / n_old)[:, None],
        old_rest * (n_new_rest / n_old_rest)[:, None],
    )
    has_grown = new > 1.5 * expected + 2 * np.sqrt(expected) + 1
    excess = ((new - expected) * has_grown).sum(axis=1)
    usual_rest = (expected_rest * has_grown).sum(axis=1)
    excess_rest = (new_rest * has_grown).sum(axis=1) - 1.3 * usual_rest - 2 * np.sqrt(usual_rest)
    holds_the_excess = (excess > 0) & (excess >= _LEAST_EXCESS_SHARE * (excess + excess_rest))
    is_concentrated = per_row_inside > _LEAST_RATIO * per_row_outside
    return np.asarray(is_sized & is_clear & is_concentrated & holds_the_excess)
