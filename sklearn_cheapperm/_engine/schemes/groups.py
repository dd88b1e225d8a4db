"""Layouts for samples whose rows come in clusters, strata or pairs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._inputs.samples import order_rows
from ..._typing import Array
from .bins import AUTO_BINS, Bins
from .strata import StratifiedBins, match
from .thinning import differ_in_size, thinned, thinning_notice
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
    """Lay out bins for clusters, strata or both. There are none if no stratum has two samples."""
    units, notice = Units.of(labels, clusters, strata), None
    if clusters is not None and differ_in_size(units):
        whole, units = units, thinned(units, rng)
        notice = thinning_notice(whole, units)
    if strata is None:
        bins, order = _cluster_bins(units, plan, rng, is_thinned=notice is not None)
    else:
        bins, order = _stratified_bins(units, names, n_bins, rng)
    return GroupedBins(replace(bins, n_left_out=len(labels) - len(order)), order, notice)


def paired_bins(
    labels: Array, n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Bins, Array]:
    """Return bins for two paired samples, and the order in which the rows fill them.

    Row i of one sample belongs with row i of the other. A block swaps some pairs all at once.
    """
    n_pairs = len(labels) // 2
    most = n_pairs if n_bins is None else AUTO_BINS if isinstance(n_bins, str) else n_bins // 2
    n_blocks = min(n_pairs, most)
    block_of = rng.permutation(n_pairs) * n_blocks // n_pairs
    bin_of = np.append(2 * block_of, 2 * block_of + 1)
    numbers = np.arange(2 * n_blocks)
    order = stable_order(labels)[stable_order(bin_of)]
    return Bins(np.bincount(bin_of), numbers % 2, numbers // 2), order


def _cluster_bins(
    units: Units, plan: Plan, rng: np.random.Generator, *, is_thinned: bool
) -> tuple[Bins, Array]:
    """Return bins that hold equally many whole clusters, and their rows in order.

    Thinned clusters may still differ in mean size. The bins then hold about equally many rows.
    """
    n_clusters = n_steps = np.bincount(units.samples)
    if is_thinned:  # A step is as many rows as a cluster of the sample with the largest ones.
        mean_sizes = np.bincount(units.samples, units.sizes) / n_clusters
        n_steps = np.ceil(n_clusters * mean_sizes / mean_sizes.max() - 1e-9).astype(np.int64)
    of_steps = Bins.cut(n_steps.tolist(), *plan(n_steps.tolist()))
    knots = np.append(0, n_steps.cumsum()), np.append(0, n_clusters.cumsum())
    first_clusters = np.floor(np.interp(of_steps.edges[:-1], *knots) + 0.5).astype(np.int64)
    order = order_rows(units.samples, rng)
    lengths = np.add.reduceat(units.sizes[order], first_clusters)
    return replace(of_steps, lengths=lengths), units.rows_of(order)


def _stratified_bins(
    units: Units, names: Sequence[object], n_bins: int | str | None, rng: np.random.Generator
) -> tuple[Bins, Array]:
    """Return bins that move within strata, and their rows in order."""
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
