"""Rows that lie in the partitions of a Dask collection, and are never gathered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import config_context, get_config

from .._inputs.dask_categories import Dtypes, categorical_dtypes, common_dtypes
from .._inputs.dask_collections import (
    import_dask,
    is_dask,
    is_dask_array,
    lazy_partitions,
    warn_if_shuffled_apart,
)
from .._inputs.limits import MAX_SAMPLES
from .._inputs.samples import read_labels, read_samples, read_target
from .._inputs.tables import Table, as_table, check_length, concatenate, is_flat
from .._threads import one_blas_thread
from .._typing import Array
from .parallel import Parcel, is_in_worker
from .pieces import cut, spans

#: What works on one partition: ``function(shared, table, item)``.
Task = Callable[[Any, Table, Any], Any]


@dataclass(frozen=True, eq=False)
class Partitioned:
    """One table in lazy parts. Each method that computes is one pass over them."""

    name: str
    parts: Sequence[Any]  # of Delayed
    lengths: Array
    is_1d: bool

    @classmethod
    def of(cls, data: Any, name: str, parts: Sequence[Any] | None = None) -> Self:
        """Wrap a Dask array, series or data frame. Anything else becomes one partition.

        Give its `parts` if they come from a graph that it shares with another collection.
        """
        delayed = import_dask().delayed
        if not is_dask(data):
            table = as_table(data, name)
            part = delayed(Parcel(table), traverse=False).content
            return cls(name, [part], np.array([len(table)]), table.is_1d)
        if not hasattr(data, "ndim"):
            raise TypeError(
                f"{name} is a Dask {type(data).__name__}, but only an array, a series or a data "
                "frame can be read in partitions. Convert it with .to_dataframe() or .compute()."
            )
        if parts is None:
            [parts] = lazy_partitions(data)
        if is_dask_array(data) and not np.isnan(data.chunks[0]).any():
            return cls(name, parts, np.array(data.chunks[0], dtype=np.int64), data.ndim == 1)
        surveys = compute([delayed(_survey)(part) for part in parts])
        if dtypes := common_dtypes([survey.categories for survey in surveys if survey.length]):
            shared = delayed(Parcel(dtypes), traverse=False)
            parts = [delayed(_with_dtypes)(part, shared) for part in parts]
        lengths = np.array([survey.length for survey in surveys], dtype=np.int64)
        return cls(name, parts, lengths, data.ndim == 1)

    def __len__(self) -> int:
        return int(self.lengths.sum())

    @property
    def edges(self) -> Array:
        return np.append(0, self.lengths.cumsum())

    def lazily(self, function: Task, shared: Any, items: Sequence[Any]) -> list[Any]:
        """Return a lazy `function(shared, table, item)` for each partition that has an item.

        Partition i gets `items[i]`, and is skipped if that is None.
        """
        delayed = import_dask().delayed
        job = delayed(Parcel((function, shared, get_config())), traverse=False)
        results = []
        for i, (part, item) in enumerate(zip(self.parts, items, strict=True)):
            if item is not None:
                request = _Request(f"Partition {i} of {self.name}", self.lengths[i], item)
                results.append(delayed(_run)(job, part, Parcel(request)))
        return results

    def add_up(self, function: Task, shared: Any, items: Sequence[Any]) -> Any:
        """Return the lazy sum of the results of `lazily`, added in a fixed order."""
        terms = self.lazily(function, shared, items)
        while len(terms) > 1:
            terms = [
                import_dask().delayed(sum)(terms[span]) for span in spans(slice(0, len(terms)), 8)
            ]
        return terms[0]

    def reordered(self, function: Task, shared: Any, items: Sequence[Any]) -> Self:
        """Return a copy with each partition's rows in the order that `function` finds for it.

        A partition stays as it is if its item or its order is None.
        """
        reorder, parts = import_dask().delayed(_reorder), list(self.parts)
        chosen = [i for i, item in enumerate(items) if item is not None]
        for i, order in zip(chosen, self.lazily(function, shared, items), strict=True):
            parts[i] = reorder(parts[i], order)
        return replace(self, parts=parts)

    def locate(self, rows: Array) -> list[Array]:
        """Split rising row numbers by partition, and return their positions within each."""
        parts = np.split(rows, rows.searchsorted(self.edges[1:-1]))
        return [part - start for part, start in zip(parts, self.edges, strict=False)]

    def take(self, rows: Array) -> Table:
        """Compute the given rows, and return them as a table in memory, in that order."""
        order = rows.argsort()
        wanted = [positions if len(positions) else None for positions in self.locate(rows[order])]
        if len(rows) == 0:
            wanted[0] = rows  # which still gives the columns
        parts = compute(self.lazily(_take, None, wanted))
        tables = [as_table(part, self.name) for part in parts]
        return concatenate(tables, self.name).take(order.argsort())


def compute(lazy: Sequence[Any]) -> list[Any]:
    """Run lazy values together, on whichever scheduler Dask is set to use."""
    return list(import_dask().compute(*lazy, scheduler="synchronous" if is_in_worker() else None))


def read_partitioned_samples(X: Any, y: Any) -> tuple[list[Partitioned], Array]:
    """Read either form of `fit`'s arguments, and return a table for each sample, and the labels."""
    y = y if is_dask(y) else read_target(y, "Z")
    if is_flat(X) or not is_flat(y):
        samples = [Partitioned.of(X, "Y"), Partitioned.of(y, "Z")]
        # The first rows meet every check that samples in memory do.
        first, second = (sample.take(np.arange(min(len(sample), 64))) for sample in samples)
        return samples, read_samples(first, second).classes

    row_parts, label_parts = paired_partitions(X, y)
    rows, labels = Partitioned.of(X, "X", row_parts), Partitioned.of(y, "the labels", label_parts)
    if len(rows) != len(labels):
        raise ValueError(f"X has {len(rows)} rows but there are {len(labels)} labels.")
    classes = _find_classes(labels)
    return _split_by_label(rows, _cut_like(labels, rows), classes), classes


def paired_partitions(X: Any, y: Any) -> Sequence[list[Any] | None]:
    """Return the lazy parts of X and of y, from one graph, or two Nones unless both are Dask's."""
    warn_if_shuffled_apart(X, y, "X and y")
    return lazy_partitions(X, y) if is_dask(X) and is_dask(y) else [None, None]


def _find_classes(labels: Partitioned) -> Array:
    """Return the distinct labels, in their declared order if they have one."""
    check_length(labels, 4)
    parts = compute(labels.lazily(_two_of_each, None, [n or None for n in labels.lengths]))
    stand_ins = concatenate([as_table(part, "y") for part in parts], "y")
    return read_samples(Table("X", np.zeros((len(stand_ins), 1))), stand_ins).classes


def _split_by_label(rows: Partitioned, labels: Partitioned, classes: Array) -> list[Partitioned]:
    tallies = compute(labels.lazily(_tally, classes, [n or None for n in labels.lengths]))
    sizes = np.transpose(tallies)  # (sample, partition)
    nonempty = np.flatnonzero(labels.lengths).tolist()
    select, samples = import_dask().delayed(_select), []
    for sample, lengths in enumerate(sizes):
        parts = [select(rows.parts[i], labels.parts[i], Parcel(classes), sample) for i in nonempty]
        samples.append(Partitioned("X", parts, lengths, is_1d=False))
    return samples


def _cut_like(labels: Partitioned, rows: Partitioned) -> Partitioned:
    if np.array_equal(labels.lengths, rows.lengths):
        return labels
    parts = []
    for start, length in zip(rows.edges, rows.lengths, strict=False):
        start = min(start, len(rows) - 1)  # An empty partition is never read.
        touched, _ = cut(labels.edges, slice(start, start + max(length, 1)))
        offset = int(start - labels.edges[touched.start])
        parts.append(import_dask().delayed(_rejoin)(labels.parts[touched], offset, int(length)))
    return replace(labels, parts=parts, lengths=rows.lengths)


def _rejoin(parts: list[Any], start: int, length: int) -> Array:
    columns = [as_table(part, "the labels").column(0) for part in parts]
    return np.concatenate(columns)[start : start + length]


class _Survey(NamedTuple):
    """What the first pass finds in one partition."""

    length: int
    categories: Dtypes


def _survey(part: Any) -> _Survey:
    return _Survey(part.shape[0], categorical_dtypes(part))


def _with_dtypes(part: Any, dtypes: Parcel) -> Any:
    return part.astype(dtypes.content)


def _reorder(part: Any, order: Array | None) -> Any:
    return part if order is None else as_table(part, "X").take(order)


class _Request(NamedTuple):
    """What the task of one partition gets beside its rows."""

    name: str
    length: int
    item: Any


def _run(job: Parcel, part: Any, request: Parcel) -> Any:
    function, shared, config = job.content
    name, length, item = request.content
    table = as_table(part, name)
    if len(table) != length:
        raise ValueError(
            f"{name} had {length} rows and now has {len(table)}. The data is read "
            "more than once, so it must be the same each time: call .persist() on it."
        )
    # scikit-learn's configuration belongs to a thread, and this may be another.
    with config_context(**config), one_blas_thread():
        return function(shared, table, item)


def _take(_: None, table: Table, rows: Array) -> Any:
    return table.take(rows).original


def _tally(classes: Array, labels: Table, _: int) -> Array:
    """Count the rows that have each of the labels."""
    samples = read_samples(Table("X", np.zeros((len(labels), 1))), labels, classes)
    return samples.sizes


def _two_of_each(_: None, labels: Table, __: int) -> Any:
    """Return up to two rows of each label, which meet the checks on labels as all rows would."""
    values = read_labels(labels)
    firsts = np.unique(values, return_index=True)[1]
    others = np.delete(np.arange(len(values)), firsts)
    seconds = others[np.unique(values[others], return_index=True)[1]]
    most = MAX_SAMPLES + 1  # One more is refused.
    return labels.take(np.concatenate([firsts[:most], seconds[:most]])).original


def _select(rows: Any, labels: Any, classes: Parcel, sample: int) -> Any:
    table = as_table(rows, "X")
    samples = read_samples(table, as_table(labels, "the labels"), classes.content)
    return table.take(np.flatnonzero(samples.labels == sample)).native
