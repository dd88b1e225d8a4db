"""From a table as it comes to rows that a kernel can compare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._inputs.columns import Columns, find_column
from .._inputs.parameters import check_choice, require
from .._inputs.tables import Table
from .._inputs.values import as_floats
from .._storage import storable
from .._typing import Array, Rows
from ._codecs import MISSING_DISTANCE, Categories, Codec, Numbers, infer_type, squash

#: A sparse matrix with no more columns than this is treated like the array it stands for.
_MOST_DENSE_COLUMNS = 128


@storable("Schema")
@dataclass(frozen=True)
class Schema:
    """The reference's columns: which of them count, and which types the user declared."""

    columns: Columns
    kept: list[int]
    declared: list[str | None]  # for each kept column

    @classmethod
    def of(cls, table: Table, column_types: Any) -> Self:
        require(isinstance(column_types, Mapping | None), "column_types", column_types, "a dict")
        choices = ("numeric", "categorical", "datetime", "ignore")
        types = {
            find_column(table, column, "column_types"): check_choice(kind, "A column type", choices)
            for column, kind in (column_types or {}).items()
        }
        kept = [j for j in range(table.n_columns) if types.get(j) != "ignore"]
        require(kept, "column_types", column_types, "such that one column is left")
        return cls(Columns.of(table), kept, [types.get(j) for j in kept])

    @property
    def labels(self) -> list[Any]:
        """The name of each kept column, or else its position."""
        return (
            self.kept if self.columns.names is None else [self.columns.names[j] for j in self.kept]
        )

    def select(self, table: Table, owner: str) -> Table:
        """The kept columns of a table. A frame need not have the ignored ones."""
        if len(self.kept) == self.columns.count:
            return self.columns.match(table, owner)
        if self.columns.names is None or table.column_names is None:
            return self.columns.match(table, owner).select(self.kept)
        ignored = set(self.columns.names) - set(self.labels)
        table = table.select(
            [j for j, name in enumerate(table.column_names) if name not in ignored]
        )
        return Columns(len(self.kept), self.labels).match(table, owner)


@storable("ColumnEncoder")
@dataclass(frozen=True, eq=False)
class ColumnEncoder:
    """One codec for each column. Encoded rows are a list of the columns' codes."""

    codecs: list[Codec]

    @classmethod
    def learn(cls, table: Table, holdout: Array, declared: Sequence[str | None]) -> Self:
        codecs: list[Codec] = []
        for j, kind in enumerate(declared):
            values = table.column(j)
            kind = kind or ("categorical" if table.has_category_dtype(j) else infer_type(values))
            if kind == "categorical":
                codecs.append(Categories.learn(values[holdout]))
            else:
                is_datetime = kind == "datetime" or infer_type(values) == "datetime"
                codecs.append(
                    Numbers.learn(values[holdout], table.describe(j), is_datetime=is_datetime)
                )
        return cls(codecs)

    @property
    def n_columns(self) -> int:
        return len(self.codecs)

    def encode(self, table: Table, rows: Array) -> list[Array]:
        """The codes of the given rows."""
        return [
            c.encode(table.column(j)[rows], table.describe(j)) for j, c in enumerate(self.codecs)
        ]

    def column(self, parts: Sequence[list[Array]], position: int) -> Array:
        """One column's codes, for several encoded tables in turn."""
        return np.concatenate([part[position] for part in parts])

    def matrix(self, parts: Sequence[list[Array]], compact: bool) -> Rows:
        """The coordinates of several encoded tables in turn.

        `compact` drops those that are zero throughout, which changes no distance.
        """
        columns = [
            coordinate
            for j, codec in enumerate(self.codecs)
            for coordinate in codec.coordinates(self.column(parts, j), compact)
        ]
        matrix = np.empty((len(columns[0]), len(columns)))
        for start in range(0, len(matrix), 4096):  # Transposing by blocks stays in the cache.
            block = slice(start, start + 4096)
            matrix[block] = np.array([column[block] for column in columns], dtype=np.float64).T
        return matrix


@storable("SparseEncoder")
@dataclass(frozen=True, eq=False)
class SparseEncoder:
    """Scales each column of a wide sparse matrix, which stays sparse."""

    scales: Array

    @classmethod
    def learn(cls, table: Table, holdout: Array) -> Self:
        rows = table.data[holdout]
        sizes = np.abs(as_floats(rows.data, table.name))
        scales = np.zeros(table.n_columns)
        np.maximum.at(scales, rows.indices, np.where(np.isfinite(sizes), sizes, 0))
        return cls(np.where(scales > 0, scales, scales.max() or 1.0))

    @property
    def n_columns(self) -> int:
        return len(self.scales)

    def encode(self, table: Table, rows: Array) -> Rows:
        data = (
            table.data
            if table.is_sparse
            else sparse.csr_array(np.asarray(table.native, dtype=float))
        )
        data = data[rows]
        scores = squash(as_floats(data.data, table.name) / self.scales[data.indices])
        return sparse.csr_array((scores, data.indices, data.indptr), shape=data.shape).tocsc()

    def column(self, parts: Sequence[Rows], position: int) -> Array:
        return np.concatenate([part[:, [position]].toarray()[:, 0] for part in parts])

    def matrix(self, parts: Sequence[Rows], compact: bool) -> Rows:
        values = sparse.csr_array(sparse.vstack(parts, format="csr"))
        missing = values.copy()
        missing.data = MISSING_DISTANCE * np.isnan(values.data)
        missing.eliminate_zeros()
        values.data = np.nan_to_num(values.data)
        if missing.nnz or not compact:
            return sparse.csr_array(sparse.hstack([values, missing], format="csr"))
        return values


Encoder = ColumnEncoder | SparseEncoder


def learn_encoder(table: Table, holdout: Array, declared: Sequence[str | None] = ()) -> Encoder:
    """Learn the scales and categories from the holdout rows."""
    if table.is_sparse and table.n_columns > _MOST_DENSE_COLUMNS and not any(declared):
        return SparseEncoder.learn(table, holdout)
    return ColumnEncoder.learn(table, holdout, declared or [None] * table.n_columns)
