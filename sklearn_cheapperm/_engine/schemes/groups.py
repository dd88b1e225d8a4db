"""Layouts for samples whose rows come in clusters, strata or pairs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._typing import Array
from .bins import AUTO_BINS, Bins, order_rows
from .strata import StratifiedBins, match
from .units import Units, stable_order

#: From the number of units in each sample, the units in a bin and each sample's movable bins.
Plan = Callable[[list[int]], tuple[int, list[int]]]


def cluster_bins(units: Units, plan: Plan, rng: np.random.Generator) -> tuple[Bins, Array]:
    """Bins that hold equally many whole clusters, and their rows in order."""
    counts = np.bincount(units.samples).tolist()
    of_units, order = Bins.cut(counts, *plan(counts)), order_rows(units.samples, rng)
    lengths = np.add.reduceat(units.sizes[order], of_units.edges[:-1])
    return replace(of_units, lengths=lengths), units.rows_of(order)


def stratified_bins(
    units: Units, names: Sequence[object], n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Bins, Array] | None:
    """Bins that move within strata, and their rows in order. None if no stratum has both samples."""
    order, counts, blocks, parts, large = match(units.samples, units.strata, n_bins, rng)
    if len(order) == 0:
        return None
    starts = counts.cumsum() - counts
    bins = StratifiedBins(
        np.add.reduceat(units.sizes[order], starts),
        units.samples[order[starts]].astype(np.int64),
        blocks,
        parts=parts,
        names=[str(names[i]) for i in large],
    )
    return bins, units.rows_of(order)


def paired_bins(
    labels: Array, n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Bins, Array]:
    """Row i of one sample belongs with row i of the other. A block swaps some pairs all at once."""
    n_pairs = len(labels) // 2
    most = n_pairs if n_bins is None else AUTO_BINS if isinstance(n_bins, str) else n_bins // 2
    n_blocks = min(n_pairs, most)
    block_of = rng.permutation(n_pairs) * n_blocks // n_pairs
    bin_of = np.append(2 * block_of, 2 * block_of + 1)
    each = np.arange(2 * n_blocks)
    return Bins(np.bincount(bin_of), each % 2, each // 2), stable_order(labels)[
        stable_order(bin_of)
    ]


def thinning_notice(before: Units, after: Units) -> str:
    """What to tell the user of clusters that had to be thinned."""
    means = np.bincount(before.samples, before.sizes) / np.bincount(before.samples)
    return (
        f"The samples' clusters differ in size ({' and '.join(f'{m:,.1f}' for m in means)} rows "
        f"on average), so whole ones are not alike. They were thinned to {after.sizes.mean():,.1f} "
        f"rows, which leaves out {len(before.rows) - len(after.rows):,} rows. To use them all, "
        "define clusters alike on both sides."
    )
