"""A table to fit on, whether it lies in memory or in Dask partitions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ..._engine.partitions import Partitioned, compute, paired_partitions
from ..._inputs.dask_collections import import_dask, is_dask, join_partitions
from ..._inputs.tables import Table, as_table, concatenate
from ..._typing import Array
from .pins import Pins, restoring_order
from .schema import Schema


class NamesRows(Protocol):
    """An outcome that holds the numbers of some rows of the source."""

    @property
    def rows(self) -> Array: ...


Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
Choice = TypeVar("Choice", bound=NamesRows)

Source = Table | Partitioned


@dataclass(frozen=True, eq=False)
class _WithTargets(Partitioned):
    """Rows whose targets are a Dask collection too, and must be read in one pass with them."""

    targets: Any  # Delayed, until `choose_rows` has read them


def as_source(X: Any, y: Any = None) -> Source:
    """Return `X` as a table, or as partitions if it is a Dask collection.

    Give `y` only if it will be read, which is then done by `targets_of`.
    """
    row_parts, target_parts = paired_partitions(X, y)
    if not is_dask(X):
        return as_table(X, "X")
    rows = Partitioned.of(X, "X", row_parts)
    if target_parts is None:
        return rows
    targets = import_dask().delayed(join_partitions)(target_parts)
    return _WithTargets(rows.name, rows.parts, rows.lengths, rows.is_1d, targets)


def targets_of(source: Source, y: Any) -> Any:
    """Return `y` in the order of the row numbers of the source that `choose_rows` returned."""
    return source.targets if isinstance(source, _WithTargets) else y


def first_rows(source: Source, count: int) -> Table:
    if isinstance(source, Table) and len(source) <= count:
        return source
    return source.take(np.arange(min(count, len(source))))


def map_partitions(
    source: Source, function: Callable[[Job, Table, int], Outcome], job: Job, start: int = 0
) -> list[Outcome]:
    """Return `function(job, partition, number of its first row)` for each non-empty partition."""
    if isinstance(source, Table):
        return [function(job, source, start)]
    return compute(source.lazily(function, job, _starts(source, start)))


def choose_rows(
    source: Source, schema: Schema, function: Callable[[Job, Table, int], Choice], job: Job
) -> tuple[list[Choice], Source]:
    """Choose rows in each partition, calling `function` as `map_partitions` does.

    Return the choices, and a source in which the chosen rows keep their numbers for good.
    """
    if isinstance(source, Table):
        return [function(job, source, 0)], source
    columns, starts = [*schema.kept, *schema.id_positions()], _starts(source, 0)
    lazy = source.lazily(_choose_and_pin, _PinJob(function, job, columns), starts)
    if isinstance(source, _WithTargets):
        *outcomes, targets = compute([*lazy, source.targets])
        source = replace(source, targets=targets)
    else:
        outcomes = compute(lazy)
    choices, pins = zip(*outcomes, strict=True)
    remaining = iter(pins)
    items = [None if start is None else next(remaining) for start in starts]
    return list(choices), source.reordered(restoring_order, columns, items)


def _starts(source: Partitioned, start: int) -> list[int | None]:
    """Return the number of each partition's first row, or None for an empty partition."""
    return [
        start + int(edge) if length else None
        for edge, length in zip(source.edges, source.lengths, strict=False)
    ]


class _PinJob(NamedTuple):
    function: Callable[[Any, Table, int], NamesRows]
    job: Any
    columns: list[int]  # by which a row is recognized


def _choose_and_pin(pin_job: _PinJob, table: Table, start: int) -> tuple[NamesRows, Pins]:
    choice = pin_job.function(pin_job.job, table, start)
    return choice, Pins.of(table, pin_job.columns, choice.rows - start)


@dataclass(frozen=True, eq=False)
class TrainingRows:
    """The rows in memory from which a reader is learned."""

    typed: Table  # the kept columns of as many rows as are at hand, which tell the types
    sample: Table  # the kept columns of the rows that all else is learned from
    whole_sample: Table  # those rows with all their columns
    row_numbers: Array  # of the sample in the source
    n_source_rows: int

    @classmethod
    def of(cls, source: Source, schema: Schema, first: Table, row_numbers: Array) -> Self:
        sample = source.take(row_numbers)
        typed = source if isinstance(source, Table) else concatenate([first, sample], "X")
        kept_typed, kept_sample = schema.select(typed, "X"), schema.select(sample, "X")
        return cls(kept_typed, kept_sample, sample, row_numbers, len(source))
