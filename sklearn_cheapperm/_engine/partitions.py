"""Rows that lie in the partitions of a Dask collection, and are never gathered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._inputs.limits import MAX_SAMPLES
from .._inputs.samples import read_labels, read_samples
from .._inputs.tables import Table, as_table, concatenate, is_dask
from .._notices import import_extra
from .._threads import one_blas_thread
from .._typing import Array
from .parallel import Parcel, is_in_worker
from .pieces import cut, spans

#: What works on one partition: ``function(shared, table, item)``.
Task = Callable[[Any, Table, Any], Any]


def _dask() -> Any:
    return import_extra("dask", extra="dask", purpose="Reading Dask collections")


@dataclass(frozen=True, eq=False)
class Partitioned:
    """One table in lazy parts. Each method that computes is one pass over them."""

    name: str
    parts: Sequence[Any]  # of Delayed
    lengths: Array
    is_1d: bool

    @classmethod
    def of(cls, data: Any, name: str) -> Self:
        """A Dask array, series or data frame; or anything else, as one partition."""
        dask = _dask()
        if not is_dask(data):
            table = as_table(data, name)
            part = dask.delayed(Parcel(table), traverse=False).content
            return cls(name, [part], np.array([len(table)]), table.is_1d)
        lengths = [np.nan]
        if hasattr(data, "chunks"):
            data = data.rechunk(dict.fromkeys(range(1, data.ndim), -1))
            lengths = data.chunks[0]
        parts = data.to_delayed()
        parts = parts.ravel().tolist() if isinstance(parts, np.ndarray) else parts
        if np.isnan(lengths).any():
            lengths = compute([part.shape[0] for part in parts])
        return cls(name, parts, np.array(lengths, dtype=np.int64), data.ndim == 1)

    def __len__(self) -> int:
        return int(self.lengths.sum())

    @property
    def edges(self) -> Array:
        return np.append(0, self.lengths.cumsum())

    def lazily(self, function: Task, shared: Any, items: Sequence[Any]) -> list[Any]:
        """`function(shared, table, items[i])` for each partition i whose item is not None."""
        delayed = _dask().delayed
        job = delayed(Parcel((function, shared)), traverse=False)
        results = []
        for i, (part, item) in enumerate(zip(self.parts, items, strict=True)):
            if item is not None:
                request = _Request(f"partition {i} of {self.name}", self.lengths[i], item)
                results.append(delayed(_run)(job, part, Parcel(request)))
        return results

    def add_up(self, function: Task, shared: Any, items: Sequence[Any]) -> Any:
        """The lazy sum of those, in a fixed order."""
        terms = self.lazily(function, shared, items)
        while len(terms) > 1:
            terms = [_dask().delayed(sum)(terms[span]) for span in spans(slice(0, len(terms)), 8)]
        return terms[0]

    def locate(self, rows: Array) -> list[Array]:
        """Some rows in rising order, as the positions that they have in each partition."""
        parts = np.split(rows, rows.searchsorted(self.edges[1:-1]))
        return [part - start for part, start in zip(parts, self.edges, strict=False)]

    def take(self, rows: Array) -> Table:
        """Some rows in memory, in that order."""
        order = rows.argsort()
        wanted = [positions if len(positions) else None for positions in self.locate(rows[order])]
        if len(rows) == 0:
            wanted[0] = rows  # which still gives the columns
        parts = compute(self.lazily(_take, None, wanted))
        tables = [as_table(part, self.name) for part in parts]
        return concatenate(tables, self.name).take(order.argsort())


def compute(lazy: Sequence[Any]) -> list[Any]:
    """Run lazy values together, on whichever scheduler Dask is set to use."""
    return list(_dask().compute(*lazy, scheduler="synchronous" if is_in_worker() else None))


def read_partitioned_samples(X: Any, y: Any) -> tuple[list[Partitioned], Array]:
    """Either form of `fit`'s arguments as one table for each sample, and the samples' labels."""
    first, second = Partitioned.of(X, "Y"), Partitioned.of(y, "Z")
    if first.is_1d or not second.is_1d:
        # The first rows meet every check that samples in memory do.
        y, z = (sample.take(np.arange(min(len(sample), 64))) for sample in (first, second))
        return [first, second], read_samples(y, z).classes
    if len(first) != len(second):
        raise ValueError(f"X has {len(first)} rows but there are {len(second)} labels.")

    return _split_by_label(first, _cut_like(replace(second, name="the labels"), first))


def _split_by_label(rows: Partitioned, labels: Partitioned) -> tuple[list[Partitioned], Array]:
    tallies = compute(labels.lazily(_tally, None, [n or None for n in labels.lengths]))
    # Two rows of each label from each partition meet the checks as all of them would.
    stand_ins = np.concatenate([values.repeat(np.minimum(counts, 2)) for values, counts in tallies])
    classes = read_samples(Table("X", stand_ins[:, None]), as_table(stand_ins, "y")).classes
    sizes = np.zeros((len(classes), len(tallies)), dtype=np.int64)  # (sample, partition)
    for partition, (values, counts) in enumerate(tallies):
        sizes[classes.searchsorted(values), partition] = counts

    nonempty = np.flatnonzero(labels.lengths).tolist()
    select, samples = _dask().delayed(_select), []
    for sample, lengths in enumerate(sizes):
        parts = [select(rows.parts[i], labels.parts[i], Parcel(classes), sample) for i in nonempty]
        samples.append(Partitioned("X", parts, lengths, is_1d=False))
    return samples, classes


def _cut_like(labels: Partitioned, rows: Partitioned) -> Partitioned:
    if np.array_equal(labels.lengths, rows.lengths):
        return labels
    parts = []
    for start, length in zip(rows.edges, rows.lengths, strict=False):
        start = min(start, len(rows) - 1)  # An empty partition is never read.
        touched, _ = cut(labels.edges, slice(start, start + max(length, 1)))
        offset = int(start - labels.edges[touched.start])
        parts.append(_dask().delayed(_rejoin)(labels.parts[touched], offset, int(length)))
    return replace(labels, parts=parts, lengths=rows.lengths)


def _rejoin(parts: list[Any], start: int, length: int) -> Array:
    columns = [as_table(part, "the labels").column(0) for part in parts]
    return np.concatenate(columns)[start : start + length]


class _Request(NamedTuple):
    """What the task of one partition gets beside its rows."""

    name: str
    length: int
    item: Any


def _run(job: Parcel, part: Any, request: Parcel) -> Any:
    function, shared = job.content
    name, length, item = request.content
    table = as_table(part, name)
    if len(table) != length:
        raise ValueError(
            f"{name.capitalize()} had {length} rows and now has {len(table)}. The data is read "
            "more than once, so it must be the same each time: call .persist() on it."
        )
    with one_blas_thread():
        return function(shared, table, item)


def _take(_: None, table: Table, rows: Array) -> Any:
    return table.take(rows).original


def _tally(_: None, labels: Table, __: int) -> tuple[Array, Array]:
    values, counts = np.unique(read_labels(labels), return_counts=True)
    return values[: MAX_SAMPLES + 1], counts[: MAX_SAMPLES + 1]  # One more is refused.


def _select(rows: Any, labels: Any, classes: Parcel, sample: int) -> Any:
    table = as_table(rows, "X")
    samples = read_samples(table, as_table(labels, "the labels"), classes.content)
    return table.take(np.flatnonzero(samples.labels == sample)).native
