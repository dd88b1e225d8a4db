"""A table's columns, a few at a time and one after the other. Sparse ones stay sparse."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._engine.kernels.ranks import ColumnValues
from .._engine.pieces import spans
from .._inputs.tables import Table, as_table
from .._inputs.values import as_floats, ranked_column, transposed
from .._typing import Array

#: A piece of dense columns holds about so many values, and their bins a quarter as many.
_PIECE_VALUES = 2**19
#: A row's values come from memory so many at a time.
_LEAST_WIDTH = 8
#: Each piece of a matrix that is stored by rows takes a pass over all of it.
_MOST_SPARSE_PIECES = 16

_TEXT_ADVICE = (
    "A screen ranks each column. Encode categories first, as with OneHotEncoder in a pipeline, or "
    "declare their order. Name a column of IDs as clusters or strata, or drop it."
)


def as_table_without_copy(X: Any) -> Table:
    """Wrap the user's data. A large sparse matrix is only ever copied piece by piece."""
    if sparse.issparse(X) and X.format in ("csr", "csc") and X.ndim == 2 and min(X.shape) > 0:
        return Table("X", X)
    return as_table(X, "X")


def pieces_of(table: Table, n_bins: int) -> list[slice]:
    """Return spans of columns, each of which is one piece of work."""
    if table.is_sparse:
        n_pieces = min(1 + table.data.nnz // _PIECE_VALUES, _MOST_SPARSE_PIECES)
        width = -(-table.n_columns // n_pieces)
    else:
        width = max(min(_PIECE_VALUES // len(table), _most_columns(n_bins)), _LEAST_WIDTH)
    return spans(slice(0, table.n_columns), width)


def column_values(table: Table, piece: slice, bin_of_row: Array) -> Iterator[ColumnValues]:
    """Yield copies of the values of one piece, in parts whose sums over bins stay small."""
    if not table.is_sparse:
        values = _dense_columns(table, piece)
        yield ColumnValues(values, bin_of_row, np.arange(len(values) + 1) * len(table))
        return
    columns = sparse.csc_array(table.data[:, piece], copy=table.data.format == "csc")
    columns.sum_duplicates()
    columns.eliminate_zeros()
    for part in spans(slice(0, columns.shape[1]), _most_columns(int(bin_of_row.max()) + 1)):
        starts = columns.indptr[part.start : part.stop + 1]
        stored = slice(starts[0], starts[-1])
        values = as_floats(columns.data[stored], "X").astype(np.float64)
        yield ColumnValues(values, bin_of_row[columns.indices[stored]], starts - starts[0])


def _most_columns(n_bins: int) -> int:
    return max(_PIECE_VALUES // (16 * n_bins), 1)


def _dense_columns(table: Table, piece: slice) -> Array:
    """Return a new array of float64: (column, row)."""
    if not table.is_frame and table.data.dtype.kind in "bf":
        return transposed(table.data[:, piece]).astype(np.float64, copy=False)
    columns = [
        as_floats(ranked_column(table, j), table.describe(j), _TEXT_ADVICE)
        for j in range(piece.start, piece.stop)
    ]
    return np.array(columns, dtype=np.float64)
