"""The Hilbert-Schmidt independence criterion."""

from dataclasses import KW_ONLY
from typing import Any

from .._estimator import estimator
from .._intervals import IntervalOfDependence
from .._typing import RandomStateLike
from ._base import IndependenceTest


@estimator
class CheapHSICTest(IndependenceTest, IntervalOfDependence):
    """Test whether two variables are independent, by their HSIC.

    The statistic is ``trace(K H L H) / n ** 2``, for kernel matrices K and L and the
    centring matrix H. The effect size is the normalized HSIC, between 0 and 1, with its
    small-sample bias removed.

    `kernel`, `bandwidth`, `bandwidth_scale` and `kernel_params` each take one value or a
    pair. One column of strings, or of a categorical dtype, gets the delta kernel by itself.
    Integers stay numbers, unless you ask with ``kernel=("rbf", "delta")``.

    Parameters
    ----------
    kernel : str, Gaussian process kernel, BlockKernel or callable, default="rbf"
        A name that `sklearn.metrics.pairwise_kernels` knows, "delta" (1 for equal rows),
        "precomputed", a kernel object, or a function of two rows or of two blocks of rows.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    bandwidth_scale : float, default=1.0
        A factor on `bandwidth`, for searching around the median.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. A search can set one as ``kernel_params__name``.
    n_landmarks : int, "auto" or None, default=None
        None is exact, and takes quadratic time. A number approximates the kernel from that many
        random rows (Nyström), in linear time; "auto" is 256. The p-value stays exact.
    {shared}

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
