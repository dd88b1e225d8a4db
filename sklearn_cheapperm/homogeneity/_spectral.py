"""Spectral regularized MMD."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import Any

from .._engine.features.base import Joined
from .._engine.features.landmarks import AUTO_LANDMARKS, count_landmarks
from .._engine.kernels.ladder import QUARTER, check_scales
from .._engine.schemes.bins import Bins
from .._engine.schemes.subsets import BinSubsets
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import ByStratum, Combined
from .._engine.statistics.spectral import RIDGES, Spectra
from .._engine.sums.features import FeatureSums
from .._engine.verdict.ranking import most_telling
from .._estimator import estimator
from .._inputs.parameters import check_ridges, is_word
from .._results import AggregatedResult, PermutationResult
from .._typing import Array, RandomStateLike, Rows
from ._streaming import StreamingTest

#: An effect size counts if its statistic has so small an adjusted p-value, whatever alpha is.
_STANDS_OUT = 0.05
#: From these on, the principal axes are found in float32, which halves their time.
_LEAST_ROUGH_RIDGE, _LEAST_ROUGH_ROWS = 1e-4, 512


@estimator
class CheapSpectralMMDTest(StreamingTest):
    """Test whether samples come from one distribution: the test to pick when in doubt.

    MMD weighs each direction of the kernel's feature space by its variance, so it sees a shift
    of the mean and little else. This test also whitens that space, at several ridges and
    bandwidths (Hagrass, Sriperumbudur and Li, 2024), from Nyström features (Chatalic et al.,
    2025). For "rbf" and "laplacian" it adds the distance between the means, and the one column
    whose mean or spread differs most. It takes linear time, and gives one exact p-value in an
    :class:`AggregatedResult`.

    The effect size is that of :class:`CheapMMDTest`, or else a larger one of a statistic that
    finds a difference at the 5% level, such as one column's. It thus tells how gross the worst
    difference is. To rank several samples by their distance from one, use
    :meth:`CheapMMDTest.confidence_interval` with one fixed bandwidth.

    Parameters
    ----------
    kernel : kernel or list of kernels, default="rbf"
        As in :class:`CheapMMDAggTest`, but positive definite.
    bandwidth : "median" or float, default="median"
        As in :class:`CheapMMDTest`.
    bandwidth_scales : "auto" or sequence of float, default="auto"
        The factors on `bandwidth` to aggregate over. "auto" is 1 and 1/4. With the median
        bandwidth, the second is less where the rows have a finer scale, as within clusters.
    ridges : sequence of float, default=(inf, 0.1, 0.01, 0.001)
        A ridge r weighs a direction of variance e by ``1 / (e + r * largest e)``. Infinity is
        MMD itself.
    n_landmarks : "auto" or int, default="auto"
        How many random rows stand for the kernel. "auto" is 256, and down to 160 below
        4,096 rows.
    kernel_params : dict, default=None
        As in :class:`CheapMMDTest`.
    {shared}

    Attributes
    ----------
    bandwidths_ : tuple
        The bandwidth at each scale, or None for a kernel that has none.
    classes_ : ndarray
        The labels of the samples, in order.

    Examples
    --------
    Two of ten columns become correlated:

    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapSpectralMMDTest
    >>> Y, Z = np.random.default_rng(0).normal(size=(2, 2000, 10))
    >>> Z[:, 0] = 0.6 * Z[:, 1] + 0.8 * Z[:, 0]
    >>> CheapSpectralMMDTest(random_state=0).fit(Y, Z).test().pvalue
    0.001
    """

    kernel: Any = "rbf"
    _: KW_ONLY
    bandwidth: Any = "median"
    bandwidth_scales: Sequence[float] | str = "auto"
    ridges: Sequence[float] = RIDGES
    n_landmarks: int | str = "auto"
    kernel_params: Any = None
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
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
        """Score rows by where the samples differ.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            Any rows with the fitted columns.

        Returns
        -------
        ndarray of shape (n_rows,)
            High where the second sample is the denser, as the most telling statistic sees it.
        """
        rows, statistic = self._rows_to_witness(X), self._summary
        best = most_telling(statistic, self._permute(statistic))
        return self._spectra.features.project(rows, self._spectra.direction(statistic, best))

    def _judge(
        self, statistic: BinnedStatistic, values: Array, alpha: float, remedy: str | None
    ) -> PermutationResult:
        """The largest of many effect sizes is mostly noise, unless its statistic stands out."""
        result = super()._judge(statistic, values, alpha, remedy)
        assert isinstance(result, AggregatedResult)
        over_all_strata = statistic.parts[0] if isinstance(statistic, ByStratum) else statistic
        count = len(over_all_strata.tolerance())
        counts = result.adjusted_pvalues[:count] <= _STANDS_OUT
        counts[0] = True
        return replace(result, effect_size=float(result.effect_sizes[:count][counts].max()))

    def _learn(self, rows: Rows) -> None:
        self._learn_kernels(rows, check_scales(self.bandwidth_scales, QUARTER))

    def _count_landmarks(self, n_rows: int) -> int:
        # The eigenvectors take cubic time, which in small samples is most of the test's.
        return count_landmarks(self.n_landmarks, auto=min(max(160, n_rows // 16), AUTO_LANDMARKS))

    def _draw_landmarks(self, rows: Rows) -> None:
        ridges = [check_ridges(self.ridges)] * len(self._names)
        # A ridge blurs the smaller variances, which float32 would get wrong.
        is_rough = min(ridges[0]) >= _LEAST_ROUGH_RIDGE and rows.shape[0] >= _LEAST_ROUGH_ROWS
        landmarks, drawn = self._landmarks_of(self._kernels, rows, is_rough=is_rough)
        self._spectra = Spectra.of(landmarks, ridges, self._names, rows, drawn)
        is_median = is_word(self.bandwidth, "median") and self.gamma is None
        if is_median and not self.kernel_params and is_word(self.bandwidth_scales, "auto"):
            self._spectra = self._spectra.focused()

    def _feature_map(self, rows: Rows) -> Joined:
        return self._spectra.features

    def _statistic_among_many(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        return super()._statistic_among_many(rows, order, BinSubsets.if_quicker(bins))

    def _of_sums(self, bins: Bins, sums: FeatureSums) -> Combined:
        return self._spectra.statistic(bins, sums.features)
