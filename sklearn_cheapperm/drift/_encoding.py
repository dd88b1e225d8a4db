"""From a table as it comes to a matrix of values, and from those to rows for a kernel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from .._engine.features.base import side_by_side
from .._inputs.tables import Table
from .._inputs.values import as_floats, is_missing, unnested
from .._storage import storable
from .._typing import Array, Rows
from ._codecs import MISSING_DISTANCE, Categories, Codec, Names, Numbers, infer_type, squash

#: A sparse matrix with no more columns than this is treated like the array it stands for.
_MOST_DENSE_COLUMNS = 128


@storable("ColumnEncoder")
@dataclass(frozen=True, eq=False)
class ColumnEncoder:
    """One codec for each column, or for each entry of a column of lists."""

    codecs: list[Codec]
    entries: list[int]  # for each column, the length of its lists, or 0

    @classmethod
    def learn(cls, typed: Table, aside: Table, declared: Sequence[str | None]) -> Self:
        """Types come from the first table, and all that is learned from the second."""
        codecs: list[Codec] = []
        entries = []
        for j, kind in enumerate(declared):
            values, where = typed.column(j), typed.describe(j)
            nested = None if kind == "categorical" else unnested(values, where)
            entries.append(0 if nested is None else nested.shape[1])
            found = "numeric" if entries[-1] else infer_type(values)
            kind = kind or ("categorical" if typed.has_category_dtype(j) else found)
            for own in _entries(aside.column(j), entries[-1], where):
                if kind == "categorical":
                    codecs.append(Categories.learn(own, typed.order(j)))
                else:
                    codecs.append(
                        Numbers.learn(own, where, is_datetime="datetime" in (kind, found))
                    )
        return cls(codecs, entries)

    @property
    def n_columns(self) -> int:
        return len(self.entries)

    @property
    def owners(self) -> Array:
        """The column of each codec."""
        return np.arange(self.n_columns).repeat(np.maximum(self.entries, 1))

    def read(self, table: Table, names: Names | None = None) -> Array:
        """The values of all rows, a column for each codec."""
        values = np.empty((len(self.codecs), len(table)))
        for out, codec, (own, where) in zip(values, self.codecs, self._columns(table), strict=True):
            out[:] = codec.read(own, where, names)
        return np.ascontiguousarray(values.T)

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
        for codec, own, span in zip(self.codecs, values.T.copy(), self._spans, strict=True):
            codec.place(own, out[span])
        return out

    @cached_property
    def _spans(self) -> list[slice]:
        return side_by_side([codec.width for codec in self.codecs])

    def _columns(self, table: Table) -> Iterator[tuple[Array, str]]:
        for j, count in enumerate(self.entries):
            where = table.describe(j)
            yield from ((own, where) for own in _entries(table.column(j), count, where))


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
    def learn(cls, aside: Table) -> Self:
        sizes = np.abs(as_floats(aside.data.data, aside.name))
        scales = np.zeros(aside.n_columns)
        np.maximum.at(scales, aside.data.indices, np.where(np.isfinite(sizes), sizes, 0))
        return cls(np.where(scales > 0, scales, scales.max() or 1.0))

    @property
    def n_columns(self) -> int:
        return len(self.scales)

    @property
    def owners(self) -> Array:
        return np.arange(self.n_columns)

    def read(self, table: Table, names: Names | None = None) -> Rows:
        data = table.data if table.is_sparse else np.asarray(table.native, dtype=float)
        return sparse.csr_array(data, dtype=np.float64)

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


def learn_encoder(typed: Table, aside: Table, declared: Sequence[str | None] = ()) -> Encoder:
    """Learn the scales and categories from the rows set aside."""
    if typed.is_sparse and typed.n_columns > _MOST_DENSE_COLUMNS and not any(declared):
        return SparseEncoder.learn(aside)
    return ColumnEncoder.learn(typed, aside, declared or [None] * typed.n_columns)
