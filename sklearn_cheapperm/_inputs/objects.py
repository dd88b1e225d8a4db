"""Rows that are not numbers, such as strings, graphs or lists of any length.

Only the user's own function can compare them. They travel as an array of objects.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from .kinds import as_objects, kind_of, kinds_in
from .tables import Table, as_table

_NUMBERS = frozenset({"numbers", "booleans"})


def with_whole_rows(data: Any) -> Any:
    """Return the data with one object for each row, if NumPy would take its rows apart."""
    if isinstance(data, np.ndarray):
        return as_objects(list(data)) if data.ndim > 2 else data
    if not isinstance(data, list | tuple) or kinds_in(data) <= _NUMBERS or _are_vectors(data):
        return data
    return as_objects(data)


def with_whole_rows_alike(samples: Sequence[Any]) -> list[Any]:
    """Return `with_whole_rows` of each sample. If one needs it, the lists among them all get it."""
    converted = [with_whole_rows(sample) for sample in samples]
    if all(new is old for new, old in zip(converted, samples, strict=True)):
        return converted
    return [as_objects(s) if isinstance(s, list) and _are_vectors(s) else s for s in converted]


def holds_objects(tables: Sequence[Table]) -> bool:
    """Return whether any cell is neither a number nor one of a column of vectors."""
    if any(table.is_sparse for table in tables):
        return False
    if all(not table.is_frame and table.data.dtype.kind in "biuf" for table in tables):
        return False
    for position in range(tables[0].n_columns):
        columns = [table.column(position) for table in tables]
        if all(kinds_in(values) <= _NUMBERS for values in columns):
            continue
        if not _are_vectors([cell for values in columns for cell in values]):
            return True
    return False


def object_rows(tables: Sequence[Table]) -> Array:
    """Return the cells of the tables as they are, on top of each other."""
    return np.concatenate(
        [
            np.column_stack([as_objects(table.column(j)) for j in range(table.n_columns)])
            for table in tables
        ]
    )


def as_pooled_if_labelled(X: Any, y: Any) -> Any:
    """Return X marked as pooled rows if it is 1-D, holds objects, and y holds another kind."""
    first, second = as_table(X, "X"), as_table(y, "Z")
    if not (first.is_1d and second.is_1d and len(first) == len(second)):
        return X
    kinds, label_kinds = kinds_in(first.column(0)), kinds_in(second.column(0))
    are_labels = label_kinds <= _NUMBERS | {"text"} and kinds.isdisjoint(label_kinds | _NUMBERS)
    return replace(first, is_pooled=True) if are_labels else X


def _are_vectors(rows: Sequence[Any]) -> bool:
    """Return whether the rows are flat sequences, all of one length."""
    if not all(kind_of(row) == "lists" or hasattr(row, "__array__") for row in rows):
        return False
    try:
        return np.ndim(np.array(list(rows))) == 2
    except ValueError:  # They differ in length.
        return False
