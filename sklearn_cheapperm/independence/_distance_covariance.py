"""Distance covariance."""

from dataclasses import KW_ONLY
from typing import Any

from .._engine.kernels.base import Kernel
from .._engine.kernels.choose import choose_distance
from .._estimator import estimator
from .._inputs.parameters import spread
from .._intervals import IntervalOfDependence
from .._typing import RandomStateLike, Rows
from ._base import IndependenceTest


@estimator
class CheapDistanceCovarianceTest(IndependenceTest, IntervalOfDependence):
    """Test whether two variables are independent, by their distance covariance.

    The statistic is the squared distance covariance (the V-statistic), which is HSIC for
    the kernels ``-|y - y'|`` and ``-|z - z'|``. The effect size is the bias-corrected
    squared distance correlation.

    `metric` and `exponent` each take one value or a pair. One column of strings, or of a
    categorical dtype, gets the metric "delta": 0 between equal rows and 1 otherwise.

    Parameters
    ----------
    metric : str, BlockKernel or callable, default="euclidean"
        A name that `sklearn.metrics.pairwise_distances` knows, "precomputed", or your own.
    exponent : float, default=1.0
        The power of the distance, above 0 and at most 2. At 2 only means matter.
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_cheapperm import CheapDistanceCovarianceTest
    >>> X = load_iris().data
    >>> result = CheapDistanceCovarianceTest().fit(X[:50], X[50:100]).test()
    >>> round(result.statistic**0.5, 7)
    0.1025087
    """

    metric: Any = "euclidean"
    exponent: Any = 1.0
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

    def _choose_kernels(self, variables: list[Rows]) -> list[Kernel]:
        metrics, exponents = self._comparers(2), spread(self.exponent, "exponent", 2)
        return self._each_kernel(
            lambda v, rows: choose_distance(metrics[v], exponents[v], rows), variables
        )
