"""Spectral regularized HSIC."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from .._engine.features.landmarks import count_landmarks
from .._engine.kernels.ladder import QUARTER, Ladder
from .._engine.schemes.swaps import Swaps
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.spectral import COLUMN_WEIGHT, LEAD, RIDGES, ridge_names
from .._estimator import estimator
from .._inputs.parameters import check_ridges
from .._typing import Array, RandomStateLike, Rows
from ._base import IndependenceTest


@estimator
class CheapSpectralHSICTest(IndependenceTest):
    """Test whether two variables are independent: the test to pick when in doubt.

    As :class:`CheapSpectralMMDTest` does for MMD, this whitens each variable's Nyström features
    at several ridges and bandwidths, and so sees dependence that HSIC's leading directions hide.
    For "rbf" and "laplacian" it adds the two columns whose values or spreads are most correlated.
    It takes linear time, and gives one exact p-value in an :class:`AggregatedResult`. Effect
    sizes are normalized HSIC.

    As in :class:`CheapHSICTest`, `kernel`, `bandwidth` and `kernel_params` each take one value
    or a pair, and one column of labels gets the delta kernel.

    Parameters
    ----------
    kernel : kernel or pair of kernels, default="rbf"
        As in :class:`CheapHSICTest`, but positive definite.
    bandwidth : "median" or float, default="median"
        As in :class:`CheapHSICTest`.
    bandwidth_scales : "auto" or sequence of float, default="auto"
        The factors on `bandwidth` to aggregate over. "auto" is 1 and 1/4. With the median
        bandwidth, the second is less where the rows have a finer scale, as within clusters.
    ridges : sequence of float, default=(inf, 0.1, 0.01, 0.001)
        As in :class:`CheapSpectralMMDTest`. Infinity is HSIC itself.
    n_landmarks : "auto" or int, default="auto"
        How many random rows stand for each kernel. "auto" is 96.
    kernel_params : dict, default=None
        As in :class:`CheapHSICTest`.
    {shared}

    Attributes
    ----------
    bandwidth_ : tuple
        Each variable's bandwidth at the first scale, or None where its kernel has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapSpectralHSICTest
    >>> rng = np.random.default_rng(0)
    >>> Y = rng.normal(size=(2000, 5))
    >>> z = 0.4 * Y[:, 0] * Y[:, 1] + rng.normal(size=2000)
    >>> CheapSpectralHSICTest(random_state=0).fit(Y, z).test().pvalue
    0.001
    """

    kernel: Any = "rbf"
    _: KW_ONLY
    bandwidth: Any = "median"
    bandwidth_scales: Sequence[float] | str = "auto"
    ridges: Sequence[float] = RIDGES
    n_landmarks: int | str = "auto"
    kernel_params: Any = None
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
    preprocessor: Any = None
    swap_size: int | str = "auto"
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    _ladder: ClassVar[Ladder] = QUARTER
    _n_axes: ClassVar[tuple[int, int]] = (48, 32)
    _takes_moments: ClassVar[bool] = True

    def _count_landmarks(self) -> int:
        return count_landmarks(self.n_landmarks, auto=96)

    def _ridges(self) -> Sequence[float]:
        return check_ridges(self.ridges)

    def _statistic(
        self, variables: list[Rows], order: Array, swaps: Swaps | None
    ) -> BinnedStatistic:
        statistic = super()._statistic(variables, order, swaps)
        names = [name for level in self._level_names() for name in ridge_names(level, self.ridges)]
        weights = np.append(LEAD, np.ones(len(names) - 1))
        if len(statistic.tolerance()) > len(names):
            names, weights = [*names, "two columns"], np.append(weights, COLUMN_WEIGHT)
        statistic.names, statistic.weights = names, weights
        return statistic
