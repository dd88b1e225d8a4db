"""The Hilbert-Schmidt independence criterion."""

from typing import Any

from .._estimator import estimator
from ._base import IndependenceTest
from ._input import KernelPerVariable


@estimator
class CheapHSICTest(KernelPerVariable, IndependenceTest):
    """Test whether two variables are independent, by their HSIC.

    The statistic is ``trace(K H L H) / n ** 2``, for kernel matrices K and L and the
    centring matrix H. The effect size is the normalized HSIC, between 0 and 1, with its
    small-sample bias removed.

    `kernel`, `bandwidth`, `bandwidth_scale` and `kernel_params` each take one value or a
    pair. One column of strings, or of a categorical dtype, gets the delta kernel by itself.
    Integers stay numbers, unless you ask with ``kernel=("rbf", "delta")``.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    bandwidth_ : tuple
        Each variable's bandwidth, scale included, or None where its kernel has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapHSICTest
    >>> Y, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> CheapHSICTest(random_state=0).fit(Y, Y**2 + noise).test().pvalue
    0.001
    """

    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scale: Any = 1.0
    kernel_params: Any = None
