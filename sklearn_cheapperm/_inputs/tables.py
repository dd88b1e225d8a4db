"""One view of arrays, sparse matrices, data frames and series."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import narwhals.stable.v1 as nw
import numpy as np
from scipy import sparse

from .._threads import keeping_blas
from .._typing import Array
from .dask_collections import gather, is_dask
from .dtypes import (
    declared_order,
    declared_zone,
    dictionary_codes,
    in_native_order,
    may_be_rounded,
    series_values,
    stack_exactly,
)
from .frames import frame_of, indexable, stack_frames
from .kinds import as_objects, kinds_in
from .streams import refuse_stream


@dataclass(frozen=True)
class Table:
    """Rows and columns as the user gave them, under the name that errors use."""

    name: str
    data: Any  # a 2-D ndarray, a CSR array or a narwhals DataFrame
    is_1d: bool = False
    positions: Sequence[int] | None = None  # of the columns in the user's data, after `select`
    names: Sequence[Any] | None = None  # of an array that came as a frame of some other library
    is_matrix: bool = False  # for sparse data that came as a matrix, whose operators differ
    is_pooled: bool = False  # for 1-D rows that come with their labels, not with another sample
    series_name: str | None = None  # what the user calls a series

    def __len__(self) -> int:
        return int(self.data.shape[0])

    @property
    def n_columns(self) -> int:
        return int(self.data.shape[1])

    @property
    def is_frame(self) -> bool:
        return isinstance(self.data, nw.DataFrame)

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.data))

    @cached_property
    def column_names(self) -> list[Any] | None:
        """A data frame's column labels. A series has none: its name need not match."""
        if self.is_frame:
            return None if self.is_1d else list(self.data.columns)
        return None if self.names is None else list(self.names)

    @property
    def native(self) -> Any:
        """The rows as a transformer expects them: 2-D, but for a sequence of texts."""
        if self.is_1d and "text" in kinds_in(self.column(0)):
            return self.column(0)
        if self.is_matrix and self.is_sparse:
            return sparse.csr_matrix(self.data)
        return self.data.to_native() if self.is_frame else self.data

    @property
    def original(self) -> Any:
        """The rows in the container and the number of dimensions that they came in."""
        if not self.is_1d:
            return self.native
        return self._series(0).to_native() if self.is_frame else self.column(0)

    def label(self, position: int) -> Any:
        """Return a column's name, or else its position in the user's data."""
        if self.column_names is not None:
            return self.column_names[position]
        return position if self.positions is None else self.positions[position]

    def describe(self, position: int) -> str:
        """Return the words by which an error message refers to a column."""
        return self.name if self.is_1d else f"column {self.label(position)!r} of {self.name}"

    def column(self, position: int) -> Array:
        """Return one column's values, as a flat array."""
        if self.is_sparse:
            return np.asarray(self._by_column[:, [position]].toarray()[:, 0])
        if self.is_frame:
            return series_values(self._series(position))
        return np.asarray(self.data[:, position])

    def dictionary_codes(self, position: int) -> Array | None:
        """Return a code for each row's text or category, or None if that would take objects."""
        if self.is_frame and position not in self._codes:
            self._codes[position] = dictionary_codes(self._series(position))
        return self._codes.get(position)

    def order(self, position: int) -> list[Any] | None:
        """Return a column's categories from the least up, or None if no data frame orders them."""
        return declared_order(self._series(position)) if self.is_frame else None

    def zone(self, position: int) -> Any:
        """Return a column's time zone, or None unless a data frame's dtype declares one."""
        return declared_zone(self._series(position)) if self.is_frame else None

    def single(self, position: int) -> Self:
        """Return a table of one column, which is never sparse."""
        if self.is_sparse:
            return replace(self, data=self.column(position)[:, None], positions=[position])
        return self.select([position])

    def has_category_dtype(self, position: int) -> bool:
        """Return whether a data frame declares the column categorical."""
        return self.is_frame and self._series(position).dtype in (nw.Categorical, nw.Enum)

    def take(self, rows: Array) -> Self:
        """Return the given rows, in that order, and without a pandas index."""
        taken = self.data[rows]
        return replace(self, data=nw.maybe_reset_index(taken) if self.is_frame else taken)

    def rows(self, span: slice) -> Self:
        """Return a run of rows, with its part of any pandas index."""
        return replace(self, data=self.data[span])

    def select(self, positions: Sequence[int]) -> Self:
        """Return the given columns, in that order."""
        names = self.names and [self.names[j] for j in positions]
        return replace(self, data=self.data[:, list(positions)], positions=positions, names=names)

    def with_blank_at(self, position: int) -> Self:
        """Insert a column of missing values into a copy of an array or a sparse matrix."""
        blank = np.full((len(self), 1), np.nan)
        blocks = [self.data[:, :position], blank, self.data[:, position:]]
        if self.is_sparse:
            return replace(self, data=_as_csr(sparse.hstack(blocks)))
        dtype = np.result_type(self.data, np.float32) if self.data.dtype.kind in "biuf" else object
        return replace(self, data=np.hstack([block.astype(dtype) for block in blocks]), is_1d=False)

    def with_values_from(self, other: "Table", donors: Mapping[int, Array]) -> Self:
        """Return a copy in which some columns take values from the same columns of another table.

        `donors` maps a column's position to the row of `other` for each row, or -1 for none.
        """
        columns, own_rows = {}, np.arange(len(self))
        for position, rows in donors.items():
            pooled = concatenate([self.single(position), other.single(position)], self.name)
            columns[position] = pooled.take(np.where(rows < 0, own_rows, len(self) + rows))
        if self.is_frame:
            series = [column._series(0) for column in columns.values()]
            return replace(self, data=nw.maybe_reset_index(self.data).with_columns(series))
        dtype = np.result_type(self.data.dtype, *(column.data for column in columns.values()))
        data = (self.data.tolil() if self.is_sparse else self.data).astype(dtype)
        for position, column in columns.items():
            data[:, [position]] = column.data
        return replace(self, data=_as_csr(data) if self.is_sparse else data)

    @cached_property
    def _codes(self) -> dict[int, Array | None]:
        return {}

    @cached_property
    def _by_column(self) -> Any:
        return self.data.tocsc()

    def _series(self, position: int) -> Any:
        return self.data.get_column((self.column_names or self.data.columns)[position])


def as_table(data: Any, name: str) -> Table:
    """Wrap the user's data, checking its shape alone."""
    refuse_stream(data, name)
    [data] = gather(data)
    if isinstance(data, Table):
        table = replace(data, name=name)
    elif sparse.issparse(data):
        is_1d = data.ndim == 1
        rows = _as_csr(data.reshape(-1, 1) if is_1d else data)
        table = Table(name, rows, is_1d, is_matrix=isinstance(data, sparse.spmatrix))
    elif (frame := _as_frame(data, name)) is not None:
        table = frame
    else:
        array = _as_array(data, name)
        table = Table(name, array[:, None] if array.ndim == 1 else array, array.ndim == 1)
        names = real_attribute(data, "column_names")
        names = real_attribute(data, "columns") if names is None else names
        if names is not None and len(names) == table.n_columns and not table.is_1d:
            table = replace(table, names=list(names))
    if table.n_columns == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={table.data.shape}) while a minimum of 1 is required."
        )
    return table


def is_flat(data: Any) -> bool:
    """Return whether the data is 1-D. A Dask array, series or frame is not computed."""
    if is_dask(data) and (n_dimensions := real_attribute(data, "ndim")) is not None:
        return bool(n_dimensions == 1)
    return as_table(data, "the data").is_1d


def real_attribute(data: Any, name: str) -> Any:
    """Return an attribute or None, but never the column of that name, which some objects give."""
    is_real = inspect.getattr_static(data, name, None) is not None
    return getattr(data, name, None) if is_real else None


def check_length(table: Any, least: int) -> None:
    """Refuse a table of fewer than `least` rows."""
    if len(table) < least:
        raise ValueError(
            f"{table.name} has {len(table)} row(s) (n_samples={len(table)}), "
            f"but at least {least} are needed."
        )


def concatenate(tables: Sequence[Table], name: str) -> Table:
    """Stack tables that have the same columns. Frames of one library stay frames."""
    first = tables[0]
    if len(tables) == 1:
        return first
    is_1d = all(table.is_1d for table in tables)
    if any(table.is_sparse for table in tables):
        blocks = [sparse.csr_array(t.data.to_numpy() if t.is_frame else t.data) for t in tables]
        return Table(name, _as_csr(sparse.vstack(blocks)), is_matrix=first.is_matrix)
    if not any(table.is_frame for table in tables):
        stacked = stack_exactly([table.data for table in tables])
        return Table(name, stacked, is_1d, names=first.names)
    template = next((table for table in tables if table.is_frame), first).data
    return Table(name, stack_frames([_like(template, table) for table in tables]), is_1d)


def in_container_of(example: Table, table: Table) -> Table:
    """Return the table in the container of an example that has the same columns."""
    if example.is_frame:
        return Table(table.name, _like(example.data, table), example.is_1d)
    data = table.data.to_numpy() if table.is_frame else table.data
    if example.is_sparse:
        return Table(table.name, _as_csr(data), is_matrix=example.is_matrix)
    return Table(table.name, data.toarray() if table.is_sparse else data, example.is_1d)


def _like(template: Any, table: Table) -> Any:
    """Return the table as a frame of the template's library, with the template's column names."""
    if table.is_frame and table.data.implementation is template.implementation:
        return table.data.rename(dict(zip(table.data.columns, template.columns, strict=True)))
    columns = {name: table.column(j) for j, name in enumerate(template.columns)}
    return frame_of(columns, template)


def _as_csr(matrix: Any) -> Any:
    # A copy, since SciPy puts a matrix in canonical form in place.
    rows = sparse.csr_array(matrix, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if max(rows.nnz, *rows.shape) < 2**31:  # scikit-learn's distances take no wider index
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return rows


def _as_frame(data: Any, name: str) -> Table | None:
    if isinstance(data, np.ndarray | list):
        return None
    data = indexable(data)
    try:
        wrapped = nw.from_native(data, eager_only=True, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError as error:
        raise ValueError(f"{name} repeats a column name; rename it. {error}") from None
    if isinstance(wrapped, nw.Series):
        series_name = wrapped.name if isinstance(wrapped.name, str) else None
        return Table(name, wrapped.alias("value").to_frame(), is_1d=True, series_name=series_name)
    return Table(name, wrapped) if isinstance(wrapped, nw.DataFrame) else None


def _as_array(data: Any, name: str) -> Array:
    if isinstance(data, np.ndarray) and data.dtype.kind == "T":
        data = data.astype(object)
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        cells = as_objects(np.asarray(data).ravel()).reshape(data.shape)
        data = np.where(data.mask, np.array(None), cells)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {name} must all have one length: {error}") from None
    if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
        array = np.asarray(data, dtype=object)  # keeps the numbers beside the strings
    if not isinstance(data, np.ndarray) and may_be_rounded(array):
        exact = np.asarray(data, dtype=object)
        array = exact if _has_rounded_integers(exact) else array
    if array.ndim == 0 or array.dtype.names:
        raise ValueError(
            f"{name} must be an array, a sparse matrix, a data frame or a series, with one "
            f"row per observation; got {type(data).__name__}."
        )
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: split {name} into real columns.")
    if array.ndim > 2:
        raise ValueError(
            f"{name} has shape {array.shape}, but a test takes one flat row per observation. "
            f"Flatten it with {name}.reshape(len({name}), -1)."
        )
    return in_native_order(array)


def _has_rounded_integers(cells: Array) -> bool:
    integers = (int(cell) for cell in cells.flat if isinstance(cell, int | np.integer))
    return any(float(integer) != integer for integer in integers)


def transformed(transform: Callable[[Any], Any], table: Table) -> Table:
    """Apply a preprocessor to a copy of the table, and refuse any change in the number of rows."""
    rows = copy.deepcopy(table.native)  # It may work in place.
    with keeping_blas():
        output = as_table(transform(rows), "the preprocessor's output")
    if len(output) != len(table):
        raise ValueError(
            f"The preprocessor must keep every row, but made {len(output)} of {len(table)}."
        )
    return output
