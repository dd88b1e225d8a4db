"""A column as its distinct values and an index, so that each value is read only once."""

from typing import NamedTuple

import numpy as np

from ..._engine.kernels.passes import number_items
from ..._inputs.tables import Table
from ..._typing import Array

#: For fewer rows, finding the distinct values costs more than it saves.
_LEAST_ROWS = 8192


class Condensed(NamedTuple):
    """The column is ``values[places]``."""

    values: Array
    places: Array | slice


def condensed_column(table: Table, position: int) -> Condensed:
    """Return a column with few values, where its library has a quick way to tell them apart."""
    codes = table.dictionary_codes(position) if len(table) >= _LEAST_ROWS else None
    if codes is None:
        return Condensed(table.column(position), slice(None))
    index, firsts = number_items(codes.astype(np.int64, copy=False))
    return Condensed(table.single(position).take(firsts).column(0), index)
