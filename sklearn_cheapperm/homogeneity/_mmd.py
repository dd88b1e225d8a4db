"""Maximum mean discrepancy."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from .._engine.features.landmarks import Landmarks
from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.base import COARSE_ROUNDING
from .._engine.sums.features import FeatureSums
from .._estimator import estimator
from .._inputs.parameters import check_flag
from .._intervals import IntervalOfDiscrepancy
from .._typing import Array, RandomStateLike, Rows
from ._linear import LinearTest


@estimator
class CheapMMDTest(LinearTest, IntervalOfDiscrepancy):
    """Test whether samples come from one distribution, by maximum mean discrepancy.

    The statistic is MMD squared, ``E k(y, y') + E k(z, z') - 2 E k(y, z)``. For more than
    two samples it is summed over their pairs, each weighted by ``n_i n_j / (n_i + n_j)``.
    The effect size is MMD in units of the pooled standard deviation in feature space,
    which is Cohen's d for a linear kernel on one column.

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
    unbiased : bool, default=True
        Use the U-statistic, which leaves out each row's pair with itself, not the V-statistic.
    n_landmarks : int, "auto" or None, default=None
        None is exact, and takes quadratic time. A number approximates the kernel from that many
        random rows (Nyström), in linear time; "auto" is 256. The p-value stays exact.
    {shared}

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

    kernel: Any = "rbf"
    bandwidth: float | str = "median"
    bandwidth_scale: float = 1.0
    kernel_params: dict[str, Any] | None = None
    unbiased: bool = True
    _: KW_ONLY
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
    n_landmarks: int | str | None = None
    paired: bool = False
    preprocessor: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def witness(self, X: Any) -> Array:
        """Score rows by where the samples differ. This needs `n_landmarks`.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            Any rows with the fitted columns.

        Returns
        -------
        ndarray of shape (n_rows,)
            Each row's mean kernel with the second sample, less that with the first, about its
            pooled mean. It is high where the second sample is the denser.
        """
        rows = self._rows_to_witness(X)
        if getattr(self, "_witness", None) is None:
            raise ValueError(
                "An exact fit keeps no rows, so it cannot score new ones. Set n_landmarks, such "
                "as CheapMMDTest(n_landmarks=256), and fit again."
            )
        return np.asarray(self._landmarks.project(rows, self._witness))

    def _is_linear(self) -> bool:
        return self.n_landmarks is not None

    def _learn(self, rows: Rows) -> None:
        self._learn_kernel(rows)

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        if self._is_linear():
            return super()._statistic(rows, order, bins)
        self._landmarks: Any = None
        self._witness: Array | None = None
        return self._discrepancy(self._kernel, rows, order, bins, self.unbiased)

    def _draw_landmarks(self, rows: Rows) -> None:
        [self._landmarks], _ = self._landmarks_of([self._kernel], rows)

    def _feature_map(self, rows: Rows) -> Landmarks:
        return self._landmarks  # type: ignore[no-any-return]

    def _of_sums(self, bins: Bins, sums: FeatureSums) -> Discrepancy:
        self._witness = bins.contrast() @ sums.features
        unbiased = check_flag(self.unbiased, "unbiased")
        return Discrepancy(scheme=bins, sums=sums, unbiased=unbiased, rounding=COARSE_ROUNDING)
