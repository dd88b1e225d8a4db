"""MMD aggregated over kernels and bandwidths."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from .._engine.features.base import Joined, side_by_side
from .._engine.kernels.ladder import HALVINGS, check_scales
from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.base import COARSE_ROUNDING
from .._engine.sums.features import FeatureSums
from .._engine.sums.pairs import PairSums, check_table
from .._estimator import estimator
from .._inputs.parameters import check_weights
from .._typing import Array, RandomStateLike, Rows
from ._linear import LinearTest


@estimator
class CheapMMDAggTest(LinearTest):
    """Test whether samples come from one distribution, at several scales at once.

    The median bandwidth misses fine differences. This test shares its permutations among
    several kernels and ranks their smallest p-value, which gives one exact p-value
    (Schrab et al., 2023). All bandwidths of a kernel take one pass over the data.
    :meth:`test` returns an :class:`AggregatedResult`, with each kernel's own figures.

    Parameters
    ----------
    kernel : kernel or list of kernels, default="rbf"
        As in :class:`CheapMMDTest`. With a list, `bandwidth` and `kernel_params` may be
        lists too.
    bandwidth_scales : "auto" or sequence of float, default="auto"
        The factors on `bandwidth` to aggregate over. "auto" is 1, 1/2, 1/4, 1/8 and 1/16. But with
        the median bandwidth and no `weights`, it jumps down to the scale of any distinct clusters.
    weights : sequence of float, default=None
        Each kernel's share of `alpha`, in the order of the result's `names`. None is equal.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. A search can set one as ``kernel_params__name``.
    n_landmarks : int, "auto" or None, default=None
        None is exact, and takes quadratic time. A number approximates the kernel from that many
        random rows (Nyström), in linear time; "auto" is 256. The p-value stays exact.
    {shared}

    Attributes
    ----------
    bandwidths_ : tuple
        The bandwidth of each aggregated kernel, or None where it has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapMMDAggTest
    >>> Y, Z = np.random.default_rng(0).normal(0, 3, (2, 1000))
    >>> result = CheapMMDAggTest(random_state=0).fit(Y, Z.round()).test()
    >>> result.reject, (result.pvalues[[0, -1]] <= 0.05).tolist()
    (True, [False, True])
    """

    kernel: Any = "rbf"
    bandwidth_scales: Sequence[float] | str = "auto"
    weights: Sequence[float] | None = None
    bandwidth: Any = "median"
    kernel_params: Any = None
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

    def _is_linear(self) -> bool:
        return self.n_landmarks is not None

    def _learn(self, rows: Rows) -> None:
        self._learn_kernels(rows, check_scales(self.bandwidth_scales, HALVINGS, self.weights))

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        weights = check_weights(self.weights, self._names)
        if self._is_linear():
            return super()._statistic(rows, order, bins)
        check_table(2 * len(self._names), len(bins.lengths))
        summer = self._summer()
        parts = [summer.pairs(kernel, rows, order, bins) for kernel in self._kernels]
        return Discrepancy(
            scheme=bins,
            sums=PairSums.stack([sums for sums, _ in parts]),
            unit=np.concatenate([np.full(len(sums.diagonal), unit) for sums, unit in parts]),
            names=self._names,
            weights=weights,
            rounding=summer.rounding,
        )

    def _draw_landmarks(self, rows: Rows) -> None:
        self._landmarks, _ = self._landmarks_of(self._kernels, rows)

    def _feature_map(self, rows: Rows) -> Joined:
        return Joined(self._landmarks)

    def _of_sums(self, bins: Bins, sums: FeatureSums) -> Discrepancy:
        check_table(2 * len(self._names), len(bins.lengths))
        spectra = [axes.spectrum for landmarks in self._landmarks for axes in landmarks.levels]
        levels = [
            FeatureSums(sums.features[:, span], spectrum.sum() * bins.lengths[None])
            for spectrum, span in zip(spectra, side_by_side(list(map(len, spectra))), strict=True)
        ]
        return Discrepancy(
            scheme=bins,
            sums=PairSums.stack(levels),
            names=self._names,
            weights=check_weights(self.weights, self._names),
            rounding=COARSE_ROUNDING,
        )
