"""The cross-MMD test."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from .._engine.sums.pairs import cross_sums
from .._estimator import estimator
from .._inputs.ids import Groups
from .._inputs.samples import order_rows
from .._typing import EPSILON, RandomStateLike
from ..homogeneity._input import SamplesInput
from ._base import AsymptoticTest, studentize


@estimator
class CrossMMDTest(SamplesInput, AsymptoticTest):
    """The asymptotic two-sample test of Shekhar, Kim and Ramdas (2022).

    One half of each sample defines the witness function, and the other halves are compared
    on it by a two-sample z statistic. Its level holds only in the limit of many rows.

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
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm.baselines import CrossMMDTest
    >>> Y, Z = np.random.default_rng(0).normal(size=(2, 500, 3))
    >>> CrossMMDTest(random_state=0).fit(Y, Z + 0.5).test().reject
    True
    """

    kernel: Any = "rbf"
    bandwidth: float | str = "median"
    bandwidth_scale: float = 1.0
    kernel_params: dict[str, Any] | None = None
    _: KW_ONLY
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
    preprocessor: Any = None
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    _takes_many_samples: ClassVar[bool] = False

    def _summarize(self, X: Any, y: Any, groups: Groups, *, learn: bool) -> float | None:
        samples = self._read(X, y, learn=learn)
        rows = self._encode(samples, learn=learn)
        if learn:
            self._learn_kernel(rows)
        first, second = np.split(order_rows(samples.labels, self._shuffler()), samples.sizes[:1])
        # The larger halves are scored, so that a variance exists from three rows on.
        (y_a, y_b), (z_a, z_b) = np.array_split(first, 2), np.array_split(second, 2)
        if min(len(y_a), len(z_a)) < 2:
            raise ValueError("A sample has 2 rows, but CrossMMDTest needs at least 3 in each.")
        gram = self._kernel.bind(rows, np.concatenate([y_a, z_a, y_b, z_b]))
        n_scored = len(y_a) + len(z_a)
        halves = np.cumsum([n_scored, len(y_b), len(z_b)])
        means = cross_sums(gram, halves, np.arange(n_scored + 1), self._runner())[0]
        means /= np.diff(halves)[:, None]

        on_y, on_z = np.split(means[0] - means[1], [len(y_a)])
        variance = on_y.var() / len(on_y) + on_z.var() / len(on_z)
        noise = np.abs(means).mean() * 32 * max(EPSILON, gram.precision / n_scored)
        return studentize(float(on_y.mean() - on_z.mean()), float(variance), float(noise))
