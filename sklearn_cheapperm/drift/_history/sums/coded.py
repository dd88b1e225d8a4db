"""A chunk of rows as each column's distinct values, and each row's code among them.

Whatever depends on a value alone is then worked out once for each distinct value.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...._engine.kernels.passes import number_items
from ...._engine.schemes.units import stable_order
from ...._typing import Array
from ..._reading.checksums import value_checksums
from ..._reading.condensed import Condensed
from ..._reading.encoders import Codec


class CodedColumn(NamedTuple):
    """The column is ``values[codes]``."""

    values: Array
    codes: Array

    @classmethod
    def of(cls, column: Condensed) -> Self:
        if not isinstance(column.places, slice):
            return cls(column.values, column.places)
        codes, firsts = number_items(column.values)
        return cls(column.values[firsts], codes)


class Counted(NamedTuple):
    """How often some values occur. Those of one column stand together, and may repeat."""

    columns: Array
    values: Array
    counts: Array


class Groups(NamedTuple):
    """The rows of a chunk, divided among periods."""

    codes: Array  # of each row's period; a row that is left out has the next one
    members: Sequence[Array | slice]  # the rows of each period; a slice if one has them all

    @classmethod
    def of(cls, keys: Array, is_kept: Array) -> Self:
        """Return the kept rows by their keys, in rising order."""
        if is_kept.all() and keys.min() == keys.max():
            return cls(np.zeros(len(keys), np.intp), [slice(None)])
        codes, firsts = number_items(np.where(is_kept, keys + 0.0, np.inf))
        codes = np.where(is_kept[firsts], keys[firsts], np.inf).argsort().argsort()[codes]
        members = np.split(stable_order(codes), np.bincount(codes).cumsum()[:-1])
        return cls(codes, members if is_kept.all() else members[:-1])

    def rows(self) -> list[Array]:
        """Return the positions of each period's rows."""
        return [np.arange(len(self.codes)) if isinstance(m, slice) else m for m in self.members]

    def sizes(self) -> list[int]:
        return [len(self.codes) if isinstance(m, slice) else len(m) for m in self.members]


@dataclass(frozen=True, eq=False)
class CodedRows:
    codecs: Sequence[Codec]
    columns: Sequence[CodedColumn]

    @classmethod
    def of(cls, codecs: Sequence[Codec], columns: Iterable[Condensed]) -> Self:
        return cls(codecs, list(map(CodedColumn.of, columns)))

    @classmethod
    def of_matrix(cls, codecs: Sequence[Codec], values: Array) -> Self:
        return cls.of(codecs, (Condensed(column, slice(None)) for column in values.T))

    def __len__(self) -> int:
        return len(self.columns[0].codes)

    def matrix(self, rows: Array) -> Array:
        """Return the values of some rows."""
        return np.column_stack([values[codes[rows]] for values, codes in self.columns])

    def checksums(self) -> Array:
        """Return 64 bits for each row, which are equal where the rows are."""
        checksums = np.zeros(len(self), np.uint64)
        for j, (values, codes) in enumerate(self._comparable()):
            checksums += value_checksums(values, j).take(codes)
        return checksums

    def counted(self, groups: Groups) -> Iterator[Counted]:
        """Yield the values of each group. Rows whose code is that of no group are left out."""
        n_groups, found = len(groups.members), []
        is_one_group = isinstance(groups.members[0], slice)
        for j, (values, codes) in enumerate(self._comparable()):
            if is_one_group:
                counts = np.bincount(codes, minlength=len(values))
                owners = np.zeros(len(values), np.intp)
            else:
                pairs, firsts = number_items(groups.codes * len(values) + codes)
                values, counts = values[codes[firsts]], np.bincount(pairs)
                owners = groups.codes[firsts]
            found.append((owners, np.full(len(values), j), values, counts))
        owners, *fields = map(np.concatenate, zip(*found, strict=True))
        order = owners.argsort(kind="stable")
        for places in np.split(order, owners[order].searchsorted(1 + np.arange(n_groups)))[:-1]:
            yield Counted(*(field[places] for field in fields))

    def _comparable(self) -> Iterator[CodedColumn]:
        """Yield the columns with values that a stay in float32 would not change."""
        for codec, (values, codes) in zip(self.codecs, self.columns, strict=True):
            yield CodedColumn(codec.comparable(values), codes)
