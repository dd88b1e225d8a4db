"""What a detector keeps of its reference: a random sample of the rows, and sums over all.

Each row draws a key, and a cluster one for all its rows. The rows with the least keys are held.
So the held rows of chunks merge into those of the whole, in whatever order the chunks come.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._engine.features.base import FeatureMap
from ..._engine.parallel import Runner
from ..._engine.schemes.units import positions
from ..._engine.sums.features import sum_mapped
from ..._inputs.seeds import stream
from ..._storage import storable
from ..._typing import Array, Rows
from .._reading.reader import Encoded
from .kernel_sums import ReferenceSums

#: So many values are held, but no fewer and no more rows than this.
_HELD_VALUES, _LEAST_HELD, _MOST_HELD = 1_500_000, 2**14, 2**17
#: Large clusters are cut so that this many fit.
_LEAST_CLUSTERS = 128
_CACHE_BYTES = 2**28


def count_held(values: Rows) -> int:
    """How many rows like these to hold."""
    if not isinstance(values, np.ndarray):  # They meet the exact kernel, in quadratic time.
        return 2 * _LEAST_HELD
    return int(np.clip(_HELD_VALUES // values.shape[1], _LEAST_HELD, _MOST_HELD))


def hashed_uniform(numbers: Array, seed: int, purpose: str) -> Array:
    """A fixed, random-looking number in [0, 1) for each integer (the SplitMix64 finalizer)."""
    bits = numbers.astype(np.uint64) + stream(seed, purpose).integers(2**64, dtype=np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((bits >> np.uint64(11)) / 2.0**53)


def within_limit(clusters: Array, row_numbers: Array, capacity: int, seed: int) -> Array:
    """Which rows stay if each cluster keeps only its share of the capacity, drawn at random."""
    order = np.lexsort([hashed_uniform(row_numbers, seed, "rows"), clusters])
    stays = np.empty(len(order), dtype=bool)
    stays[order] = (
        positions(np.unique(clusters, return_counts=True)[1]) < capacity // _LEAST_CLUSTERS
    )
    return stays


@storable("Reference")
@dataclass(frozen=True, eq=False)
class Sample:
    """The held rows stand in the order of their keys, and so of the bins."""

    rows: Encoded
    keys: Array
    row_numbers: Array | None  # of clustered rows, where they stood in the input
    n_rows: int  # held or not
    totals: Array | None  # of the features of all those rows
    kernel_sums: ReferenceSums | None = None  # of the held rows, under the exact kernel

    def __post_init__(self) -> None:
        object.__setattr__(self, "_cache", {})

    @classmethod
    def empty(cls) -> Self:
        return cls(Encoded(np.zeros((0, 0))), np.zeros(0), None, 0, None)

    @classmethod
    def merge(cls, parts: Sequence["Sample"], capacity: int, seed: int) -> Self:
        rows, keys = Encoded.join([p.rows for p in parts]), np.concatenate([p.keys for p in parts])
        if rows.clusters is None:
            order, row_numbers = np.argsort(keys, kind="stable")[:capacity], None
        else:
            row_numbers = np.concatenate(
                [part.row_numbers for part in parts if part.row_numbers is not None]
            )
            order = np.lexsort([row_numbers, keys])
            order = order[within_limit(rows.clusters, row_numbers, capacity, seed)[order]]
            if len(order) > capacity:  # A cluster is held whole, or not at all.
                order = order[keys[order] < keys[order[capacity]]]
            row_numbers = row_numbers[order]
        totals = [part.totals for part in parts if part.totals is not None]
        totals = totals if len(totals) == len(parts) else []
        return cls(
            replace(rows.take(order), names={}),
            keys[order],
            row_numbers,
            sum(part.n_rows for part in parts) if totals else len(order),
            np.sum(totals, axis=0) if totals else None,
        )

    def bin_sums(self, features: FeatureMap, length: int, count: int, runner: Runner) -> Array:
        """The features of the first `count` bins of this length, and of all other rows if any."""
        cache: dict[tuple[int, int], Array] = vars(self)["_cache"]
        if (sums := cache.get((length, count))) is not None:
            return sums
        rows, edges = np.arange(count * length), np.arange(count + 1) * length
        sums = sum_mapped(features, self.rows.values, rows, edges, runner).features
        if len(rows) < self.n_rows:
            sums = np.vstack([sums, self.totals - sums.sum(axis=0)])
        if sums.nbytes + sum(cached.nbytes for cached in list(cache.values())) > _CACHE_BYTES:
            cache.clear()
        cache[length, count] = sums
        return sums
