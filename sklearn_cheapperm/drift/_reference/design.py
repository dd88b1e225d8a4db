"""Which rows may trade places between a reference and a batch."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._engine.kernels.base import Gram
from ..._engine.parallel import Runner
from ..._engine.schemes.bins import Bins
from ..._engine.sums.features import sum_mapped
from ..._engine.sums.pairs import PairSums
from ..._inputs.values import stack_rows, take
from ..._typing import Array, Rows
from .._reading.reader import Encoded
from .._views.base import BinnedRows, FeatureView
from .._views.choose import Views
from .kernel_sums import sum_kernels
from .sample import Sample
from .split import Split


class Held(NamedTuple):
    """The rows that a detector holds, how it views them, and how it chose them."""

    sample: Sample
    views: Views
    split: Split


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout(BinnedRows):
    """The held rows and a batch in bins, whose sums are computed afresh."""

    bins: Bins
    order: Array  # in which the held rows, followed by the batch's, fill the bins
    reference: Encoded
    batch: Encoded
    views: Views
    runner: Runner
    notices: Sequence[str] = ()  # for the user, on what weakens or voids the test

    @classmethod
    def immovable(
        cls, reference: Encoded, batch: Encoded, views: Views, runner: Runner, notice: str
    ) -> Self:
        """Return a layout of a few rows of each side that never move, so no test can reject."""
        sizes = [min(len(rows), 64) for rows in (reference, batch)]
        return cls(
            bins=replace(Bins.cut(sizes, 1, [0, 0]), n_left_out=len(batch)),
            order=np.append(np.arange(sizes[0]), len(reference) + np.arange(sizes[1])),
            reference=reference,
            batch=batch,
            views=views,
            runner=runner,
            notices=[notice],
        )

    def arranged(self, reference: Rows, batch: Rows) -> Rows:
        """Stack any values of the reference's and the batch's rows, in bin order."""
        return take(stack_rows([reference, batch], lazy=True), self.order)

    def in_bin_order(self) -> Rows:
        return self.arranged(self.reference.values, self.batch.values)

    def feature_sums(self, view: FeatureView) -> Array:
        features = self.views.features
        return self._all_feature_sums[:, features.spans[features.maps.index(view)]]

    def kernel_sums(self, grams: Sequence[Gram]) -> PairSums:
        return sum_kernels(grams, self.bins.edges, self.runner)

    @cached_property
    def _all_feature_sums(self) -> Array:
        pooled = stack_rows([self.reference.values, self.batch.values], lazy=True)
        sums = sum_mapped(self.views.features, pooled, self.order, self.bins.edges, self.runner)
        return np.asarray(sums.features)


class Design(ABC):
    """What is exchangeable, and so which sums can be kept from one batch to the next."""

    n_bins: int | str | None

    def chunk_totals(self, views: Views, values: Rows, rows: Array, runner: Runner) -> Array | None:
        """Return the features summed over a chunk's rows, or None if only held rows count."""
        return None

    def with_sums(self, sample: Sample, views: Views, runner: Runner) -> Sample:
        """Return the sample with any further sums that serve every batch."""
        return sample

    def like_for_like(self, held: Encoded, batch: Encoded) -> tuple[Encoded, Encoded]:
        """Return the rows of both sides that a description of their difference should compare."""
        return held, batch

    @abstractmethod
    def lay_out(self, held: Held, batch: Encoded, rows: Array, runner: Runner) -> Layout:
        """Put the held rows, and these rows of a batch, into bins."""

    def bins_by_size(self, sample: Sample, n_batch: int) -> Bins | None:
        """Return the bins of any batch of so many rows, or None if they depend on the rows."""
        return None

    @abstractmethod
    def least_pvalue(self, sample: Sample, n_batch: int) -> float:
        """Return about the smallest p-value that a typical batch of so many rows could get."""
