"""The forms in which batches arrive: a single row, or many batches in a list, mapping or groups."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from scipy import sparse

from ..._inputs.columns import Columns
from ..._inputs.dask_collections import gather, is_dask
from ..._inputs.streams import is_stream
from ..._inputs.tables import Table, as_table, real_attribute


def is_one_table(data: Any) -> bool:
    """Return whether the data is a frame, a series or a 2-D array, not a collection of batches."""
    return len(_shape(data)) == 2 or real_attribute(data, "to_frame") is not None


def is_one_batch(data: Any) -> bool:
    """Return whether the data is one batch: a table, stream, flat array or list of plain rows."""
    if is_stream(data):
        return True
    if isinstance(data, list) and data:
        first = data[0][0] if isinstance(data[0], list) and data[0] else data[0]
        return first is None or np.isscalar(first)
    return is_one_table(data) or len(_shape(data)) == 1


def labelled(batches: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the key (or None) and rows of each batch. Skip empty groups, such as a week off."""
    for item in _in_order(batches):
        is_keyed = isinstance(item, tuple) and len(item) == 2 and is_one_table(item[1])
        if not (is_keyed or isinstance(batches, Mapping)):
            yield None, item
            continue
        key, [batch] = item[0], gather(item[1])
        if _shape(batch)[:1] != (0,):
            yield key[0] if isinstance(key, tuple) and len(key) == 1 else key, batch


def one_or_many(batches: Any) -> Iterator[tuple[Any, Any]]:
    """Iterate over keys and batches as `labelled` does, but accept a single batch too."""
    return iter([(None, batches)]) if is_one_batch(batches) else labelled(batches)


def _shape(data: Any) -> tuple[Any, ...]:
    return tuple(real_attribute(data, "shape") or ())


def _in_order(batches: Any) -> Any:
    """Return the items to iterate over, sorting by key the groups that polars leaves unordered."""
    if isinstance(batches, Mapping):
        return batches.items()
    if type(batches).__module__.startswith("dask") and not is_dask(batches):
        raise TypeError(
            "The groups of a Dask frame cannot be read one by one. Pass a dict of Dask frames, one "
            "for each batch; or call .compute() on the frame before you group it."
        )
    if real_attribute(batches, "maintain_order") is not False:
        return batches
    enum = nw.dependencies.get_polars().Enum
    declared_ranks = [
        {value: rank for rank, value in enumerate(dtype.categories)} if dtype == enum else None
        for dtype in batches.agg().dtypes
    ]

    def place(item: tuple[Any, Any]) -> list[tuple[bool, Any]]:
        parts = zip(item[0], declared_ranks, strict=True)
        return [(part is None, ranks.get(part) if ranks else part) for part, ranks in parts]

    return sorted(batches, key=place)


def frame_library(data: Any) -> str | None:
    """Return the name of the library whose frames a preprocessor fitted on this data gets."""
    if is_dask(data):
        return "pandas"
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    return str(frame.implementation) if isinstance(frame, nw.DataFrame) else None


def as_batch(data: Any, name: str, columns: Columns, library: str | None = None) -> Table:
    """Return the data as a table of any number of rows, for an estimator fitted on these columns.

    One row may also be a dict, a named tuple or a NumPy record; and, where there are several
    columns, a pandas series or a flat sequence. If its values have labels, it becomes a frame
    of the `frame_library` of the fitted data.
    """
    if (cells := _labelled_cells(data, columns)) is not None:
        return _row_with_labels(cells, name, columns, library)
    if isinstance(data, list | tuple) and len(data) == columns.count > 1 and _has_scalar(data):
        is_nested = not all(map(_is_scalar, data))
        return as_table(_object_row(data) if is_nested else [list(data)], name)
    table = as_table(data, name)
    is_row = table.is_1d and len(table) == columns.count > 1
    if is_row and table.is_sparse:
        return as_table(sparse.csr_array(table.data.T), name)
    if is_row and _has_scalar(values := table.column(0)):
        return as_table(values[None, :], name)
    return table


def _labelled_cells(data: Any, columns: Columns) -> list[tuple[Any, Any]] | None:
    """Return the (label, value) pairs if the data is one row with labels, or else None."""
    if isinstance(data, Mapping):
        return list(data.items()) if _has_scalar(list(data.values())) else None
    if isinstance(data, tuple) and hasattr(type(data), "_fields"):
        return _cells_of_named_tuple(data, columns)
    if isinstance(data, np.void) and data.dtype.names:
        return [(label, data[label]) for label in data.dtype.names]
    if nw.dependencies.is_pandas_series(data) and _is_series_a_row(data, columns):
        return list(data.items())
    return None


def _is_series_a_row(series: Any, columns: Columns) -> bool:
    """Return whether a pandas series is one row, rather than one column.

    A row's index holds the fitted labels, which a column's row numbers do only by chance.
    """
    if columns.count == 1 or columns.names is None:
        return False
    is_numbered = series.index.dtype.kind in "iu"
    if is_numbered and len(series) != columns.count:
        return False
    return is_numbered or not set(columns.names).isdisjoint(series.index)


def _cells_of_named_tuple(row: Any, columns: Columns) -> list[tuple[Any, Any]]:
    """Return the (label, value) pairs of a named tuple, with the fitted names where they match.

    pandas' `itertuples` puts the index first, and numbers the labels that are no identifiers.
    """
    cells, names = list(zip(row._fields, row, strict=True)), columns.names or []
    if row._fields[:1] == ("Index",) and "Index" not in names:
        cells = cells[1:]
    is_in_fitted_order = len(cells) == len(names) and all(
        label == name or label.startswith("_")
        for (label, _), name in zip(cells, names, strict=True)
    )
    if is_in_fitted_order:
        return [(name, value) for name, (_, value) in zip(names, cells, strict=True)]
    return cells


def _row_with_labels(
    cells: list[tuple[Any, Any]], name: str, columns: Columns, library: str | None
) -> Table:
    labels, values = [label for label, _ in cells], [value for _, value in cells]
    if columns.names is None:
        return as_table([values] if all(map(_is_scalar, values)) else _object_row(values), name)
    if library in ("polars", "pyarrow"):
        one_each = {str(label): [value] for label, value in cells}
        backend: Any = library
        return Table(name, nw.from_dict(one_each, backend=backend))
    if pandas := nw.dependencies.get_pandas():
        return as_table(pandas.DataFrame([values], columns=labels), name)
    return Table(name, _object_row(values), names=labels)


def _object_row(values: Sequence[Any]) -> Any:
    return np.fromiter(values, dtype=object, count=len(values))[None, :]


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | bytes) or not np.iterable(value)


def _has_scalar(values: Any) -> bool:
    """Return whether any value is a scalar. Without one, they may as well be rows or columns."""
    return any(map(_is_scalar, values))
