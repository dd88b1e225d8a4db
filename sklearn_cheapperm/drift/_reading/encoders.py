"""From a table as it comes to a matrix of values, and from those to rows for a kernel."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Number
from typing import Self

import numpy as np
from scipy import sparse

from ..._engine.features.base import side_by_side
from ..._inputs.tables import Table
from ..._inputs.values import as_floats, is_missing, unnested
from ..._storage import storable
from ..._typing import Array, Rows
from .categories import Categories, Names
from .dates import is_iso_text
from .numbers import MISSING_DISTANCE, Numbers, squash

#: A sparse matrix with no more columns than this is treated like the array it stands for.
_MOST_DENSE_COLUMNS = 128

Codec = Numbers | Categories


def infer_type(values: Array) -> str:
    """One of "numeric", "datetime" and "categorical", from the dtype or the objects' types."""
    kind = values.dtype.kind
    if kind in "UT" or (kind == "O" and str in set(map(type, values))):
        return "datetime" if is_iso_text(values) else "categorical"
    present = values[~is_missing(values)]
    if len(present) == 0:  # Its dtype is an accident, and categories take whatever comes.
        return "categorical"
    if kind != "O":
        return "numeric" if kind in "iufc" else "datetime" if kind in "mM" else "categorical"
    types = set(map(type, present))
    times = datetime.date | datetime.timedelta | datetime.time
    if all(issubclass(t, times) or hasattr(t, "start_time") for t in types):  # or periods
        return "datetime"
    is_numeric = bool not in types and all(issubclass(t, Number) for t in types)
    return "numeric" if is_numeric else "categorical"


@storable("ColumnEncoder")
@dataclass(frozen=True, eq=False)
class ColumnEncoder:
    """One codec for each column, or for each entry of a column of lists."""

    codecs: list[Codec]
    entries: list[int]  # for each column, the length of its lists, or 0

    @classmethod
    def learn(cls, typed: Table, sample: Table, declared: Sequence[str | None]) -> Self:
        """Types come from the first table, and all that is learned from the second."""
        codecs: list[Codec] = []
        entries = []
        for j, kind in enumerate(declared):
            values, where = typed.column(j), typed.describe(j)
            nested = None if kind == "categorical" else unnested(values, where)
            entries.append(0 if nested is None else nested.shape[1])
            found = "numeric" if entries[-1] else infer_type(values)
            kind = kind or ("categorical" if typed.has_category_dtype(j) else found)
            for column in _entries(sample.column(j), entries[-1], where):
                if kind == "categorical":
                    codecs.append(Categories.learn(column, typed.order(j)))
                else:
                    codecs.append(
                        Numbers.learn(column, where, is_datetime="datetime" in (kind, found))
                    )
        return cls(codecs, entries)

    @property
    def n_columns(self) -> int:
        return len(self.entries)

    @property
    def source_columns(self) -> Array:
        """The column of the table that each codec reads."""
        return np.arange(self.n_columns).repeat(np.maximum(self.entries, 1))

    def read(self, table: Table, names: Names | None = None) -> Array:
        """The values of all rows, a column for each codec."""
        values = np.empty((len(self.codecs), len(table)))
        columns = self._columns(table)
        for out, codec, (column, where) in zip(values, self.codecs, columns, strict=True):
            out[:] = codec.read(column, where, names)
        return np.ascontiguousarray(values.T)

    def column(self, values: Array, position: int) -> tuple[Codec, Array]:
        """One column's codec and values."""
        return self.codecs[position], values[:, position]

    def codes(self, values: Array, position: int) -> Array:
        """One column's standard scores, or the integer codes of its categories."""
        return self.codecs[position].codes(values[:, position])

    def matrix(self, values: Array, compact: bool) -> Rows:
        """The coordinates. `compact` drops marks that no row has, which changes no distance."""
        blocks = []
        for start in range(0, len(values), 4096):  # Transposing by blocks stays in the cache.
            blocks.append(self.coordinates(values[start : start + 4096]))
        used = np.any([block.any(axis=1) for block in blocks], axis=0) | (not compact)
        for codec, span in zip(self.codecs, self._spans, strict=True):
            used[span.start] |= isinstance(codec, Numbers)
        return np.concatenate([np.ascontiguousarray(block[used].T) for block in blocks])

    def coordinates(self, values: Array) -> Array:
        """All of them, with one row for each."""
        out = np.zeros((self._spans[-1].stop, len(values)))
        for codec, column, span in zip(self.codecs, values.T.copy(), self._spans, strict=True):
            codec.place(column, out[span])
        return out

    @cached_property
    def _spans(self) -> list[slice]:
        return side_by_side([codec.width for codec in self.codecs])

    def _columns(self, table: Table) -> Iterator[tuple[Array, str]]:
        for j, count in enumerate(self.entries):
            where = table.describe(j)
            yield from ((column, where) for column in _entries(table.column(j), count, where))


def _entries(values: Array, count: int, where: str) -> Array:
    """A column, or the `count` entries of its lists, as rows."""
    if not count:
        return values[None]
    nested = unnested(values, where)
    if nested is None and is_missing(values).all():
        return np.full((count, len(values)), np.nan)
    if nested is None or nested.shape[1] != count:
        raise ValueError(f"Expected lists of {count} numbers in {where}, as in the reference.")
    return nested.T


@storable("SparseEncoder")
@dataclass(frozen=True, eq=False)
class SparseEncoder:
    """Scales each column of a wide sparse matrix, which stays sparse."""

    scales: Array

    @classmethod
    def learn(cls, sample: Table) -> Self:
        sizes = np.abs(as_floats(sample.data.data, sample.name))
        scales = np.zeros(sample.n_columns)
        np.maximum.at(scales, sample.data.indices, np.where(np.isfinite(sizes), sizes, 0))
        return cls(np.where(scales > 0, scales, scales.max() or 1.0))

    @property
    def n_columns(self) -> int:
        return len(self.scales)

    @property
    def source_columns(self) -> Array:
        return np.arange(self.n_columns)

    def read(self, table: Table, names: Names | None = None) -> Rows:
        data = table.data if table.is_sparse else np.asarray(table.native, dtype=float)
        return sparse.csr_array(data, dtype=np.float64)

    def column(self, values: Rows, position: int) -> tuple[Codec, Array]:
        codec = Numbers(is_datetime=False, scale=float(self.scales[position]))
        return codec, values[:, [position]].toarray()[:, 0]

    def codes(self, values: Rows, position: int) -> Array:
        return squash(values[:, [position]].toarray()[:, 0] / self.scales[position])

    def matrix(self, values: Rows, compact: bool) -> Rows:
        scores, missing = values.copy(), values.copy()
        scores.data = np.nan_to_num(squash(values.data / self.scales[values.indices]))
        missing.data = MISSING_DISTANCE * np.isnan(values.data)
        missing.eliminate_zeros()
        if missing.nnz or not compact:
            return sparse.csr_array(sparse.hstack([scores, missing], format="csr"))
        return scores


Encoder = ColumnEncoder | SparseEncoder


def learn_encoder(typed: Table, sample: Table, declared: Sequence[str | None] = ()) -> Encoder:
    """Learn the scales and categories from a sample of the rows."""
    if typed.is_sparse and typed.n_columns > _MOST_DENSE_COLUMNS and not any(declared):
        return SparseEncoder.learn(sample)
    return ColumnEncoder.learn(typed, sample, declared or [None] * typed.n_columns)
