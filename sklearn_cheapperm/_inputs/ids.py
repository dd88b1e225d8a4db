"""The IDs that say which cluster or stratum each row is in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._typing import Array
from .categories import factorize
from .columns import find_column
from .parameters import is_sequence
from .samples import refuse_reordered_index
from .tables import Table, as_table
from .values import has_text, is_missing


@dataclass(frozen=True, eq=False)
class Ids:
    """A code for each row, and the user's ID behind each code."""

    codes: Array
    values: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        codes = factorize(values)
        rows = np.empty(codes.max() + 1, dtype=np.intp)
        rows[codes] = np.arange(len(codes))
        return cls(codes, values[rows])

    def name(self, code: int) -> str:
        return repr(self.values[[code]].tolist()[0])

    def first_split_by(self, labels: Array) -> str | None:
        """An ID whose rows do not all have one label, if there is one."""
        some = np.empty(len(self.values), dtype=labels.dtype)
        some[self.codes] = labels
        differs = some[self.codes] != labels
        return self.name(self.codes[differs.argmax()]) if differs.any() else None


def is_label(given: Any) -> bool:
    """Whether this names a column, rather than holding IDs."""
    return isinstance(given, str) or not (given is None or hasattr(given, "__len__"))


def read_ids(given: Any, name: str, tables: Sequence[Table]) -> Ids | None:
    """The IDs of the tables' rows, from a column's name, one array, or an array for each table."""
    if given is None:
        return None
    if is_label(given):
        columns = [id_column(table, find_column(table, given, name), name) for table in tables]
    else:
        parts = _one_for_each(given, name, len(tables))
        columns = [_beside(part, name, table) for part, table in zip(parts, tables, strict=True)]
    if len(set(map(has_text, columns))) > 1:
        raise ValueError(
            f"{name} holds text for one sample and numbers for the other. Convert one."
        )
    return Ids.of(np.concatenate(columns))


def id_column(table: Table, position: int, name: str) -> Array:
    """One column of IDs, none of which may be missing."""
    values = table.column(position)
    if (missing := is_missing(values)).any():
        raise ValueError(
            f"{name} lacks {missing.sum():,} ID(s) in {table.describe(position)}, the first in "
            f"row {missing.argmax()}. Drop those rows, or give them IDs."
        )
    return values


def without_columns(table: Table, labels: dict[str, Any]) -> Table:
    """The table, less the columns that are named as IDs."""
    named = {find_column(table, label, name) for name, label in labels.items() if is_label(label)}
    if len(named) == table.n_columns:
        raise ValueError(f"{table.name} has no column to test beside its IDs.")
    return table.select([j for j in range(table.n_columns) if j not in named]) if named else table


def refuse_clusters_across_strata(clusters: Ids, strata: Array) -> None:
    """A cluster moves whole, so it cannot keep to two strata."""
    if split := clusters.first_split_by(strata):
        raise ValueError(
            f"The cluster {split} has rows in more than one stratum. With both clusters and "
            "strata, give each cluster one stratum, such as that of its first row."
        )


def _one_for_each(given: Any, name: str, count: int) -> Sequence[Any]:
    if count == 1:
        return [given]
    if not (is_sequence(given) and len(given) == count and all(np.ndim(p) for p in given)):
        raise ValueError(
            f"With two samples as arguments, {name} must be a pair of arrays, one for each, or "
            "the name of a column. One array goes with pooled rows: fit(X, labels, ...)."
        )
    return list(given)


def _beside(given: Any, name: str, table: Table) -> Array:
    ids = as_table(given, f"the {name} of {table.name}")
    if ids.n_columns != 1 or len(ids) != len(table):
        raise ValueError(
            f"{name} must hold one ID for each of the {len(table):,} rows of {table.name}, but "
            f"has shape {ids.data.shape[: 2 - ids.is_1d]}."
        )
    refuse_reordered_index(table, ids)
    return id_column(ids, 0, name)
