"""Feature sums of partitioned rows, as if they had been gathered and shuffled.

A uniform shuffle gives each partition a multivariate hypergeometric share of each bin. So those
shares are drawn first, and then each partition shuffles and sums alone. The order in which the
rows are stored makes no difference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._inputs.limits import check_memory
from ..._inputs.tables import Table
from ..._typing import Array, Rows
from ..features.base import FeatureMap
from ..parallel import Runner
from ..partitions import Partitioned, compute
from ..schemes.bins import Bins
from .features import FeatureSums, sum_mapped

Encode = Callable[[Table], Rows]

#: NumPy's hypergeometric draw takes fewer items than this.
_MOST_ITEMS = 10**9


def sum_partitioned(
    feature_map: FeatureMap,
    encode: Encode,
    samples: Sequence[Partitioned],
    bins: Bins,
    rng: np.random.Generator | None,
) -> FeatureSums:
    """Sum the features over each sample's bins in turn. Without `rng`, bins are runs of rows."""
    n_bins = len(bins.lengths)
    check_memory(n_bins * feature_map.n_features, f"{n_bins:,} bins", "Use n_bins='auto'")
    lazy = []
    for i, sample in enumerate(samples):
        shares = draw_shares(sample.lengths, bins.lengths[bins.samples == i], rng)
        rngs = [None] * len(shares) if rng is None else rng.spawn(len(shares))
        items = [
            _Share(counts, shuffler) if counts.any() else None
            for counts, shuffler in zip(shares, rngs, strict=True)
        ]
        lazy.append(sample.add_up(_sum_partition, _Job(feature_map, encode), items))
    return FeatureSums.split(np.vstack(compute(lazy)))


def draw_shares(partitions: Array, bins: Array, rng: np.random.Generator | None) -> Array:
    """Draw how many rows each partition gives to each bin, from the lengths of both.

    Without a generator, the partitions fill the bins in order.
    """
    shares, room = np.empty((len(partitions), len(bins)), dtype=np.int64), bins.copy()
    for share, length in zip(shares, partitions, strict=True):
        if rng is None:
            share[:] = np.diff(np.minimum(room.cumsum(), length), prepend=0)
        else:
            share[:] = _draw_without_replacement(room, length, rng)
        room -= share
    return shares


def _draw_without_replacement(sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw how many of `count` items come from each group: a multivariate hypergeometric draw."""
    taken = np.zeros_like(sizes)
    while count and sizes.sum() >= _MOST_ITEMS:
        # A coin for each item gives a uniform subset, of about the right size. One that is too
        # large is drawn from, and one that is too small is added to.
        subset = rng.binomial(sizes, count / sizes.sum())
        if subset.sum() > count:
            sizes = subset
        else:
            taken, sizes, count = taken + subset, sizes - subset, count - subset.sum()
    return taken + rng.multivariate_hypergeometric(sizes, count) if count else taken


@dataclass(frozen=True, eq=False)
class _Job:
    """What all partitions share."""

    feature_map: FeatureMap
    encode: Encode


@dataclass(frozen=True, eq=False)
class _Share:
    """How many rows one partition gives to each bin, and what shuffles them first."""

    counts: Array
    rng: np.random.Generator | None


def _sum_partition(job: _Job, table: Table, share: _Share) -> Array:
    order = np.arange(len(table)) if share.rng is None else share.rng.permutation(len(table))
    has_rows = share.counts > 0
    edges = np.append(0, share.counts[has_rows].cumsum())
    sums = np.zeros((len(share.counts), job.feature_map.n_features + 1))
    rows = job.encode(table)
    sums[has_rows] = sum_mapped(job.feature_map, rows, order, edges, Runner(1)).joined()
    return sums
