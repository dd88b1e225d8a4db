"""The view of all columns together, under the exact kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._engine.kernels.base import Gram, Kernel
from ..._engine.kernels.radial import ExponentialKernel
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.differences import LargestDifference
from ..._engine.statistics.discrepancy import Discrepancy
from ..._engine.sums.base import COARSE_ROUNDING
from ..._engine.sums.pairs import cross_sums
from ..._engine.verdict.ranking import most_telling
from ..._inputs.values import stack_rows
from ..._storage import storable
from ..._typing import Array, Rows
from .._reading.encoders import ColumnEncoder, Encoder
from .base import BinnedRows, View, ViewOutcome, standard_score_shifts


@storable("ExactView")
@dataclass(frozen=True, eq=False)
class ExactView(View):
    """MMD at each level of each kernel, on the rows that the reference holds."""

    encoder: Encoder
    kernels: Sequence[Kernel]
    names: Sequence[str]
    weights: Array | None

    def grams(self, values: Rows) -> list[Gram]:
        compact = all(isinstance(kernel, ExponentialKernel) for kernel in self.kernels)
        rows = self.encoder.matrix(values, compact)
        return [kernel.bind(rows, np.arange(rows.shape[0])) for kernel in self.kernels]

    def statistic(self, bins: Bins, rows: BinnedRows) -> Discrepancy:
        sums = rows.kernel_sums(self.grams(rows.in_bin_order()))
        return Discrepancy(
            scheme=bins, sums=sums, names=self.names, weights=self.weights, rounding=COARSE_ROUNDING
        )

    def column_shifts(self, bins: Bins, rows: BinnedRows) -> LargestDifference | None:
        if not isinstance(self.encoder, ColumnEncoder):
            return None
        coordinates = self.encoder.matrix(rows.in_bin_order(), compact=True)
        return standard_score_shifts(bins, np.add.reduceat(coordinates, bins.edges[:-1]))

    def witness(self, outcome: ViewOutcome, rows: BinnedRows) -> Array:
        """Return the MMD witness function at each batch row, at the most telling level.

        That is the row's mean kernel with the rest of the batch, less that with the reference.
        """
        grams = self.grams(stack_rows([rows.reference.values, rows.batch.values]))
        levels = [(gram, level) for gram in grams for level in range(gram.n_levels)]
        gram, level = levels[most_telling(outcome.statistic, outcome.values) % len(levels)]
        n_reference, n_batch = len(rows.reference), len(rows.batch)
        sample_edges = np.array([0, n_reference, n_reference + n_batch])
        row_edges = n_reference + np.arange(n_batch + 1)
        to_reference, to_batch = cross_sums(gram, sample_edges, row_edges, rows.runner)[level]
        to_batch -= gram.diagonal()[level, n_reference:]
        return gram.in_units(to_batch / max(n_batch - 1, 1) - to_reference / n_reference)
