"""The periods of a series, and the columns that should have been named as its time."""

import numpy as np

from ..._inputs.ids import Ids
from ..._notices import warn
from ..._typing import Array
from .._reading.encoders import Codec, ColumnEncoder
from .._reading.numbers import Numbers
from .._reading.schema import Schema

#: A column with fewer values may well tell of true changes.
_LEAST_TIMES = 5


def period_edges(ids: Ids) -> Array:
    """Return the first row of each period, and then the number of rows."""
    starts = np.flatnonzero(np.diff(ids.codes, prepend=-1))
    if len(starts) > len(ids.values):
        again = np.flatnonzero(np.bincount(ids.codes[starts]) > 1)[0]
        raise ValueError(
            f"The cluster {ids.name(again)} comes back after another, but here clusters are "
            "periods, whose rows are consecutive. Sort the rows by time, and number the periods."
        )
    if len(starts) < 2:
        raise ValueError("All rows are in one of the clusters, so there is no order to test.")
    return np.append(starts, len(ids.codes))


def warn_of_time_columns(values: Array, encoder: ColumnEncoder, schema: Schema) -> list[int]:
    """Warn of tested columns that seem to be the time, and return their positions."""
    sources = encoder.source_columns.tolist()
    found = [
        source
        for source, codec, column in zip(sources, encoder.codecs, values.T, strict=True)
        if len(schema.kept) > 1 and not schema.declared[source] and not encoder.entries[source]
        if _is_like_time(column, codec)
    ]
    if labels := [schema.labels[source] for source in found]:
        warn(
            f"The column(s) {labels} run in the order of the rows, as dates or timestamps do. If "
            f"they say when a row was, they always change: pass time={labels[0]!r}, and give any "
            "other the type 'ignore' in column_types. If not, declare their type there."
        )
    return found


def _is_like_time(values: Array, codec: Codec) -> bool:
    """Return whether a column looks like the time.

    Such a column has labels that never come back, or numbers that only rise or only fall: dates,
    regular ticks, or random steps at a steady rate.
    """
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) + 1 < _LEAST_TIMES:
        return False
    if not isinstance(codec, Numbers):
        return len(moves) + 1 == len(np.unique(values))
    if not ((moves > 0).all() or (moves < 0).all()):
        return False
    progress = (values - values[0]) / (values[-1] - values[0])
    is_steady = np.abs(progress - np.linspace(0, 1, len(values))).max() < 0.25
    is_regular = np.mean(np.abs(moves / np.median(moves) - 1) < 0.05) > 0.7
    is_random = moves.std() > 0.7 * abs(moves.mean())
    return codec.is_datetime or bool(is_regular or (is_steady and is_random))
