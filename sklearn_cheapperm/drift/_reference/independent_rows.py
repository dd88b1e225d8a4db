"""Any rows may trade places; for a time series, any runs of them.

The reference's bins are then runs of its held rows, whose sums serve batch after batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._engine.kernels.base import Gram
from ..._engine.parallel import Runner
from ..._engine.schemes.bins import MOST_AUTO_BINS, Bins
from ..._engine.sums.doubling import plan_doubling_bins
from ..._engine.sums.features import sum_mapped
from ..._engine.sums.pairs import PairSums
from ..._inputs.seeds import stream
from ..._storage import storable
from ..._typing import Array, Rows
from .._reading.reader import Encoded
from .._views.choose import Views
from .design import Design, Held, Layout
from .kernel_sums import ReferenceSums
from .sample import Sample


@dataclass(frozen=True, eq=False, kw_only=True)
class CachedLayout(Layout):
    """A layout in which only the batch's bins need summing."""

    sample: Sample
    length: int  # of a bin

    def kernel_sums(self, grams: Sequence[Gram]) -> PairSums:
        assert self.sample.kernel_sums is not None
        return self.sample.kernel_sums.with_batch(grams, self.bins, self.runner)

    @cached_property
    def _all_feature_sums(self) -> Array:
        features, n_held = self.views.features, len(self.reference)
        is_reference = self.bins.samples == 0
        n_movable = int((is_reference & self.bins.is_movable).sum())
        reference_sums = self.sample.bin_sums(features, self.length, n_movable, self.runner)
        batch_order = self.order[n_held:] - n_held
        batch_edges = self.bins.edges[is_reference.sum() :] - self.sample.n_rows
        batch_sums = sum_mapped(features, self.batch.values, batch_order, batch_edges, self.runner)
        return np.vstack([reference_sums, batch_sums.features])


@storable("IndependentRows")
@dataclass(frozen=True, eq=False)
class IndependentRows(Design):
    """Rows that are not held still count, as one anchored bin."""

    n_bins: int | str | None
    least_length: int = 1  # of a bin; more for a time series

    def chunk_totals(self, views: Views, values: Rows, rows: Array, runner: Runner) -> Array | None:
        return _feature_totals(views, values, rows, runner)

    def lay_out(self, held: Held, batch: Encoded, rows: Array, runner: Runner) -> Layout:
        sample, n_held = held.sample, len(held.sample.rows)
        rows = held.split.batch_order(rows, stream(held.split.seed, "shuffle", 1))
        return CachedLayout(
            bins=replace(self.bins_by_size(sample, len(rows)), n_left_out=len(batch) - len(rows)),
            order=np.append(np.arange(n_held), n_held + rows),
            reference=sample.rows,
            batch=batch,
            views=held.views,
            runner=runner,
            sample=sample,
            length=self._plan(sample, len(rows))[0],
        )

    def least_pvalue(self, sample: Sample, n_batch: int) -> float:
        bins = self.bins_by_size(sample, n_batch)
        return bins.n_relabellings() / bins.count()

    def bins_by_size(self, sample: Sample, n_batch: int) -> Bins:
        return Bins.cut([sample.n_rows, n_batch], *self._plan(sample, n_batch))

    def _plan(self, sample: Sample, n_batch: int) -> tuple[int, list[int]]:
        most_bins = sample.kernel_sums.most_bins if sample.kernel_sums else MOST_AUTO_BINS
        sizes = [len(sample.rows), n_batch]
        return plan_doubling_bins(sizes, self.n_bins, most_bins, self.least_length)


@storable("IndependentRowsExactKernel")
class IndependentRowsExactKernel(IndependentRows):
    """The exact kernel needs the rows themselves, so only those that are held count."""

    def chunk_totals(self, views: Views, values: Rows, rows: Array, runner: Runner) -> None:
        return None

    def with_sums(self, sample: Sample, views: Views, runner: Runner) -> Sample:
        assert views.exact is not None
        values, totals = sample.rows.values, None
        if views.features.maps:
            totals = _feature_totals(views, values, np.arange(sample.n_rows), runner)
        sums = ReferenceSums.of(views.exact.grams(values), self.n_bins, self.least_length, runner)
        return replace(sample, totals=totals, kernel_sums=sums)


def _feature_totals(views: Views, values: Rows, rows: Array, runner: Runner) -> Array:
    one_bin = np.array([0, len(rows)])
    return np.asarray(sum_mapped(views.features, values, rows, one_bin, runner).features[0])
