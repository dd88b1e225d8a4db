"""From a table as it comes to a matrix of values, and from those to rows for a kernel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._engine.pieces import spans
from ..._inputs.kinds import kinds_in
from ..._inputs.nested import by_position, nesting_of
from ..._inputs.tables import Table
from ..._inputs.values import as_floats, is_missing, transposed
from ..._storage import storable
from ..._typing import Array, Rows
from .categories import Categories, Names
from .condensed import Condensed, condensed_column
from .coordinates import Coordinates
from .dates import is_iso_text
from .numbers import MISSING_DISTANCE, Numbers, in_float32, squash
from .records import common_keys, record_entries
from .text import Profile, TagProfile, TextProfile, is_free_text, is_tags
from .unreadable import Unreadable, read_leniently
from .value_types import ValueType, ValueTypes

#: A sparse matrix with no more columns than this is treated like the array it stands for.
_MOST_DENSE_COLUMNS = 128
#: So many columns, all continuous, are an embedding.
EMBEDDING_COLUMNS = 256

Codec = Numbers | Categories


def infer_type(values: Array) -> str:
    """Return "numeric", "datetime" or "categorical", judged by the dtype or the objects' types."""
    if values.dtype.kind in "iuf" and not is_missing(values[:100]).all():
        return "numeric"
    if "text" in kinds_in(values):
        return "datetime" if is_iso_text(values) else "categorical"
    kinds = kinds_in(values[~is_missing(values)])
    if not kinds:  # Its dtype is an accident, and categories take whatever comes.
        return "categorical"
    if kinds <= {"dates", "durations", "times of day", "periods"}:
        return "datetime"
    return "numeric" if kinds == {"numbers"} else "categorical"


@storable("ColumnEncoder")
@dataclass(frozen=True, eq=False)
class ColumnEncoder:
    """One codec for each column, or for each entry of a column of lists."""

    codecs: list[Codec]
    entries: list[int]  # for each column, the length of its lists, or 0
    #: For each column of records, the keys of its entries. A last entry holds any other keys.
    keys: list[list[str] | None] = field(default_factory=list)
    #: For each column of free text or of tags, by position, what its entries measure.
    profiles: dict[int, Profile] = field(default_factory=dict)
    #: Very wide rows of numbers are rounded to float32, so that they are stored in half the space.
    rounds: bool = False

    @classmethod
    def learn(cls, typed: Table, sample: Table, declared: Sequence[str | None]) -> Self:
        """Learn an encoder, taking the columns' types from `typed` and all else from `sample`."""
        columns = [_learn_column(typed, sample, j, kind) for j, kind in enumerate(declared)]
        codecs = [codec for column in columns for codec in column.codecs]
        profiles = {j: column.profile for j, column in enumerate(columns) if column.profile}
        fit_float32 = all(isinstance(codec, Numbers) and codec.fits_float32 for codec in codecs)
        entries, keys = [c.n_entries for c in columns], [c.keys for c in columns]
        return cls(
            codecs, entries, keys, profiles, fit_float32 and len(codecs) >= EMBEDDING_COLUMNS
        )

    @property
    def n_columns(self) -> int:
        return len(self.entries)

    @property
    def source_columns(self) -> Array:
        """The column of the table that each codec reads."""
        return np.arange(self.n_columns).repeat(np.maximum(self.entries, 1))

    def read(
        self,
        table: Table,
        names: Names | None = None,
        types: ValueTypes | None = None,
        unreadable: dict[int, Unreadable] | None = None,
    ) -> Array:
        """Return the values of all rows as a matrix, with a column for each codec."""
        is_floats = isinstance(table.data, np.ndarray) and table.data.dtype.kind == "f"
        if is_floats and self._takes_floats_as_they_are:
            values = table.data
        else:
            values = self._as_matrix(
                self.read_condensed(table, names, types, unreadable), len(table)
            )
        if self.rounds and values.dtype != np.float32:
            return np.ascontiguousarray(in_float32(values))
        return np.array(values, np.float64, order="C") if values is table.data else values

    def read_condensed(
        self,
        table: Table,
        names: Names | None = None,
        types: ValueTypes | None = None,
        unreadable: dict[int, Unreadable] | None = None,
    ) -> Iterator[Condensed]:
        """Yield the values of all rows for each codec in turn.

        Cells that cannot be read are an error, unless there is a dict to note them in by column.
        """
        position = 0
        for j, count in enumerate(self.entries):
            where, (cells, index) = table.describe(j), condensed_column(table, j)
            for column in self._entries_of(j, cells, where):
                codec = self.codecs[position]
                try:
                    values = codec.read(column, where, names)
                except (TypeError, ValueError):
                    if (
                        unreadable is None
                        or count
                        or column.dtype.kind not in "OUS"
                        or not isinstance(codec, Numbers)
                    ):
                        raise
                    values, is_unreadable = read_leniently(codec, column, where)
                    if len(rows := np.flatnonzero(is_unreadable[index])):
                        unreadable[j] = Unreadable(rows, column[index][rows])
                yield Condensed(values, index)
                if types is not None and not count and (met := _type_of(column, table, j, codec)):
                    types[position] = met
                position += 1

    def other_keys_entry(self, position: int) -> int | None:
        """Return the position of the entry that holds the other keys of this entry's records.

        Return None if the entry does not come from a column of records.
        """
        sources = self.source_columns
        if self._keys_of(sources[position]) is None:
            return None
        return int(sources.searchsorted(sources[position], "right")) - 1

    def column(self, values: Array, position: int) -> tuple[Codec, Array]:
        """Return one column's codec and values."""
        return self.codecs[position], values[:, position]

    def codes(self, values: Array, position: int) -> Array:
        """Return one column's standard scores, or the integer codes of its categories."""
        return self.codecs[position].codes(values[:, position])

    def matrix(self, values: Array, compact: bool) -> Rows:
        """Return the rows' coordinates. `compact` drops unused marks, which changes no distance."""
        coordinates = self.coordinates
        blocks = [values[span] for span in spans(slice(0, len(values)), self.block_size)]
        used = np.full(coordinates.count, not compact)
        used[coordinates.of_scores] = True
        for block in blocks if compact else []:
            used |= coordinates.used_by(block)
        return np.concatenate([coordinates.of(block, used)[:, :-1] for block in blocks])

    @property
    def block_size(self) -> int:
        """The number of rows that fit in the processor's cache."""
        return max(2**17 // len(self.codecs), 64)

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.codecs)

    @cached_property
    def _takes_floats_as_they_are(self) -> bool:
        are_plain = (isinstance(c, Numbers) and c.scale and not c.is_datetime for c in self.codecs)
        return not any(self.entries) and all(are_plain)

    def _as_matrix(self, columns: Iterator[Condensed], n_rows: int) -> Array:
        """Stack columns into a matrix. Many columns are written faster apart, then transposed."""
        is_narrow = len(self.codecs) <= 24
        values = np.empty((len(self.codecs), n_rows), order="F" if is_narrow else "C")
        for out, column in zip(values, columns, strict=True):
            out[:] = column.values[column.places]
        return values.T if is_narrow else transposed(values)

    def _entries_of(self, column: int, values: Array, where: str) -> list[Array]:
        if column in self.profiles:
            return self.profiles[column].entries(values)
        return _entries(values, self.entries[column], self._keys_of(column), where)

    def _keys_of(self, column: int) -> list[str] | None:
        return self.keys[column] if self.keys else None


class _Column(NamedTuple):
    """How one column of the table is read."""

    codecs: list[Codec]
    n_entries: int = 0
    keys: list[str] | None = None
    profile: Profile | None = None


def _learn_column(typed: Table, sample: Table, j: int, declared: str | None) -> _Column:
    where, (values, index) = typed.describe(j), condensed_column(typed, j)
    kind = declared or ("categorical" if typed.has_category_dtype(j) else None)
    if kind == "text" or (kind is None and is_free_text(values[index])):
        return _learn_profiled(TextProfile.learn(sample.column(j)), sample.column(j), where)
    if kind is None and is_tags(values):
        return _learn_profiled(TagProfile.learn(sample.column(j)), sample.column(j), where)
    if kind != "categorical" and (nesting := nesting_of(values, where)):
        if nesting == "records":
            return _learn_records(sample.column(j), where)
        count = by_position(values, where).shape[1]
        entries = _entries(sample.column(j), count, None, where)
        return _Column([Numbers.learn(entry, where, is_datetime=False) for entry in entries], count)
    found = kind if kind == "categorical" else infer_type(values)
    if (kind or found) == "categorical":
        value_type = ValueType.of(typed, j, values, parses_text=False)
        return _Column([Categories.learn(sample.column(j), typed.order(j), value_type)])
    is_datetime = "datetime" in (kind, found)
    value_type = ValueType.of(typed, j, values, parses_text=True) if is_datetime else None
    codec = Numbers.learn(sample.column(j), where, is_datetime=is_datetime, value_type=value_type)
    # The sample may have no value at all to tell by.
    return _Column([replace(codec, is_text=is_datetime and "text" in kinds_in(values))])


def _learn_profiled(profile: Profile, values: Array, where: str) -> _Column:
    entries = profile.entries(values)
    codecs: list[Codec] = [Numbers.learn(entry, where, is_datetime=False) for entry in entries]
    return _Column(codecs, len(codecs), profile=profile)


def _learn_records(values: Array, where: str) -> _Column:
    keys = common_keys(values)
    *entries, other_keys = record_entries(values, keys, where)
    codecs: list[Codec] = [Numbers.learn(entry, where, is_datetime=False) for entry in entries]
    codecs.append(Categories.learn(other_keys))
    return _Column(codecs, len(codecs), keys)


def _type_of(values: Array, table: Table, j: int, codec: Codec) -> ValueType | None:
    """Return the type of a column of labels or dates. Numbers take no other type, so get None."""
    if isinstance(codec, Numbers) and not codec.is_datetime:
        return None
    return ValueType.of(table, j, values, parses_text=isinstance(codec, Numbers))


def _entries(values: Array, count: int, keys: list[str] | None, where: str) -> list[Array]:
    """Split a column of lists or records into `count` entries. Return any other column alone."""
    if not count:
        return [values]
    if keys is not None:
        return record_entries(values, keys, where)
    nested = by_position(values, where)
    if nested.shape[1] == 0 and is_missing(values).all():
        return list(np.full((count, len(values)), np.nan))
    if nested.shape[1] != count or kinds_in(values).isdisjoint({"lists", "records"}):
        raise ValueError(f"Expected lists of {count} numbers in {where}, as in the reference.")
    return list(nested.T)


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

    def read(
        self,
        table: Table,
        names: Names | None = None,
        types: ValueTypes | None = None,
        unreadable: dict[int, Unreadable] | None = None,
    ) -> Rows:
        data = table.data if table.is_sparse else np.asarray(table.native, dtype=float)
        return sparse.csr_array(data, dtype=np.float64)

    def other_keys_entry(self, position: int) -> None:
        return None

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
