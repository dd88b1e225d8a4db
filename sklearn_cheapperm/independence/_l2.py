"""The L2 distance between a joint distribution and the product of its margins."""

from dataclasses import KW_ONLY
from typing import Any, cast

import numpy as np

from .._engine.features.histogram import Histogram, cells_per_column
from .._engine.kernels.base import Kernel
from .._engine.kernels.radial import DeltaKernel
from .._engine.schemes.swaps import Swaps
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.dependence import Dependence
from .._estimator import estimator
from .._inputs.categories import is_categorical
from .._inputs.parameters import is_sequence, spread
from .._inputs.tables import Table
from .._typing import Array, RandomStateLike, Rows
from ._base import IndependenceTest


@estimator
class CheapL2IndependenceTest(IndependenceTest):
    """Test whether two variables are independent, from counts.

    The statistic estimates ``sum((p_yz - p_y p_z) ** 2)`` over categories or histogram
    cells. As in the paper, it is HSIC for delta kernels that are 0 for a row with itself.
    The effect size is that of :class:`CheapHSICTest`. It takes O(n log n) time.

    Parameters
    ----------
    smoothness : float or None, or a pair of them, default=None
        None makes each distinct row a category, of any dtype. A number is the Hölder order
        tau of the density: each of the d numeric columns of both variables is cut into
        ``n ** (2 / (4 tau + d))`` cells over its range.
    {shared}

    Examples
    --------
    >>> from sklearn_cheapperm import CheapL2IndependenceTest
    >>> weather = ["sun"] * 100 + ["rain"] * 100
    >>> travel = ["bike"] * 70 + ["bus"] * 100 + ["bike"] * 30
    >>> CheapL2IndependenceTest(random_state=0).fit(weather, travel).test().reject
    True
    """

    smoothness: Any = None
    _: KW_ONLY
    preprocessor: Any = None
    swap_size: int | str = "auto"
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def _find_categories(self, tables: list[Table]) -> list[bool]:
        return [
            order is None or (not is_sequence(self.smoothness) and is_categorical(table))
            for order, table in zip(spread(self.smoothness, "smoothness", 2), tables, strict=True)
        ]

    def _choose_kernels(self, variables: list[Rows]) -> list[Kernel]:
        numeric = {v: rows for v, rows in enumerate(variables) if not self._categorical[v]}
        n_columns = sum(rows.shape[1] for rows in numeric.values())
        orders = spread(self.smoothness, "smoothness", 2)
        self._histograms = {
            v: Histogram.over(rows, cells_per_column(rows.shape[0], n_columns, orders[v]))
            for v, rows in numeric.items()
        }
        return [DeltaKernel(), DeltaKernel()]

    def _statistic(
        self, variables: list[Rows], order: Array, swaps: Swaps | None
    ) -> BinnedStatistic:
        codes = [
            self._histograms[v].codes(rows) if v in self._histograms else rows
            for v, rows in enumerate(variables)
        ]
        statistic = cast(Dependence, super()._statistic(codes, order, swaps))
        # Zeroing both diagonals adds n - 1 - tr(KH) - tr(LH), whatever the permutation.
        n = len(codes[0])
        traces = sum(n - (np.bincount(c[:, 0].astype(int)) ** 2.0).sum() / n for c in codes)
        statistic.constant = statistic.constant + (n - 1 - traces) / n**2
        return statistic

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.smoothness is None
        return tags
