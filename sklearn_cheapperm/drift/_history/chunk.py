"""Some rows as they are read for summing, and the sums of each period among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ..._inputs.columns import find_column
from ..._inputs.tables import Table
from ..._typing import Array, Rows
from .._reading.categories import Names
from .._reading.checksums import row_checksums, value_checksums
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded
from .._reading.unreadable import Unreadable
from .._reading.value_types import ValueTypes
from .header import Header
from .plan import Plan
from .sums.coded import CodedRows, Groups
from .sums.columns import ColumnSums, narrow
from .sums.period import CELLS, TABLES, TESTED, UNTESTED
from .sums.relations import Orthants, sparse_counts
from .sums.segments import SegmentSums
from .sums.shape import Shape
from .time.clock_columns import Clock


class Sums(NamedTuple):
    """As in `Period`."""

    columns: dict[str, ColumnSums]
    counts: dict[str, Array]
    segments: SegmentSums | None


@dataclass(frozen=True, eq=False)
class Chunk:
    #: Coded rows, or else wide sparse ones, under the names of `Plan.encoders`.
    rows: dict[str, CodedRows | Rows]
    names: Names
    types: ValueTypes
    unreadable: dict[int, Unreadable] = field(default_factory=dict)

    @classmethod
    def read(cls, plan: Plan, table: Table, header: Header, clock: Clock) -> Self:
        reader, chunk = plan.reader, cls({}, {}, {})
        kept = reader.schema.select(header.conformed(table), "the history")
        for name, encoder in plan.encoders.items():
            is_output = name == TESTED and reader.output is not None
            part = reader.output_of(kept, "the history") if is_output else kept
            if not isinstance(encoder, ColumnEncoder):
                chunk.rows[name] = encoder.read(part)
            elif is_output:
                chunk.rows[name] = CodedRows.of(encoder.codecs, encoder.read_condensed(part))
            else:
                assert isinstance(reader.original, ColumnEncoder)
                columns = list(
                    reader.original.read_condensed(part, chunk.names, chunk.types, chunk.unreadable)
                )
                for position, follower in plan.clock_columns.items():
                    columns[position] = follower.applied(columns[position], clock)
                chunk.rows[name] = CodedRows.of(encoder.codecs, columns)
        for added in plan.added:
            if added.label in header.added:
                unreadable: dict[int, Unreadable] = {}
                column = table.single(find_column(table, added.label, "The header"))
                entries = added.encoder.read_condensed(column, chunk.names, None, unreadable)
                chunk.rows[added.name] = CodedRows.of(added.encoder.codecs, entries)
                chunk.unreadable.update(
                    {plan.labels.index(added.label): c for c in unreadable.values()}
                )
        return chunk

    @classmethod
    def of_encoded(cls, plan: Plan, encoded: Encoded) -> Self:
        chunk = cls({}, encoded.names, encoded.types)
        for name, encoder in plan.encoders.items():
            values = encoded.values if name == TESTED else encoded.as_given
            if isinstance(encoder, ColumnEncoder):
                chunk.rows[name] = CodedRows.of_matrix(encoder.codecs, values)
            else:
                chunk.rows[name] = values
        return chunk

    def checksums(self) -> Array:
        """Return 64 bits for the values of each row, from the user's own columns."""
        given = [rows for name, rows in self.rows.items() if name != TESTED]
        given += [] if UNTESTED in self.rows else [self.rows[TESTED]]
        return np.asarray(
            sum(r.checksums() if isinstance(r, CodedRows) else row_checksums(r) for r in given)
        )

    def shape(self, plan: Plan, members: Array, checksums: Array) -> Shape:
        """Return what was amiss in the cells of some rows, whose `checksums` these are."""
        unreadable = {}
        for column, cells in self.unreadable.items():
            if (is_own := np.isin(cells.rows, members)).any():
                own = Unreadable(cells.rows[is_own], cells.cells[is_own])
                unreadable[column] = len(own.rows), own.example
        rows, n_blank = self.rows.get(UNTESTED, self.rows[TESTED]), 0
        if isinstance(rows, CodedRows) and len(plan.reader.schema.labels) > 1:
            columns = np.arange(len(rows.columns))
            of_blank_row = value_checksums(np.full(len(columns), np.nan), columns).sum()
            n_blank = int((checksums == of_blank_row).sum())
        return Shape(unreadable=unreadable, n_blank=n_blank)

    def encoded(self, rows: Array) -> Encoded:
        values = {
            name: each.matrix(rows) if isinstance(each, CodedRows) else each[rows]
            for name, each in self.rows.items()
            if name in (TESTED, UNTESTED)
        }
        return Encoded(values[TESTED], values.get(UNTESTED), names=self.names, types=self.types)

    def sums(self, plan: Plan, groups: Groups) -> list[Sums]:
        """Return the sums of each group of rows."""
        tested = self.rows[TESTED]
        by_segment: Sequence[SegmentSums | None] = [None] * len(groups.members)
        if plan.segments:
            by_segment = plan.segments.sums(tested, groups)
        found = [Sums({}, {}, segments) for segments in by_segment]
        in_capitals = np.array([key for key, name in self.names.items() if name.isupper()])
        for name, rows in self.rows.items():
            by_group = rows.counted(groups) if isinstance(rows, CodedRows) else ()
            for sums, counted, size in zip(found, by_group, groups.sizes(), strict=False):
                sums.columns[name] = ColumnSums.of(counted, size, rows.codecs, in_capitals)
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
