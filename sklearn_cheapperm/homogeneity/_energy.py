"""Energy distance."""

from dataclasses import KW_ONLY
from typing import Any

from .._engine.kernels.choose import choose_distance
from .._engine.schemes.bins import Bins
from .._engine.statistics.discrepancy import Discrepancy
from .._estimator import estimator
from .._intervals import IntervalOfDiscrepancy
from .._typing import Array, RandomStateLike, Rows
from ._base import HomogeneityTest


@estimator
class CheapEnergyTest(HomogeneityTest, IntervalOfDiscrepancy):
    """Test whether samples come from one distribution, by energy distance.

    The statistic is ``2 E|y - z| - E|y - y'| - E|z - z'|``, which is MMD squared for the
    kernel ``-|y - z|``. More samples and the effect size are as in :class:`CheapMMDTest`.
    There is no bandwidth to choose, and one column takes O(n log n) time.

    Parameters
    ----------
    metric : str, BlockKernel or callable, default="euclidean"
        A name that `sklearn.metrics.pairwise_distances` knows, "precomputed", or your own.
    exponent : float, default=1.0
        The power of the distance, above 0 and at most 2. At 2 only means matter.
    unbiased : bool, default=True
        Use the U-statistic, which leaves out each row's pair with itself, not the V-statistic.
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_cheapperm import CheapEnergyTest
    >>> X, species = load_iris(return_X_y=True)
    >>> statistic, pvalue = CheapEnergyTest(unbiased=False).fit(X, species).test()
    >>> round(statistic, 2), pvalue
    (357.71, 0.001)
    """

    metric: Any = "euclidean"
    exponent: float = 1.0
    unbiased: bool = True
    _: KW_ONLY
    paired: bool = False
    preprocessor: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def _learn(self, rows: Rows) -> None:
        self._kernel = choose_distance(self.metric, self.exponent, rows)

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Discrepancy:
        return self._discrepancy(self._kernel, rows, order, bins, self.unbiased)
