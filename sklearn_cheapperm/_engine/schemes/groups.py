"""Layouts for samples whose rows come in clusters, strata or pairs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._inputs.samples import order_rows
from ..._typing import Array
from .bins import AUTO_BINS, Bins
from .strata import StratifiedBins, match
from .units import Units, stable_order

#: From the number of units in each sample, the units in a bin and each sample's movable bins.
Plan = Callable[[list[int]], tuple[int, list[int]]]


class GroupedBins(NamedTuple):
    bins: Bins
    order: Array  # in which the rows fill them
    notice: str | None  # for the user, if clusters were thinned


def grouped_bins(
    labels: Array,
    clusters: Array | None,
    strata: Array | None,
    names: Sequence[object],
    n_bins: int | str | None,
    plan: Plan,
    rng: np.random.Generator,
) -> GroupedBins:
    """Bins for clusters, strata or both. If no stratum has both samples, there are none."""
    units, notice = Units.of(labels, clusters, strata), None
    if clusters is not None and units.differ_in_size():
        whole, units = units, units.thinned(rng)
        notice = _thinning_notice(whole, units)
    if strata is None:
        bins, order = _cluster_bins(units, plan, rng)
    else:
        bins, order = _stratified_bins(units, names, n_bins, rng)
    return GroupedBins(replace(bins, n_left_out=len(labels) - len(order)), order, notice)


def paired_bins(
    labels: Array, n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Bins, Array]:
    """Row i of one sample belongs with row i of the other. A block swaps some pairs all at once."""
    n_pairs = len(labels) // 2
    most = n_pairs if n_bins is None else AUTO_BINS if isinstance(n_bins, str) else n_bins // 2
    n_blocks = min(n_pairs, most)
    block_of = rng.permutation(n_pairs) * n_blocks // n_pairs
    bin_of = np.append(2 * block_of, 2 * block_of + 1)
    numbers = np.arange(2 * n_blocks)
    order = stable_order(labels)[stable_order(bin_of)]
    return Bins(np.bincount(bin_of), numbers % 2, numbers // 2), order


def _cluster_bins(units: Units, plan: Plan, rng: np.random.Generator) -> tuple[Bins, Array]:
    """Bins that hold equally many whole clusters, and their rows in order."""
    counts = np.bincount(units.samples).tolist()
    of_units, order = Bins.cut(counts, *plan(counts)), order_rows(units.samples, rng)
    lengths = np.add.reduceat(units.sizes[order], of_units.edges[:-1])
    return replace(of_units, lengths=lengths), units.rows_of(order)


def _stratified_bins(
    units: Units, names: Sequence[object], n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Bins, Array]:
    """Bins that move within strata, and their rows in order."""
    matching = match(units.samples, units.strata, n_bins, rng)
    order, counts = matching.order, matching.counts
    if len(order) == 0:
        return Bins(order, order, order), order
    starts = counts.cumsum() - counts
    bins = StratifiedBins(
        np.add.reduceat(units.sizes[order], starts),
        units.samples[order[starts]].astype(np.int64),
        matching.blocks,
        parts=matching.parts,
        names=[str(names[i]) for i in matching.large_strata],
    )
    return bins, units.rows_of(order)


def _thinning_notice(before: Units, after: Units) -> str:
    """What to tell the user of clusters that had to be thinned."""
    means = np.bincount(before.samples, before.sizes) / np.bincount(before.samples)
    return (
        f"The samples' clusters differ in size ({' and '.join(f'{m:,.1f}' for m in means)} rows "
        f"on average), so whole ones are not alike. They were thinned to {after.sizes.mean():,.1f} "
        f"rows, which leaves out {len(before.rows) - len(after.rows):,} rows. To use them all, "
        "define clusters alike on both sides."
    )
