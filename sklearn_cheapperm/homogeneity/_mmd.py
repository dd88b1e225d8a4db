"""Maximum mean discrepancy."""

from typing import Any

from .._engine.bins import Bins
from .._engine.discrepancy import Discrepancy
from .._estimator import estimator
from .._inputs.parameters import check_positive, is_word
from .._typing import Array, Rows
from ..kernels._choose import bandwidths_of, choose_kernel
from ._base import HomogeneityTest
from ._input import SamplesInput


@estimator
class OneKernel(SamplesInput):
    """The parameters of one kernel on the pooled rows."""

    kernel: Any = "rbf"
    bandwidth: float | str = "median"
    bandwidth_scale: float = 1.0
    kernel_params: dict[str, Any] | None = None

    def _reads_categories(self) -> bool:
        return is_word(self.kernel, "delta")

    def _learn(self, rows: Rows) -> None:
        self._kernel = choose_kernel(
            self.kernel,
            rows,
            self._rng("bandwidth"),
            bandwidth=self.bandwidth,
            scales=[check_positive(self.bandwidth_scale, "bandwidth_scale")],
            parameters=self.kernel_params,
        )
        [self.bandwidth_] = bandwidths_of(self._kernel)


@estimator
class CheapMMDTest(OneKernel, HomogeneityTest):
    """Test whether samples come from one distribution, by maximum mean discrepancy.

    The statistic is MMD squared, ``E k(y, y') + E k(z, z') - 2 E k(y, z)``. For more than
    two samples it is summed over their pairs, each weighted by ``n_i n_j / (n_i + n_j)``.
    The effect size is MMD in units of the pooled standard deviation in feature space,
    which is Cohen's d for a linear kernel on one column.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    bandwidth_ : float or None
        The bandwidth in use, scale included. None if the kernel has none.
    classes_ : ndarray
        The labels of the samples, in order.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapMMDTest
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(0, 1, (500, 3)), rng.normal(0.5, 1, (800, 3))
    >>> result = CheapMMDTest(random_state=0).fit(Y, Z).test()
    >>> result.pvalue, result.reject
    (0.001, True)
    """

    unbiased: bool = True

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Discrepancy:
        return self._discrepancy(self._kernel, rows, order, bins, self.unbiased)
