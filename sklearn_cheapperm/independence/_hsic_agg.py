"""HSIC aggregated over bandwidths."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

from .._engine.schemes.swaps import Swaps
from .._engine.statistics.base import BinnedStatistic
from .._estimator import estimator
from .._inputs.parameters import check_weights
from .._typing import Array, RandomStateLike, Rows
from ._base import IndependenceTest


@estimator
class CheapHSICAggTest(IndependenceTest):
    """Test whether two variables are independent, at several scales at once.

    Each scale multiplies the bandwidths of both variables, and all scales take one pass
    over the data. They are combined as in :class:`CheapMMDAggTest`, into an
    :class:`AggregatedResult`. As in :class:`CheapHSICTest`, `kernel`, `bandwidth` and
    `kernel_params` each take one value, or one per variable.

    Parameters
    ----------
    kernel : str, Gaussian process kernel, BlockKernel or callable, default="rbf"
        A name that `sklearn.metrics.pairwise_kernels` knows, "delta" (1 for equal rows),
        "precomputed", a kernel object, or a function of two rows or of two blocks of rows.
    bandwidth_scales : "auto" or sequence of float, default="auto"
        The factors on `bandwidth` to aggregate over. "auto" is 1, 1/2, 1/4, 1/8 and 1/16. But with
        the median bandwidth and no `weights`, it jumps down to the scale of any distinct clusters.
    weights : sequence of float, default=None
        Each kernel's share of `alpha`, in the order of the result's `names`. None is equal.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. A search can set one as ``kernel_params__name``.
    n_landmarks : int, "auto" or None, default=None
        None is exact, and takes quadratic time. A number approximates the kernel from that many
        random rows (Nyström), in linear time; "auto" is 256. The p-value stays exact.
    {shared}

    Attributes
    ----------
    bandwidth_ : tuple
        Each variable's bandwidth at the first scale, or None where its kernel has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapHSICAggTest
    >>> Y, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> CheapHSICAggTest(random_state=0).fit(Y, np.sin(20 * Y) + 0.3 * noise).test().reject
    True
    """

    kernel: Any = "rbf"
    bandwidth_scales: Sequence[float] | str = "auto"
    weights: Sequence[float] | None = None
    bandwidth: Any = "median"
    kernel_params: Any = None
    _: KW_ONLY
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
    n_landmarks: int | str | None = None
    preprocessor: Any = None
    swap_size: int | str = "auto"
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def _statistic(
        self, variables: list[Rows], order: Array, swaps: Swaps | None
    ) -> BinnedStatistic:
        names = self._level_names()
        weights = check_weights(self.weights, names)
        statistic = super()._statistic(variables, order, swaps)
        statistic.names, statistic.weights = names, weights
        return statistic
