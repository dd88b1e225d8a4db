"""HSIC aggregated over bandwidths."""

from collections.abc import Sequence
from typing import Any

from .._engine.dependence import Dependence
from .._estimator import estimator
from .._inputs.parameters import check_positives, check_weights
from .._typing import Rows
from ..kernels._choose import HALVINGS
from ._base import IndependenceTest
from ._input import KernelPerVariable


@estimator
class CheapHSICAggTest(KernelPerVariable, IndependenceTest):
    """Test whether two variables are independent, at several scales at once.

    Each scale multiplies the bandwidths of both variables, and all scales take one pass
    over the data. They are combined as in :class:`CheapMMDAggTest`, into an
    :class:`AggregatedResult`. As in :class:`CheapHSICTest`, `kernel`, `bandwidth` and
    `kernel_params` each take one value, or one per variable.

    Parameters
    ----------
    {parameters}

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
    bandwidth_scales: Sequence[float] = HALVINGS
    weights: Sequence[float] | None = None
    bandwidth: Any = "median"
    kernel_params: Any = None

    def _scales(self, n_variables: int) -> list[Sequence[float]]:
        return [check_positives(self.bandwidth_scales, "bandwidth_scales")] * n_variables

    def _statistic(self, variables: list[Rows]) -> Dependence:
        names = [f"bandwidth_scale={scale:.4g}" for scale in self.bandwidth_scales]
        names = names if any(self.bandwidth_) else ["no bandwidth"]
        weights = check_weights(self.weights, names)
        statistic = super()._statistic(variables)
        statistic.names, statistic.weights = names, weights
        return statistic
