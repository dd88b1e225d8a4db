"""Which rows of a reference are set aside, whether it lies in memory or in partitions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._engine.partitions import Partitioned, compute
from .._inputs.parameters import check_fraction, is_integer, is_word, require
from .._inputs.seeds import stream
from .._inputs.tables import Table
from .._storage import storable
from .._typing import Array
from ._reader import fingerprints
from ._reference import uniform
from ._schema import Schema

Source = Table | Partitioned


def over(
    source: Source, function: Callable[[Any, Table, int], Any], shared: Any, start: int
) -> list[Any]:
    """`function(shared, table, the place of its first row)` for each part of a source."""
    if isinstance(source, Table):
        return [function(shared, source, start)]
    starts = [
        start + int(s) if n else None for s, n in zip(source.edges, source.lengths, strict=False)
    ]
    return compute(source.lazily(function, shared, starts))


def count_aside(holdout_size: Any, n: int) -> int:
    """The parameter as a number of rows."""
    size = holdout_size
    if is_word(size, "auto"):
        size = min(max(n // 5, 2), 5000)
    elif not is_integer(size):
        size = max(round(n * check_fraction(size, "holdout_size")), 2)
    expected = f"such that each part of the {n} reference rows has at least 2"
    require(2 <= size <= n - 2, "holdout_size", holdout_size, expected)
    return int(size)


@storable("Split")
@dataclass(frozen=True, eq=False)
class Split:
    """Rows of the first chunk draw lots, a cluster one for all. The lowest are set aside."""

    seed: int
    shuffle: bool
    n_first: int
    threshold: float = 0.0
    clusters: Array | None = None  # those set aside, whose later rows are passed over too

    @classmethod
    def of(
        cls, source: Source, schema: Schema, size: int, least_left: int, seed: int, shuffle: bool
    ) -> tuple[Self, Array]:
        """The split, and rows to learn from. It leaves `least_left` clusters, if it can."""
        split = cls(seed, shuffle, len(source))
        parts = over(source, _lowest, (split, schema, size, least_left), 0)
        lots, rows, ids, distinct = (np.concatenate(each) for each in zip(*parts, strict=True))
        order = np.lexsort([rows, lots])
        lots, rows, ids = lots[order], rows[order], ids[order]
        if "clusters" not in schema.ids:
            return replace(split, threshold=float(lots[size - 1])), rows[:size]

        distinct = np.unique(distinct)
        most = max(len(distinct) - least_left, len(distinct) // 10)
        whole = distinct[distinct < lots[size]][:most]
        threshold = max(whole.max(initial=0.0), lots[1])
        if threshold == distinct[-1]:
            raise ValueError(
                f"The reference has {len(distinct)} cluster(s): too few to set some aside and "
                "test against the others. Use a longer reference, or smaller clusters."
            )
        is_aside = lots <= threshold
        split = replace(split, threshold=float(threshold), clusters=np.unique(ids[is_aside]))
        return split, rows[is_aside]

    def lots(self, clusters: Array | None, start: int, n: int) -> Array:
        if clusters is not None:
            return uniform(clusters, self.seed, "aside")
        if not self.shuffle:
            return np.arange(start, start + n, dtype=np.float64)
        rng, lots = stream(self.seed, "shuffle", start), np.empty(n)
        order = rng.permutation(n)
        lots[order] = np.sort(rng.random(n))
        return lots

    def keys(self, clusters: Array | None, start: int, n: int) -> tuple[Array, Array]:
        """The rows to test against, and their keys: uniform if shuffled, and else rising."""
        if clusters is not None and self.clusters is not None:
            rows = np.flatnonzero(~np.isin(clusters, self.clusters))
            return rows, uniform(clusters[rows], self.seed, "held")
        lots = self.lots(None, start, n)
        if start >= self.n_first:
            return np.arange(n), lots
        rows = np.flatnonzero(lots > self.threshold)
        keys = (lots - self.threshold) / (1 - self.threshold) if self.shuffle else lots
        return rows, keys[rows]


def _lowest(job: tuple[Split, Schema, int, int], table: Table, start: int) -> tuple[Array, ...]:
    """The lowest lots of one part with their rows and clusters, and the lowest distinct lots."""
    split, schema, size, least_left = job
    ids = schema.read_ids(table, "clusters")
    clusters = None if ids is None else fingerprints(ids)
    lots = split.lots(clusters, start, len(table))
    rows = np.argpartition(lots, min(size, len(lots) - 1))[: size + 1]
    if clusters is None:
        return lots[rows], start + rows, rows, lots[:0]
    return lots[rows], start + rows, clusters[rows], np.unique(lots)[: size + least_left + 1]
