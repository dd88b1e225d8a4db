"""Which rows of a reference are set aside to learn from, and in what order the others are held.

Each row gets a *priority*, and those with the lowest are set aside. The others get a *key*, and
those with the lowest are held. Both are fixed numbers, so partitions can work on their own.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._inputs.parameters import check_fraction, is_integer, is_word, require
from ..._inputs.seeds import stream
from ..._inputs.tables import Table
from ..._storage import storable
from ..._typing import Array
from .._reading.categories import fingerprints
from .._reading.checksums import hashed_uniform
from .._reading.sampling import lowest
from .._reading.schema import Schema
from .._reading.sources import Source, choose_rows


def count_aside(holdout_size: Any, n: int) -> int:
    """Return `holdout_size` as the number of rows to set aside, out of `n`."""
    size = holdout_size
    if is_word(size, "auto"):
        size = min(max(n // 5, 2), 5000)
    elif not is_integer(size):
        size = max(round(n * check_fraction(size, "holdout_size")), 2)
    expected = f"such that each part of the {n} reference rows has at least 2"
    require(2 <= size <= n - 2, "holdout_size", holdout_size, expected)
    return int(size)


class Remaining(NamedTuple):
    """The rows of a chunk that were not set aside."""

    rows: Array
    keys: Array


class Candidates(NamedTuple):
    """The rows that may be set aside."""

    priorities: Array
    rows: Array
    clusters: Array  # of those rows; without clusters, each row is one
    lowest_distinct: Array  # priorities, of any rows


class Wanted(NamedTuple):
    n_rows: int  # to set aside
    n_clusters_left: int  # to test against, if the reference has enough


@dataclass(frozen=True, eq=False)
class Split(ABC):
    """Only rows of the first chunk are set aside: those whose priority is within `threshold`."""

    seed: int
    n_first: int
    threshold: float = 0.0

    @property
    def aside_clusters(self) -> Array | None:
        return None

    @abstractmethod
    def priorities(self, clusters: Array | None, start: int, n: int) -> Array:
        """Return the priorities of `n` rows, the first of which has the number `start`."""

    def remaining(self, clusters: Array | None, start: int, n: int) -> Remaining:
        priorities = self.priorities(clusters, start, n)
        if start >= self.n_first:
            return Remaining(np.arange(n), priorities)
        rows = np.flatnonzero(priorities > self.threshold)
        return Remaining(rows, self._keys(priorities[rows]))

    def highest_held_key(self, held_share: float) -> float:
        """Return a key above which no row stands a chance, if about this share of rows is held."""
        return 1.25 * held_share + 0.001

    def batch_order(self, rows: Array, rng: np.random.Generator) -> Array:
        """Return the rows of a batch, in the order in which they fill its bins."""
        return rows[rng.permutation(len(rows))]

    def choose(self, source: Source, schema: Schema, wanted: Wanted) -> tuple[Self, Array, Source]:
        """Return the split with its threshold, the rows it sets aside, and the source of those."""
        parts, source = choose_rows(source, schema, _candidates, (self, schema, wanted))
        priorities, rows, clusters, distinct = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort([rows, priorities])
        lowest_first = Candidates(priorities[order], rows[order], clusters[order], distinct)
        return *self._choose_among(lowest_first, wanted), source

    def _choose_among(self, candidates: Candidates, wanted: Wanted) -> tuple[Self, Array]:
        threshold = float(candidates.priorities[wanted.n_rows - 1])
        return replace(self, threshold=threshold), candidates.rows[: wanted.n_rows]

    def _keys(self, priorities: Array) -> Array:
        return priorities


@storable("RandomSplit")
class RandomSplit(Split):
    """For independent rows: a uniform draw."""

    def priorities(self, clusters: Array | None, start: int, n: int) -> Array:
        rng, priorities = stream(self.seed, "shuffle", start), np.empty(n)
        order = rng.permutation(n)
        priorities[order] = np.sort(rng.random(n))
        return priorities

    def _keys(self, priorities: Array) -> Array:
        """Rescale the remaining priorities into keys that are uniform, like later chunks' keys."""
        return (priorities - self.threshold) / (1 - self.threshold)


@storable("OrderedSplit")
class OrderedSplit(Split):
    """For a time series: the first rows. All others keep their order, so that bins are runs."""

    def priorities(self, clusters: Array | None, start: int, n: int) -> Array:
        return np.arange(start, start + n, dtype=np.float64)

    def highest_held_key(self, held_share: float) -> float:
        return np.inf

    def batch_order(self, rows: Array, rng: np.random.Generator) -> Array:
        return rows


@storable("ClusterSplit")
@dataclass(frozen=True, eq=False)
class ClusterSplit(Split):
    """Whole clusters, whose rows in later chunks are passed over too."""

    clusters: Array | None = None  # those set aside

    @property
    def aside_clusters(self) -> Array | None:
        return self.clusters

    def priorities(self, clusters: Array | None, start: int, n: int) -> Array:
        assert clusters is not None
        return hashed_uniform(clusters, self.seed, "aside")

    def remaining(self, clusters: Array | None, start: int, n: int) -> Remaining:
        assert clusters is not None
        assert self.clusters is not None
        rows = np.flatnonzero(~np.isin(clusters, self.clusters))
        return Remaining(rows, hashed_uniform(clusters[rows], self.seed, "held"))

    def highest_held_key(self, held_share: float) -> float:
        return np.inf

    def _choose_among(self, candidates: Candidates, wanted: Wanted) -> tuple[Self, Array]:
        priorities, distinct = candidates.priorities, np.unique(candidates.lowest_distinct)
        most = max(len(distinct) - wanted.n_clusters_left, len(distinct) // 10)
        that_fit = distinct[distinct < priorities[wanted.n_rows]][:most]
        threshold = max(that_fit.max(initial=0.0), priorities[1])
        if threshold == distinct[-1]:
            raise ValueError(
                f"The reference has {len(distinct)} cluster(s): too few to set some aside and "
                "test against the others. Use a longer reference, or smaller clusters."
            )
        is_aside = priorities <= threshold
        clusters = np.unique(candidates.clusters[is_aside])
        split = replace(self, threshold=float(threshold), clusters=clusters)
        return split, candidates.rows[is_aside]


def _candidates(job: tuple[Split, Schema, Wanted], table: Table, start: int) -> Candidates:
    split, schema, wanted = job
    ids = schema.read_ids(table, "clusters")
    clusters = None if ids is None else fingerprints(ids)
    priorities = split.priorities(clusters, start, len(table))
    rows = lowest(priorities, wanted.n_rows + 1)
    if clusters is None:
        return Candidates(priorities[rows], start + rows, start + rows, priorities[:0])
    distinct = np.unique(priorities)[: wanted.n_rows + wanted.n_clusters_left + 1]
    return Candidates(priorities[rows], start + rows, clusters[rows], distinct)
