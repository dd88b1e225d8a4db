"""A fitted detector's state, and the way of a batch through it:

read → lay out in bins → sum each view → one statistic for each view
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .._engine.parallel import Runner
from .._engine.schemes.bins import MOST_AUTO_BINS, Bins, plan_bins
from .._engine.schemes.groups import grouped_bins
from .._engine.schemes.strata import MOST_MATCHES
from .._engine.schemes.subsets import BinSubsets
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import Combined, within_strata
from .._engine.sums.doubling import plan_doubling_bins
from .._engine.sums.features import sum_mapped
from .._engine.sums.pairs import check_table
from .._inputs.categories import factorize
from .._inputs.ids import NO_COMMON_STRATUM
from .._inputs.seeds import stream
from .._inputs.tables import Table
from .._inputs.values import stack_rows, take
from .._storage import storable
from .._typing import Array, Rows
from ._exact import ReferenceSums
from ._reader import Encoded, Reader
from ._reference import Reference, within_limit
from ._replays import Replays
from ._split import Source, Split, over
from ._views import Views


@dataclass(frozen=True, eq=False)
class Layout:
    """The bins of the held rows and a batch."""

    bins: Bins
    order: Array  # of the held rows followed by the batch's
    #: Where the bins are runs of this many held rows, their sums serve every batch.
    length: int | None = None
    notice: str | None = None

    def arranged(self, reference: Rows, batch: Rows) -> Rows:
        """The values of both, in bin order."""
        return take(stack_rows([reference, batch], lazy=True), self.order)


@storable("Baseline")
@dataclass(frozen=True, eq=False)
class Baseline:
    """All that batches are compared with."""

    reader: Reader
    views: Views
    split: Split
    n_bins: int | str | None
    least_length: int
    capacity: int  # in held rows
    n_seen: int = 0
    reference: Any = None  # a Reference, from the first rows on
    replays: Replays | None = None

    def extended(self, source: Source, runner: Runner) -> Self:
        """With more rows in the reference."""
        is_local = isinstance(source, Table)
        # Partitions send back only the rows that stand a chance to be held.
        bound = 1.25 * self.capacity / len(source) + 0.001 if self.split.shuffle else np.inf
        job = (replace(self, reference=None), runner if is_local else Runner(1), bound)
        parts = over(source, _summarize, job, self.n_seen)
        parts = parts if self.reference is None else [self.reference, *parts]
        reference, views = Reference.merge(parts, self.capacity, self.split.seed), self.views
        if self.n_bins is None:
            check_table(1, reference.n_rows)
        if (exact := views.exact) and not self.reader.schema.ids:
            grams = exact.grams(reference.rows.values)
            if views.features.maps:  # The other views, too, count only the rows that are held.
                totals = _totals(views, reference.rows.values, np.arange(reference.n_rows), runner)
                reference = replace(reference, totals=totals)
            exact = replace(
                exact, sums=ReferenceSums.of(grams, self.n_bins, self.least_length, runner)
            )
            views = replace(views, by_name={**views.by_name, "joint": exact})
        return replace(self, views=views, reference=reference, n_seen=self.n_seen + len(source))

    def lay_out(self, batch: Encoded) -> Layout:
        """Which rows share a bin, and which bins may trade places."""
        rng = stream(self.split.seed, "shuffle", 1)
        rows = self.replays.fresh_rows(batch.as_given) if self.replays else np.arange(len(batch))
        if self.reader.schema.ids:
            return self._lay_out_groups(batch, rows, rng)
        n_held, n = len(self.reference.rows), len(rows)
        rows = rows[rng.permutation(n)] if self.split.shuffle else rows
        bins = replace(self.plan(n), n_left_out=len(batch) - n)
        return Layout(bins, np.append(np.arange(n_held), n_held + rows), self._plan(n)[0])

    def plan(self, n_batch: int) -> Bins:
        """The bins for a batch of independent rows."""
        return Bins.cut([self.reference.n_rows, n_batch], *self._plan(n_batch))

    def statistic(self, batch: Encoded, layout: Layout, runner: Runner) -> Combined:
        """One part for each view."""
        if len(layout.order) == 0:
            raise ValueError(NO_COMMON_STRATUM)
        held, exact, features = self.reference.rows, self.views.exact, self.views.features
        bins = layout.bins if exact else BinSubsets.if_quicker(layout.bins)
        parts: list[BinnedStatistic] = []
        if features.maps:
            table = self._feature_sums(batch, layout, runner)
            parts += [
                v.statistic(bins, table[:, s])
                for v, s in zip(features.maps, features.spans, strict=True)
            ]
        if exact:
            parts.append(exact.statistic(bins, layout.arranged(held.values, batch.values), runner))
        return Combined(
            scheme=bins,
            parts=list(map(within_strata, parts)),
            names=list(self.views.by_name),
            weights=self.views.shares,
        )

    def _plan(self, n_batch: int) -> tuple[int, list[int]]:
        exact, sizes = self.views.exact, [len(self.reference.rows), n_batch]
        most = exact.sums.most_bins if exact and exact.sums else MOST_AUTO_BINS
        return plan_doubling_bins(sizes, self.n_bins, most, self.least_length)

    def _lay_out_groups(self, batch: Encoded, rows: Array, rng: np.random.Generator) -> Layout:
        held = self.reference.rows
        n_used, clusters, strata, names = len(held), None, None, []
        if batch.clusters is not None:
            rows = rows[within_limit(batch.clusters[rows], rows, self.capacity, self.split.seed)]
            # A customer who returns has one cluster on each side.
            old = np.diff(self.reference.keys, prepend=-1).astype(bool).cumsum()
            new = factorize(batch.clusters[rows])
            if batch.strata is None and self.n_bins is not None:  # More would add next to nothing.
                most = max(MOST_MATCHES * (new.max() + 1), MOST_AUTO_BINS)
                n_used = int(old.searchsorted(most, "right"))
            clusters = np.append(old[:n_used] - 1, old[n_used - 1] + new)
        if batch.strata is not None:
            prints, strata = np.unique(
                np.append(held.strata, batch.strata[rows]), return_inverse=True
            )
            names = [batch.names.get(each) for each in prints.tolist()]
        labels = np.repeat([0, 1], [n_used, len(rows)])
        plan = partial(plan_bins, n_bins=self.n_bins)
        bins, order, notice = grouped_bins(labels, clusters, strata, names, self.n_bins, plan, rng)
        n_left_out = len(batch) - int(np.count_nonzero(order >= n_used))
        order = np.append(np.arange(n_used), len(held) + rows)[order]
        return Layout(replace(bins, n_left_out=n_left_out), order, notice=notice)

    def _feature_sums(self, batch: Encoded, layout: Layout, runner: Runner) -> Array:
        bins, held, features = layout.bins, self.reference.rows, self.views.features
        if layout.length is None:
            pooled = stack_rows([held.values, batch.values], lazy=True)
            return np.asarray(
                sum_mapped(features, pooled, layout.order, bins.edges, runner).features
            )
        is_old = bins.samples == 0
        old = self.reference.bin_sums(
            features, layout.length, int((is_old & bins.is_movable).sum()), runner
        )
        order = layout.order[len(held) :] - len(held)
        edges = bins.edges[is_old.sum() :] - self.reference.n_rows
        return np.vstack([old, sum_mapped(features, batch.values, order, edges, runner).features])


def _summarize(job: tuple[Baseline, Runner, float], table: Table, start: int) -> Reference:
    baseline, runner, bound = job
    encoded, views, totals = baseline.reader.read(table), baseline.views, None
    rows, keys = baseline.split.keys(encoded.clusters, start, len(table))
    if not (baseline.reader.schema.ids or views.exact):
        totals = _totals(views, encoded.values, rows, runner)
    is_able = (keys <= bound) | (encoded.clusters is not None)
    part = Reference(
        encoded.take(rows[is_able]), keys[is_able], start + rows[is_able], len(rows), totals
    )
    return Reference.merge([part], baseline.capacity, baseline.split.seed)


def _totals(views: Views, values: Rows, rows: Array, runner: Runner) -> Array:
    edges = np.array([0, len(rows)])
    return np.asarray(sum_mapped(views.features, values, rows, edges, runner).features[0])
