"""MMD aggregated over kernels and bandwidths."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from .._engine.kernels.choose import HALVINGS, bandwidths_of, choose_kernels
from .._engine.schemes.bins import Bins
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.pairs import PairSums, check_table, sum_pairs
from .._estimator import estimator
from .._inputs.parameters import check_weights
from .._typing import Array, RandomStateLike, Rows
from ._base import HomogeneityTest


@estimator
class CheapMMDAggTest(HomogeneityTest):
    """Test whether samples come from one distribution, at several scales at once.

    The median bandwidth misses fine differences. This test shares its permutations among
    several kernels and ranks their smallest p-value, which gives one exact p-value
    (Schrab et al., 2023). All bandwidths of a kernel take one pass over the data.
    :meth:`test` returns an :class:`AggregatedResult`, with each kernel's own figures.

    Parameters
    ----------
    kernel : kernel or list of kernels, default="rbf"
        As in :class:`CheapMMDTest`. With a list, `bandwidth` and `kernel_params` may be
        lists too.
    bandwidth_scales : sequence of float, default=(1, 1/2, 1/4, 1/8, 1/16)
        The factors on `bandwidth` to aggregate over. Successive halves cost the least.
    weights : sequence of float, default=None
        Each kernel's share of `alpha`, in the order of the result's `names`. None is equal.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. ``{"gamma": g}`` sets a bandwidth scikit-learn's way.
    {shared}

    Attributes
    ----------
    bandwidths_ : tuple
        The bandwidth of each aggregated kernel, or None where it has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapMMDAggTest
    >>> Y, Z = np.random.default_rng(0).normal(0, 3, (2, 1000))
    >>> result = CheapMMDAggTest(random_state=0).fit(Y, Z.round()).test()
    >>> result.reject, (result.pvalues[[0, -1]] <= 0.05).tolist()
    (True, [False, True])
    """

    kernel: Any = "rbf"
    bandwidth_scales: Sequence[float] = HALVINGS
    weights: Sequence[float] | None = None
    bandwidth: Any = "median"
    kernel_params: Any = None
    _: KW_ONLY
    preprocessor: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def _learn(self, rows: Rows) -> None:
        self._kernels, self._names = choose_kernels(
            self.kernel,
            rows,
            self._rng("bandwidth"),
            bandwidth=self.bandwidth,
            scales=self.bandwidth_scales,
            parameters=self.kernel_params,
        )
        self.bandwidths_ = tuple(b for kernel in self._kernels for b in bandwidths_of(kernel))

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Discrepancy:
        weights = check_weights(self.weights, self._names)
        check_table(2 * len(self._names), len(bins.lengths))
        grams = [kernel.bind(rows, order) for kernel in self._kernels]
        sums = PairSums.stack([sum_pairs(gram, bins.edges, self._runner()) for gram in grams])
        units = np.array([gram.unit for gram in grams for _ in range(gram.n_levels)])
        return Discrepancy(scheme=bins, sums=sums, unit=units, names=self._names, weights=weights)
