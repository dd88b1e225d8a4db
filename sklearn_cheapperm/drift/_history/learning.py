"""The first pass of `fit`: a sample of the rows to learn from, and the plan that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..._engine.parallel import Runner
from ..._engine.partitions import Partitioned
from ..._inputs.categories import is_mostly_unique
from ..._inputs.columns import find_column
from ..._inputs.ids import is_label
from ..._inputs.keys import category_keys
from ..._inputs.kinds import CONTAINERS, kinds_in
from ..._inputs.parameters import require
from ..._inputs.streams import Stream
from ..._inputs.tables import Table, concatenate
from ..._inputs.values import as_floats, is_missing
from ..._notices import warn
from ..._typing import Array
from .._reading.categories import checksum, distinct_values
from .._reading.checksums import row_checksums, value_checksums
from .._reading.chunks import Pass
from .._reading.condensed import Condensed, condensed_column
from .._reading.dates import as_seconds
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Reader
from .._reading.sampling import draws_by_content, lowest
from .._reading.schema import Schema
from .._reading.sources import Source, choose_rows, map_partitions
from .._results import ROW_COUNT
from .plan import Plan
from .sums.period import TESTED
from .sums.relations import Orthants, RelatedPairs
from .sums.segments import MOST_SEGMENTS, OTHERS, Segments, ValueCount
from .time.calendar import Calendar
from .time.clock_columns import Clock, ClockColumn, moving_with_time

#: The types and scales of the columns are learned from so many rows at the most.
LEARNING_ROWS = 5000


class Survey(NamedTuple):
    """What the first pass finds: how many rows and which periods there are, and a sample."""

    n_rows: int
    keys: Array
    #: For each column that makes segments, how often it has each value, by its checksum.
    value_counts: list[dict[int, ValueCount]]
    sample: Table
    #: The rest has one entry for each row of the sample, in the order of their draws.
    rows: Array  # its number
    draws: Array
    times: Array
    wall_clock: Array

    @classmethod
    def of(
        cls,
        source: Source | Stream,
        schema: Schema,
        calendar: Calendar,
        segments: Sequence[int],
        runner: Runner,
    ) -> tuple[Self, Source | Stream]:
        """Return the survey, and a source in which the sampled rows keep their numbers."""
        job = Pass(partial(cls._of_chunk, schema, calendar, segments), cls._merge)
        if isinstance(source, Partitioned):
            parts, source = choose_rows(source, schema, Pass.over_partition, job)
            return cls._merge(parts), source
        survey = job.over(source, runner)
        assert survey is not None
        return survey, source

    def first(self, count: int) -> Self:
        """Return the survey with only the first `count` rows of its sample."""
        return self._taking(np.arange(min(count, len(self.rows))))

    @classmethod
    def _of_chunk(
        cls, schema: Schema, calendar: Calendar, segments: Sequence[int], table: Table, start: int
    ) -> Self:
        keys, times, wall_clock = np.zeros(0), *np.zeros((2, len(table)))
        if calendar.kind != "batches":
            read = calendar.read(table)
            times, wall_clock = read.values, calendar.wall_clock(read)
            keys = np.unique(calendar.keys(read))
        if not calendar.floors and is_mostly_unique(len(keys), len(table)):
            raise ValueError(
                "Nearly every row has a time of its own, and with period=None each would be a "
                "period. Say how long a period is, as with period='day'."
            )
        kept, rows = schema.select(table, "X"), start + np.arange(len(table))
        draws = learning_draws(kept, times)
        value_counts = [_count_values(kept, schema.kept.index(column)) for column in segments]
        everything = cls(len(table), keys, value_counts, table, rows, draws, times, wall_clock)
        return everything._taking(lowest(draws, LEARNING_ROWS))

    @classmethod
    def _merge(cls, parts: Sequence[Self]) -> Self:
        n_rows, keys, value_counts, samples, *by_row = zip(*parts, strict=True)
        sample = concatenate(samples, "X")
        merged = cls(
            sum(n_rows),
            np.unique(np.concatenate(keys)),
            list(map(_add_counts, zip(*value_counts, strict=True))),
            sample,
            *map(np.concatenate, by_row),
        )
        return merged._taking(lowest(merged.draws, LEARNING_ROWS))

    def _taking(self, places: Array) -> Self:
        by_row = (each[places] for each in (self.rows, self.draws, self.times, self.wall_clock))
        return type(self)(
            self.n_rows,
            self.keys,
            self.value_counts,
            replace(self.sample.take(places), name="X"),
            *by_row,
        )


def learn_calendar(source: Source, time: Any, period: Any) -> Calendar:
    """Learn the calendar from whole partitions, as rows taken out of one lose their index."""
    return map_partitions(source, _calendar_of_partition, (time, period))[0]


def learn_schema(
    first: Table, column_types: Any, calendar: Calendar, segments: Sequence[int]
) -> Schema:
    """Return the schema, in which the column of times is not tested, and "(rows)" is no column."""
    require(isinstance(column_types, Mapping | None), "column_types", column_types, "a dict")
    types = dict(column_types or {})
    expected = f"such that {ROW_COUNT!r} has no type but 'ignore'"
    require(types.pop(ROW_COUNT, "ignore") == "ignore", "column_types", column_types, expected)
    types = {k: v for k, v in types.items() if k not in map(first.label, segments)}
    types |= dict.fromkeys(map(first.label, segments), "categorical")
    if calendar.is_column:
        types[calendar.time] = "ignore"
    return Schema.of(first, types, groups={})


def learn_plan(
    reader: Reader,
    calendar: Calendar,
    survey: Survey,
    segments: Sequence[int],
    *,
    counts_rows: bool,
) -> Plan:
    """Return the plan for tables like the sample, with no model yet."""
    plan = Plan(reader, calendar, counts_rows)
    if not isinstance(reader.encoder, ColumnEncoder):
        return plan
    values = np.array(reader.read(survey.sample).values)
    clock = Clock(survey.times, survey.wall_clock)
    sources = [reader.schema.kept.index(position) for position in segments]
    by_segment = reader.encoder.source_columns.searchsorted(sources).tolist()
    if segments:
        counts = dict(zip(by_segment, survey.value_counts, strict=True))
        plan = replace(plan, segments=Segments.of(counts))
        _warn_of_pooled_segments([reader.schema.labels[source] for source in sources], survey)
    if calendar.kind == "dates" and reader.output is None:
        for j, codec in enumerate(reader.encoder.codecs):
            if j not in by_segment and (found := ClockColumn.find(codec, values[:, j], clock)):
                plan.clock_columns[j] = found
                values[:, j] = found.applied(Condensed(values[:, j], slice(None)), clock).values
    encoder = plan.encoders[TESTED]
    assert isinstance(encoder, ColumnEncoder)
    # Such a column soon leaves the levels by which it would be related to others.
    order = survey.rows if calendar.kind == "batches" else survey.times
    values[:, moving_with_time(encoder.codecs, values, order)] = 0
    pairs = RelatedPairs.learn(encoder.codecs, values)
    return replace(plan, pairs=pairs, orthants=Orthants.learn(encoder.codecs, values))


def learning_draws(kept: Table, times: Array) -> Array:
    """Return a draw for each row from its content, before it is known how to read that."""
    checksums = value_checksums(times, -1)
    if kept.is_sparse:
        return draws_by_content(checksums + row_checksums(kept.data.astype(np.float64)))
    for j in range(kept.n_columns):
        values, index = condensed_column(kept, j)
        checksums += value_checksums(_as_any_floats(values), j)[index]
    return draws_by_content(checksums)


def find_segment_columns(first: Table, segments: Any, calendar: Calendar) -> list[int]:
    """Return the positions of the columns that the parameter `segments` names."""
    if segments is None:
        return []
    labels = segments if isinstance(segments, list | tuple) else [segments]
    require(all(map(is_label, labels)), "segments", type(segments), "a column's name, or a list")
    positions = list(dict.fromkeys(find_column(first, label, "segments") for label in labels))
    is_time = calendar.is_column and find_column(first, calendar.time, "time") in positions
    require(not is_time, "segments", segments, "another column than time")
    return positions


def _count_values(table: Table, position: int) -> dict[int, ValueCount]:
    cells, index = condensed_column(table, position)
    distinct, inverse = distinct_values(cells)
    is_present, counts = ~is_missing(distinct), np.bincount(inverse[index])
    keys = map(checksum, category_keys(distinct[is_present]))
    found = zip(keys, distinct[is_present].tolist(), counts[is_present].tolist(), strict=True)
    return _add_counts([{key: ValueCount(value, count)} for key, value, count in found])


def _add_counts(parts: Sequence[dict[int, ValueCount]]) -> dict[int, ValueCount]:
    """Return the total counts of the commonest values, of which there may be very many."""
    totals: dict[int, ValueCount] = {}
    for part in parts:
        for key, (value, count) in part.items():
            totals[key] = ValueCount(value, count + totals.get(key, ValueCount(value, 0)).n_rows)
    return dict(sorted(totals.items(), key=lambda item: -item[1].n_rows)[: 100 * MOST_SEGMENTS])


def _warn_of_pooled_segments(labels: Sequence[Any], survey: Survey) -> None:
    for label, counts in zip(labels, survey.value_counts, strict=True):
        if len(counts) > MOST_SEGMENTS:
            warn(
                f"The column {label!r} has more than {MOST_SEGMENTS:,} values. Only that many of "
                f"the largest are segments of their own, and the rest are pooled as {OTHERS!r}."
            )


def _as_any_floats(values: Array) -> Array:
    """Return floats that stand for values of any type. Lists and records all get the same."""
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    if values.dtype.kind in "mM":
        return as_seconds(values, "", takes_text=False)
    if kinds_in(values) & CONTAINERS:
        return np.zeros(len(values))
    distinct, inverse = distinct_values(values)
    is_present = ~is_missing(distinct)
    floats = np.full(len(distinct), np.nan)
    if kinds_in(distinct[is_present]) <= {"numbers", "booleans"}:
        floats[is_present] = as_floats(distinct[is_present], "X")
    else:
        floats[is_present] = list(map(checksum, category_keys(distinct[is_present])))
    return floats[inverse]


def _calendar_of_partition(parameters: tuple[Any, Any], table: Table, start: int) -> Calendar:
    return Calendar.learn(table, *parameters)
