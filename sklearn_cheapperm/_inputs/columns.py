"""Matching the columns of one table to those of another."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._storage import storable
from .parameters import is_integer
from .tables import Table


@storable("Columns")
@dataclass(frozen=True)
class Columns:
    """The columns that later tables must have."""

    count: int
    names: list[Any] | None

    @classmethod
    def of(cls, table: Table) -> Self:
        return cls(table.n_columns, table.column_names)

    def match(self, table: Table, owner: str, advice_on_extras: str = "") -> Table:
        """Return the table with its columns in this order: by name if both sides have names."""
        given = table.column_names
        if self.names is None or given is None:
            if table.n_columns != self.count:
                raise ValueError(
                    f"{table.name} has {table.n_columns} features, but {owner} is expecting "
                    f"{self.count} features as input. Both must have the same columns."
                    + (" Reshape your data to rows and columns." if table.is_1d else "")
                )
            return table
        if given == self.names:
            return table
        positions, expected = {name: j for j, name in enumerate(given)}, set(self.names)
        faults = {
            "lacks": [name for name in self.names if name not in positions],
            "has the extra": [name for name in given if name not in expected],
        }
        found = [f"{verb} {', '.join(map(repr, names))}" for verb, names in faults.items() if names]
        if found:
            raise ValueError(
                f"{table.name} must have the same columns as {owner}, in any order, "
                f"but it {' and '.join(found)}."
                + _hint(*faults.values())
                + (advice_on_extras if faults["has the extra"] else "")
            )
        return table.select([positions[name] for name in self.names])

    def publish(self, estimator: Any) -> None:
        """Set the attributes by which scikit-learn knows an estimator's input."""
        estimator.n_features_in_ = self.count
        if self.names and all(isinstance(name, str) for name in self.names):
            estimator.feature_names_in_ = np.array(self.names, dtype=object)


def plain_name(name: Any) -> str:
    """Return a name without its case, a byte-order mark, and what lies around its words."""
    text = str(name).strip(" \t\ufeff").removeprefix("ï»¿").casefold()
    return " ".join(text.replace("_", " ").split())


def _hint(lacking: list[Any], extra: list[Any]) -> str:
    """Return a hint at how a file's header came to have other names, or "" if there is none."""

    def plain(names: list[Any]) -> set[str]:
        return set(map(plain_name, names))

    if plain(lacking) & plain(extra):
        return " The names differ only in spaces, letter case or a byte-order mark."
    if (
        len(extra) == 1
        and len(lacking) > 1
        and all(n in str(extra[0]).casefold() for n in plain(lacking))
    ):
        return " They are all in one column: was the file read with the wrong separator?"
    return ""


def find_column(table: Table, column: Any, parameter: str) -> int:
    """Return the position of a column that a parameter gives by label, or else by position.

    Where a frame has integer labels, an integer is one of those and never a position.
    """
    labels = table.column_names or []
    for position, label in enumerate(labels):
        if isinstance(column, Hashable) and label == column:
            return position
    is_position = is_integer(column) and not any(map(is_integer, labels))
    if is_position and -table.n_columns <= column < table.n_columns:
        return int(column % table.n_columns)
    known = labels or f"0 to {table.n_columns - 1}"
    raise ValueError(f"{parameter} names the column {column!r}, but {table.name} has {known}.")
