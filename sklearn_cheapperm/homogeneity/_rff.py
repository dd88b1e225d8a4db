"""MMD of explicit features."""

from dataclasses import KW_ONLY
from typing import Any

from sklearn.frozen import FrozenEstimator

from .._engine.features.base import FeatureMap
from .._engine.features.fourier import FourierFeatures
from .._engine.features.transformer import Transformed
from .._engine.kernels.choose import choose_bandwidth
from .._engine.schemes.bins import Bins
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.features import FeatureSums
from .._estimator import estimator
from .._inputs.parameters import check_flag, check_integer, is_word
from .._inputs.tables import Table
from .._intervals import IntervalOfDiscrepancy
from .._typing import RandomStateLike, Rows
from ._streaming import StreamingTest


@estimator
class CheapRFFTest(StreamingTest, IntervalOfDiscrepancy):
    """Test whether samples come from one distribution, in time linear in their size.

    The statistic is MMD squared for the kernel ``f(y) . f(z)``, where `f` gives random
    Fourier features of the Gaussian kernel, or any features you choose. Only each bin's
    sum of features is held. The effect size is that of :class:`CheapMMDTest`.

    Parameters
    ----------
    n_components : int, default=512
        The number of random Fourier features (the paper's r).
    feature_map : transformer, default=None
        Features to use instead, such as `sklearn.kernel_approximation.Nystroem`. A clone
        is fitted on the pooled rows, without their labels.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    unbiased : bool, default=True
        Use the U-statistic, which leaves out each row's pair with itself, not the V-statistic.
    {shared}

    Attributes
    ----------
    bandwidth_ : float or None
        The bandwidth in use. None with a `feature_map`.
    feature_map_ : object
        Its ``transform`` gives the features.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapRFFTest
    >>> rng = np.random.default_rng(0)
    >>> test = CheapRFFTest(random_state=0)
    >>> for _ in range(5):
    ...     test = test.partial_fit(rng.normal(0, 1, (4000, 3)), rng.normal(0, 1.1, (3000, 3)))
    >>> test.test().pvalue
    0.001
    """

    n_components: int = 512
    bandwidth: float | str = "median"
    feature_map: Any = None
    unbiased: bool = True
    _: KW_ONLY
    gamma: float | str | None = None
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
        check_flag(self.unbiased, "unbiased")
        self.bandwidth_: float | None = None
        if self.feature_map is not None:
            self.feature_map_ = self._fit_blind(self.feature_map, Table("the rows", rows[:]))
            return
        rng = self._rng("bandwidth")
        self.bandwidth_ = choose_bandwidth(self.bandwidth, self.gamma, rows, 2, rng)
        count = check_integer(self.n_components, "n_components")
        self.feature_map_ = FourierFeatures.draw(
            rows, count, self.bandwidth_, self._rng("features")
        )

    def _learns_from_rows(self) -> bool:
        transformers = [t for t in (self.preprocessor, self.feature_map) if t is not None]
        learns = any(not isinstance(transformer, FrozenEstimator) for transformer in transformers)
        return learns or (self.feature_map is None and is_word(self.bandwidth, "median"))

    def _feature_map(self, rows: Rows) -> FeatureMap:
        fitted = self.feature_map_
        return fitted if isinstance(fitted, FeatureMap) else Transformed.of(fitted, rows)

    def _of_sums(self, bins: Bins, sums: FeatureSums) -> Discrepancy:
        return Discrepancy(scheme=bins, sums=sums, unbiased=self.unbiased)
