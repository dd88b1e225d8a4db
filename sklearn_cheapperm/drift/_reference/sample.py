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
from ..._engine.sums.features import sum_mapped
from ..._storage import storable
from ..._typing import Array
from .._reading.checksums import hashed_uniform
from .._reading.reader import Encoded
from .._reading.sampling import lowest
from .kernel_sums import ReferenceSums

#: So many values are held, but no fewer and no more rows than this.
_HELD_VALUES, _LEAST_HELD, _MOST_HELD = 1_500_000, 2**14, 2**17
#: Rows are thinned until so many clusters fit.
_LEAST_CLUSTERS = 128
_CACHE_BYTES = 2**28


def count_held(rows: Encoded) -> int:
    """Return how many rows like these a detector should hold."""
    if not isinstance(rows.values, np.ndarray):  # They meet the exact kernel, in quadratic time.
        return 2 * _LEAST_HELD
    count = int(np.clip(_HELD_VALUES // rows.values.shape[1], _LEAST_HELD, _MOST_HELD))
    return count if rows.clusters is None else 2 * count  # Clustered rows count only if held.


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
    row_share: float = 1.0  # of each held cluster: one chance for all rows keeps their distribution

    def __post_init__(self) -> None:
        object.__setattr__(self, "_cache", {})

    @classmethod
    def empty(cls) -> Self:
        return cls(Encoded(np.zeros((0, 0))), np.zeros(0), None, 0, None)

    @classmethod
    def merge(cls, parts: Sequence["Sample"], capacity: int, seed: int) -> Self:
        rows = Encoded.join([part.rows for part in parts])
        keys = np.concatenate([part.keys for part in parts])
        row_numbers, row_share = None, min(part.row_share for part in parts)
        if rows.clusters is None:
            order = lowest(keys, capacity)
        else:
            row_numbers = np.concatenate(
                [p.row_numbers for p in parts if p.row_numbers is not None]
            )
            order, row_share = _whole_clusters(keys, row_numbers, row_share, capacity, seed)
            row_numbers = row_numbers[order]
        is_in_order = np.array_equal(order, np.arange(len(rows)))
        totals = [part.totals for part in parts if part.totals is not None]
        has_totals = len(totals) == len(parts)
        return cls(
            replace(rows if is_in_order else rows.take(order), names={}),
            keys[order],
            row_numbers,
            n_rows=sum(part.n_rows for part in parts) if has_totals else len(order),
            totals=np.sum(totals, axis=0) if has_totals else None,
            row_share=row_share,
        )

    def thinned_alike(self, rows: Array, seed: int) -> Array:
        """Return a random share of a batch's rows, as large as the share held of each cluster."""
        kept = rows[hashed_uniform(rows, seed, "batch rows") < self.row_share]
        return kept if len(kept) >= 2 else rows[:2]

    def bin_sums(self, features: FeatureMap, length: int, count: int, runner: Runner) -> Array:
        """Return the feature sums of the first `count` bins of this length, then of any rest."""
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


def _whole_clusters(
    keys: Array, row_numbers: Array, row_share: float, capacity: int, seed: int
) -> tuple[Array, float]:
    """Return the rows of the clusters with the least keys, and the share of its rows each keeps."""
    draws = hashed_uniform(row_numbers, seed, "rows")
    last_needed = np.unique(keys)[:_LEAST_CLUSTERS].max(initial=0.0)
    if len(needed := draws[keys <= last_needed]) > capacity:
        row_share = min(row_share, float(np.partition(needed, capacity)[capacity]))
    order = np.lexsort([row_numbers, keys])
    order = order[draws[order] < row_share]
    return order[lowest(keys[order], capacity, keeps_ties_together=True)], row_share
