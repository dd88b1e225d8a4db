"""Energy distance."""

from typing import Any

from .._engine.bins import Bins
from .._engine.discrepancy import Discrepancy
from .._estimator import estimator
from .._typing import Array, Rows
from ..kernels._choose import choose_distance
from ._base import HomogeneityTest


@estimator
class CheapEnergyTest(HomogeneityTest):
    """Test whether samples come from one distribution, by energy distance.

    The statistic is ``2 E|y - z| - E|y - y'| - E|z - z'|``, which is MMD squared for the
    kernel ``-|y - z|``. More samples and the effect size are as in :class:`CheapMMDTest`.
    There is no bandwidth to choose, and one column takes O(n log n) time.

    Parameters
    ----------
    {parameters}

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

    def _learn(self, rows: Rows) -> None:
        self._kernel = choose_distance(self.metric, self.exponent)

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Discrepancy:
        return self._discrepancy(self._kernel, rows, order, bins, self.unbiased)
