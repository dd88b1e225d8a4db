"""Which columns of a table count, and which hold IDs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..._inputs.columns import Columns, find_column
from ..._inputs.ids import Ids, id_column, named_columns
from ..._inputs.parameters import check_choice, require
from ..._inputs.tables import Table
from ..._storage import storable
from ..._typing import Array

_TYPES = ("numeric", "categorical", "datetime", "text", "ignore")


@storable("Schema")
@dataclass(frozen=True)
class Schema:
    """The reference's columns: which of them count, and which types the user declared."""

    columns: Columns
    kept: list[int]
    declared: list[str | None]  # for each kept column
    #: The column of "clusters" and of "strata", or the several that make them up together.
    ids: dict[str, int | list[int]] = field(default_factory=dict)
    extras: list[Any] = field(default_factory=list)  # to ignore, though the reference lacks them

    @classmethod
    def of(cls, table: Table, column_types: Any, groups: Mapping[str, Any]) -> Self:
        require(isinstance(column_types, Mapping | None), "column_types", column_types, "a dict")
        types, extras, names = {}, [], table.column_names
        for column, kind in (column_types or {}).items():
            check_choice(kind, "A column type", _TYPES)
            if kind == "ignore" and names and isinstance(column, str) and column not in names:
                extras.append(column)
            else:
                types[find_column(table, column, "column_types")] = kind
        ids: dict[str, int | list[int]] = {}
        for name, given in groups.items():
            if given is not None:
                labels = named_columns(given, table)
                require(labels, name, type(given), "the name or position of a column, or a list")
                positions = [find_column(table, label, name) for label in labels]
                ids[name] = positions if len(positions) > 1 else positions[0]
                types |= dict.fromkeys(positions, "ignore")
        kept = [j for j in range(table.n_columns) if types.get(j) != "ignore"]
        require(kept, "column_types", column_types, "such that one column is left")
        return cls(Columns.of(table), kept, [types.get(j) for j in kept], ids, extras)

    @property
    def labels(self) -> list[Any]:
        """The name of each kept column, or else its position."""
        names = self.columns.names
        return self.kept if names is None else [names[j] for j in self.kept]

    def relabelled(self, labels: Sequence[Any]) -> Self:
        """Return the schema with other names for the kept columns, if it has names."""
        if self.columns.names is None:
            return self
        names = dict(enumerate(self.columns.names)) | dict(zip(self.kept, labels, strict=False))
        return replace(self, columns=replace(self.columns, names=list(names.values())))

    def select(self, table: Table, owner: str) -> Table:
        """Return the kept columns of a table. A frame need not have the ignored ones."""
        names, given = self.columns.names, table.column_names
        if names is None or given is None:
            table = self.columns.match(table, owner)
            return table if len(self.kept) == self.columns.count else table.select(self.kept)
        ignored = {*names, *self.extras} - set(self.labels)
        if not ignored.isdisjoint(given):
            table = table.select([j for j, name in enumerate(given) if name not in ignored])
        advice = " To pass over an extra one, give it the type 'ignore' in column_types."
        return Columns(len(self.kept), self.labels).match(table, owner, advice)

    def id_positions(self, *names: str) -> list[int]:
        """Return the columns of "clusters" or "strata", or by default those of both."""
        given = [self.ids[name] for name in names or self.ids if name in self.ids]
        return [position for each in given for position in np.atleast_1d(each).tolist()]

    def read_ids(self, table: Table, name: str) -> Array | None:
        """Return each row's ID of "clusters" or of "strata", or None if the schema has none."""
        positions = self.id_positions(name)
        if self.columns.names and table.column_names:
            positions = [find_column(table, self.columns.names[j], name) for j in positions]
        columns = [id_column(table, position, name) for position in positions]
        if len(columns) < 2:
            return columns[0] if columns else None
        ids = Ids.of_columns(columns)
        return np.asarray(ids.values[ids.codes])
