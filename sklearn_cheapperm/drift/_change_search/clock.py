"""When each row of a series was, by which its order is checked and its trends are fitted."""

import re
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from ..._inputs.ids import Ids
from ..._inputs.kinds import kind_of
from ..._inputs.tables import Table, as_table
from ..._notices import warn
from ..._typing import Array
from .._labels import as_labels
from .._reading.spellings import ANY_SPELLING
from .._reading.times import (
    LABEL_BASE,
    Times,
    UnclearLabelsError,
    begins_with_date,
    find_times,
    read_times,
)

#: Labels may start again, as weeks and quarters do. Shuffled ones fall at half of their moves.
_MOST_FALLS = 1 / 3
#: Months, and days with a clock change, are whole steps of time to within this share of a step.
_NEARLY_WHOLE = 0.15


def times_of_rows(table: Table, time: Any, periods: Ids | None) -> Times | None:
    """Return the times that `time` names; or else any dates in the periods, or in the index."""
    found = find_times(table, time, ANY_SPELLING)
    if time is None and periods and begins_with_date(periods.values, ANY_SPELLING):
        column = as_table(periods.values[periods.codes, None], "clusters")
        found = column, "the date in clusters"
    if found is None:
        return None
    try:
        return read_times(*found, ANY_SPELLING)
    except UnclearLabelsError as error:
        if re.search(r"\d", str(found[0].column(0)[0])):  # Mere names are taken on trust.
            warn(f"{error} Until then, the rows are taken to be oldest first, and evenly spaced.")
        return None


def clock_of(times: Times | None, edges: Array) -> Array:
    """Return a rising time for each row, which is its number if the times are evenly spaced.

    `edges` are those of the rows, or of the periods, whose rows share one time.
    """
    ticks = np.arange(len(edges) - 1.0)
    if times is not None and np.isfinite(times.values).any():
        is_known = np.isfinite(times.values)
        rows = np.arange(len(is_known))
        filled = np.interp(rows, rows[is_known], times.values[is_known])
        moves = np.diff(np.minimum.reduceat(filled, edges[:-1]))
        _check_order(moves, times, edges)
        ticks = _ticks(_without_carries(moves, filled[edges[:-1]], times))
    return np.repeat(ticks * edges[-1] / len(ticks), np.diff(edges))


def labels_at(table: Table, time: Any, rows: Array) -> list[Any]:
    """Return the rows' values of `time`, or else of a pandas index, or else their positions."""
    if time is not None and (found := find_times(table, time)):
        column = found[0].take(rows)
        return as_labels(column.data[:, 0]) if column.is_frame else column.data[:, 0].tolist()
    index = nw.maybe_get_index(table.data) if table.is_frame else None
    return rows.tolist() if index is None else index[rows].tolist()  # type: ignore[no-any-return]


def _check_order(moves: Array, times: Times, edges: Array) -> None:
    falls = np.flatnonzero(moves < 0)
    if len(falls) > (_MOST_FALLS * np.count_nonzero(moves) if _may_start_again(times) else 0):
        row = int(edges[falls[0] + 1])
        other_way = "" if times.is_column else ", or drop it if it is not their time"
        raise ValueError(
            f"The rows are not in time order: {times.where} falls at row {row}, from "
            f"{times.as_given(row - 1)} to {times.as_given(row)}. Sort them by it, oldest "
            f"first{other_way}."
        )


def _may_start_again(times: Times) -> bool:
    return times.kind == "labels" or kind_of(times.as_given(0)) == "times of day"


def _without_carries(moves: Array, values: Array, times: Times) -> Array:
    """Return the moves, with a usual one where a count starts again, as from 203152 to 203201."""
    is_carry = moves < 0
    if times.kind == "labels":
        is_carry |= moves > LABEL_BASE / 2
    elif times.kind == "numbers" and 1900_00 < values.min() <= values.max() < 2100_00:
        is_carry |= np.diff(values // 100) > 0
    others = moves[~is_carry & (moves > 0)]
    return np.where(is_carry, np.median(others) if len(others) else 1.0, moves)


def _ticks(moves: Array) -> Array:
    """Return the times that these moves lead to, in units of the usual move.

    Those that are equal are spread out up to the next tick, and count as that many.
    """
    firsts = np.flatnonzero(np.append(1.0, moves))
    steps = moves[moves > 0]
    if len(steps):
        steps = steps / np.quantile(steps, 0.5, method="lower")
        steps = steps / steps[np.abs(steps - 1) < _NEARLY_WHOLE].mean()
        whole = np.maximum(np.rint(steps), 1)
        steps = whole if np.abs(steps - whole).max() < _NEARLY_WHOLE else steps
    counts = np.diff(firsts, append=len(moves) + 1)
    starts, widths = np.append(0.0, steps.cumsum()), np.append(np.minimum(steps, 1), 1.0)
    places = np.arange(len(moves) + 1) - firsts.repeat(counts)
    ticks = starts.repeat(counts) + places * (widths / counts).repeat(counts)
    return np.asarray(ticks * counts.mean())
