"""A table to fit on, whether it lies in memory or in Dask partitions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from ..._engine.partitions import Partitioned, compute
from ..._inputs.tables import Table, as_table, concatenate, is_dask
from ..._typing import Array
from .schema import Schema

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

Source = Table | Partitioned


def as_source(X: Any) -> Source:
    return Partitioned.of(X, "X") if is_dask(X) else as_table(X, "X")


def first_rows(source: Source, count: int) -> Table:
    if isinstance(source, Table) and len(source) <= count:
        return source
    return source.take(np.arange(min(count, len(source))))


def map_partitions(
    source: Source, function: Callable[[Job, Table, int], Outcome], job: Job, start: int = 0
) -> list[Outcome]:
    """`function(job, partition, the number of its first row)` for each one that has rows."""
    if isinstance(source, Table):
        return [function(job, source, start)]
    starts = [
        start + int(edge) if length else None
        for edge, length in zip(source.edges, source.lengths, strict=False)
    ]
    return compute(source.lazily(function, job, starts))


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
