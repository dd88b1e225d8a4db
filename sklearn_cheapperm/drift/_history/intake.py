"""From a user's table to the periods in it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.categories import is_mostly_unique
from ..._inputs.parameters import require
from ..._inputs.tables import Table
from ..._typing import Array
from .._model.model import Model
from .._reading.checksums import hashed_uniform
from .._reading.reader import Encoded, Reader
from .._reading.schema import Schema
from .._reading.sources import Source, choose_rows, map_partitions
from .._results import ROW_COUNT
from .calendar import Calendar
from .periods import ModelTable, PeriodRows, Stamps, cut_into_periods

LEAST_PERIODS = 4
#: A history without times is cut into so many periods, if each then has so many rows.
_N_RUNS, _LEAST_RUN = 30, 20


class Batch(NamedTuple):
    rows: Encoded
    keys: Array  # of each row's period
    periods: list[PeriodRows]


class Intake(NamedTuple):
    """How the rows of `fit` are read."""

    reader: Reader
    calendar: Calendar
    seed: int
    n_rows: int
    unsampled: Array | None  # the numbers of rows that are counted, but not looked at
    model: Model | None
    y_labels: Array | None


def learn_calendar(source: Source, time: Any, period: Any) -> Calendar:
    """From whole partitions, since rows that are taken out of one lose their index."""
    return map_partitions(source, _calendar_of_partition, (time, period))[0]


def learn_schema(first: Table, column_types: Any, calendar: Calendar) -> Schema:
    """The column of times is not tested, and "(rows)" is no column."""
    require(isinstance(column_types, Mapping | None), "column_types", column_types, "a dict")
    types = dict(column_types or {})
    expected = f"such that {ROW_COUNT!r} has no type but 'ignore'"
    require(types.pop(ROW_COUNT, "ignore") == "ignore", "column_types", column_types, expected)
    if calendar.is_column:
        types[calendar.time] = "ignore"
    return Schema.of(first, types, groups={})


def draw_rows(source: Source, schema: Schema, count: int, seed: int) -> tuple[Array, Source]:
    """The numbers of some random rows, and a source in which they keep those numbers."""
    parts, source = choose_rows(source, schema, _lowest_draws, (count, seed))
    rows, draws = map(np.concatenate, zip(*parts, strict=True))
    return rows[np.argsort(draws)[:count]], source


def read_batch(
    table: Table,
    reader: Reader,
    model: Model | None,
    calendar: Calendar,
    seed: int,
    next_key: float,
) -> Batch:
    """Without times, a batch is the period with the next key."""
    rows = reader.read(table, "the history")
    stamps = _stamps(table, calendar, np.full(len(table), next_key))
    for_model = None if model is None else ModelTable(model, table, model.labels_of(table))
    return Batch(rows, stamps.keys, cut_into_periods(rows, stamps, for_model, seed))


def read_history(source: Source, job: Intake) -> list[PeriodRows]:
    """In the order of time."""
    parts: dict[float, list[PeriodRows]] = {}
    for periods in map_partitions(source, _periods_of_partition, job):
        for period in periods:
            parts.setdefault(period.key, []).append(period)
    if len(parts) < LEAST_PERIODS:
        raise ValueError(
            f"The history has {len(parts)} period(s), and it takes {LEAST_PERIODS} to tell how "
            "periods usually move. Use a longer history, or shorter periods."
        )
    return [PeriodRows.merge(parts[key]) for key in sorted(parts)]


class _Draws(NamedTuple):
    rows: Array
    draws: Array


def _lowest_draws(job: tuple[int, int], table: Table, start: int) -> _Draws:
    count, seed = job
    rows = start + np.arange(len(table))
    draws = hashed_uniform(rows, seed, "learning")
    lowest = np.argsort(draws)[:count]
    return _Draws(rows[lowest], draws[lowest])


def _calendar_of_partition(parameters: tuple[Any, Any], table: Table, start: int) -> Calendar:
    return Calendar.learn(table, *parameters)


def _periods_of_partition(job: Intake, table: Table, start: int) -> list[PeriodRows]:
    n_runs = int(np.clip(job.n_rows // _LEAST_RUN, LEAST_PERIODS, _N_RUNS))
    runs = (start + np.arange(len(table))) * n_runs // job.n_rows
    stamps = _stamps(table, job.calendar, runs.astype(np.float64))
    if not job.calendar.floors and is_mostly_unique(len(np.unique(stamps.keys)), len(table)):
        raise ValueError(
            "Nearly every row has a time of its own, and with period=None each would be a period. "
            "Say how long a period is, as with period='day'."
        )
    rows = job.reader.read(table, "the history")
    for_model = None
    if job.model is not None:
        for_model = ModelTable(job.model, table, job.model.labels_of(table, job.y_labels, start))
    return cut_into_periods(rows, stamps, for_model, job.seed, start, job.unsampled)


def _stamps(table: Table, calendar: Calendar, keys_without_times: Array) -> Stamps:
    if calendar.kind == "batches":
        keys = keys_without_times
        return Stamps(keys, keys, label=lambda row: int(keys[row]))
    times = calendar.read(table)
    keys = calendar.keys(times)
    return Stamps(keys, times.values, lambda row: calendar.label(keys[row], times.as_given(row)))
