"""Some rows as they are read for summing, and the sums of each period among them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._inputs.tables import Table
from ..._typing import Array, Rows
from .._reading.categories import Names
from .._reading.checksums import row_checksums, value_checksums
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded
from .._reading.value_types import ValueTypes
from .plan import Plan
from .sums.coded import CodedRows, Groups
from .sums.columns import ColumnSums, narrow
from .sums.period import CELLS, TABLES, TESTED, UNTESTED
from .sums.relations import Orthants, sparse_counts
from .time.clock_columns import Clock


class Sums(NamedTuple):
    """As in `Period`."""

    columns: dict[str, ColumnSums]
    counts: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Chunk:
    #: Coded rows, or else wide sparse ones, under the names of `Plan.encoders`.
    rows: dict[str, CodedRows | Rows]
    names: Names
    types: ValueTypes

    @classmethod
    def read(cls, plan: Plan, table: Table, clock: Clock) -> Self:
        reader, chunk = plan.reader, cls({}, {}, {})
        kept = reader.schema.select(table, "the history")
        for name, encoder in plan.encoders.items():
            is_output = name == TESTED and reader.output is not None
            part = reader.output_of(kept, "the history") if is_output else kept
            if not isinstance(encoder, ColumnEncoder):
                chunk.rows[name] = encoder.read(part)
            elif is_output:
                chunk.rows[name] = CodedRows.of(encoder.codecs, encoder.read_condensed(part))
            else:
                assert isinstance(reader.original, ColumnEncoder)
                columns = list(reader.original.read_condensed(part, chunk.names, chunk.types))
                for position, follower in plan.clock_columns.items():
                    columns[position] = follower.applied(columns[position], clock)
                chunk.rows[name] = CodedRows.of(encoder.codecs, columns)
        return chunk

    @classmethod
    def of_encoded(cls, plan: Plan, encoded: Encoded) -> Self:
        chunk = cls({}, encoded.names, encoded.types)
        for name, encoder in plan.encoders.items():
            values = encoded.values if name == TESTED else encoded.as_given
            is_dense = isinstance(encoder, ColumnEncoder)
            chunk.rows[name] = CodedRows.of_matrix(encoder.codecs, values) if is_dense else values
        return chunk

    def checksums(self, times_in_period: Array) -> Array:
        """Return 64 bits for each row. The date is no part of them, so yesterday's rows keep theirs."""
        given = self.rows.get(UNTESTED, self.rows[TESTED])
        of_values = given.checksums() if isinstance(given, CodedRows) else row_checksums(given)
        return np.asarray(of_values + value_checksums(times_in_period, -1))

    def encoded(self, rows: Array) -> Encoded:
        values = {
            name: each.matrix(rows) if isinstance(each, CodedRows) else each[rows]
            for name, each in self.rows.items()
        }
        return Encoded(values[TESTED], values.get(UNTESTED), names=self.names, types=self.types)

    def sums(self, plan: Plan, groups: Groups) -> list[Sums]:
        """Return the sums of each group of rows."""
        found, tested = [Sums({}, {}) for _ in groups.members], self.rows[TESTED]
        for name, rows in self.rows.items():
            by_group = rows.counted(groups) if isinstance(rows, CodedRows) else ()
            for sums, counted, size in zip(found, by_group, groups.sizes(), strict=False):
                sums.columns[name] = ColumnSums.of(counted, size, rows.codecs)
        if not isinstance(tested, CodedRows):
            for sums, members in zip(found, groups.members, strict=True):
                sums.counts[CELLS] = narrow(sparse_counts(tested[members]))
        if plan.pairs is not None:
            levels = plan.pairs.levels(tested)
            for sums, members in zip(found, groups.members, strict=True):
                sums.counts[TABLES] = narrow(plan.pairs.tables(levels[:, members]))
        if plan.orthants is not None:
            cells = plan.orthants.cells(tested)
            for sums, members in zip(found, groups.members, strict=True):
                sums.counts[CELLS] = narrow(Orthants.counts(cells[:, members]))
        return found
