"""Whole clusters trade places, or rows within their stratum. Each batch gets bins of its own."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ..._engine.parallel import Runner
from ..._engine.schemes.bins import MOST_AUTO_BINS, plan_bins
from ..._engine.schemes.groups import grouped_bins
from ..._engine.schemes.lone_strata import lone_strata_notice
from ..._engine.schemes.strata import MOST_MATCHES
from ..._engine.schemes.units import resampled
from ..._inputs.categories import factorize
from ..._inputs.seeds import stream
from ..._storage import storable
from ..._typing import Array
from .._reading.categories import Names
from .._reading.reader import Encoded
from .advice import capacity_notice, returning_notice
from .design import Design, Held, Layout
from .independent_rows import IndependentRows
from .sample import Sample

_NAMED_SHARE = 0.01


@storable("GroupedRows")
@dataclass(frozen=True, eq=False)
class GroupedRows(Design):
    """Only the rows that are held count."""

    n_bins: int | str | None
    #: Of the reference's large strata, by fingerprint, to name one that a batch lacks.
    stratum_names: Names = field(default_factory=dict)

    @classmethod
    def of(cls, n_bins: int | str | None, aside: Encoded) -> Self:
        if aside.strata is None:
            return cls(n_bins)
        strata, counts = np.unique(aside.strata, return_counts=True)
        large = strata[counts >= max(_NAMED_SHARE * len(aside), 5)].tolist()
        return cls(n_bins, {stratum: aside.names[stratum] for stratum in large})

    def lay_out(self, held: Held, batch: Encoded, rows: Array, runner: Runner) -> Layout:
        reference = held.sample.rows
        n_used, clusters, strata, names = len(reference), None, None, []
        if batch.clusters is not None:
            rows = held.sample.thinned_alike(rows, held.split.seed)
            clusters = self._pooled_clusters(held.sample, batch.clusters[rows])
            n_used = len(clusters) - len(rows)
        if reference.strata is not None and batch.strata is not None:
            pooled = np.append(reference.strata, batch.strata[rows])
            distinct, strata = np.unique(pooled, return_inverse=True)
            known = self.stratum_names | batch.names
            names = [known.get(stratum) for stratum in distinct.tolist()]
        labels = np.repeat([0, 1], [n_used, len(rows)])
        plan, rng = partial(plan_bins, n_bins=self.n_bins), stream(held.split.seed, "shuffle", 1)
        bins, order, thinning = grouped_bins(
            labels, clusters, strata, names, self.n_bins, plan, rng
        )
        n_tested = int(np.count_nonzero(order >= n_used))
        lone_strata = None
        if strata is not None:
            sides = ["the reference", "the batch"]
            lone_strata = lone_strata_notice(labels, strata, names, clusters, sample_names=sides)
        notices = [
            lone_strata,
            thinning,
            returning_notice(reference, batch),
            capacity_notice(held.sample.row_share),
        ]
        return Layout(
            bins=replace(bins, n_left_out=len(batch) - n_tested),
            order=np.append(np.arange(n_used), len(reference) + rows)[order],
            reference=reference,
            batch=batch,
            views=held.views,
            runner=runner,
            notices=list(filter(None, notices)),
        )

    def least_pvalue(self, sample: Sample, n_batch: int) -> float:
        if sample.rows.clusters is None:
            return IndependentRows(self.n_bins).least_pvalue(sample, n_batch)
        # A batch is taken to be as many clusters as its rows would make in the reference.
        n_old = len(np.unique(sample.rows.clusters))
        n_new = min(max(1, n_batch * n_old // sample.n_rows), 32)
        return 1 / math.comb(n_old + n_new, n_new)

    def like_for_like(self, held: Encoded, batch: Encoded) -> tuple[Encoded, Encoded]:
        if held.strata is None or batch.strata is None:
            return held, batch
        in_known_strata = np.flatnonzero(np.isin(batch.strata, held.strata))
        if len(in_known_strata) == 0:
            return held, batch
        return held.take(_resampled_to_mix(held.strata, batch.strata)), batch.take(in_known_strata)

    def _pooled_clusters(self, sample: Sample, batch_clusters: Array) -> Array:
        """Return a cluster code for each of the first held rows of use, then for each batch row.

        A customer who returns has one cluster on each side.
        """
        starts_cluster = np.diff(sample.keys, prepend=-1) != 0
        old, new = starts_cluster.cumsum() - 1, factorize(batch_clusters)
        if sample.rows.strata is None and self.n_bins is not None:
            most = max(MOST_MATCHES * (new.max() + 1), MOST_AUTO_BINS)  # More add next to nothing.
            old = old[old < most]
        return np.append(old, old[-1] + 1 + new)


def _resampled_to_mix(old_strata: Array, new_strata: Array) -> Array:
    """Return positions of the reference's rows, some repeated, with a batch's mix of strata."""
    distinct, codes = np.unique(np.append(old_strata, new_strata), return_inverse=True)
    old, new = np.split(codes, [len(old_strata)])
    n_held, n_wanted = (np.bincount(part, minlength=len(distinct)) for part in (old, new))
    return resampled((n_wanted / np.maximum(n_held, 1))[old], old, len(old))
