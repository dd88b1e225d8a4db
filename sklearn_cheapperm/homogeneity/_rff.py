"""MMD of explicit features."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._engine.features.fourier import FourierFeatures
from .._engine.kernels.choose import choose_bandwidth
from .._engine.schemes.bins import Bins, order_rows
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.features import count_features, sum_mapped
from .._engine.sums.stream import FeatureStream
from .._estimator import drafting, estimator
from .._inputs.parameters import check_flag, check_integer, is_word, require
from .._inputs.samples import Samples
from .._inputs.tables import Table
from .._typing import Array, RandomStateLike, Rows
from ._base import HomogeneityTest


@estimator
class CheapRFFTest(HomogeneityTest):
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
    preprocessor: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Add a chunk of rows, for data that does not fit in memory.

        The test is exact if each sample's rows arrive in random order, as independent
        draws do: a chunk is shuffled, but chunks cannot be shuffled with each other.
        Whatever has to be learned (the median, a feature map, a preprocessor) is learned
        from up to 1,000 rows of the first chunk, which then count but never move. After
        `fit`, which learns from rows that do move, going on with chunks is exact only if
        nothing was learned.

        Parameters
        ----------
        X, y : array-like, sparse matrix or data frame
            As in `fit`. The first chunk needs two rows of each sample; later ones need none.

        Returns
        -------
        self
        """
        require(self.n_bins is not None, "n_bins", None, "'auto' or an integer in partial_fit")
        with drafting(self, reset=False) as draft:
            is_first = not hasattr(self, "classes_")
            if is_first:
                draft._start()
            samples = draft._read(X, y, learn=is_first, classes=None if is_first else self.classes_)
            is_anchored = np.zeros(len(samples.labels), dtype=bool)
            if is_first:
                is_anchored[draft._learn_from_some(samples)] = True
            draft._add(samples, is_anchored, is_first)
        return self

    def _learn_from_some(self, samples: Samples) -> Array:
        """Learn from a few rows, and return those that must stay anchored for it."""
        n = len(samples.labels)
        some = self._rng("anchors").choice(n, min(max(n // 4, 2), 1000), replace=False)
        if self.preprocessor is None:
            samples.numbers()  # Checked here, an error can still name the sample and the row.
        self._learn(self._encode(samples.take(some), learn=True))
        transformers = [t for t in (self.preprocessor, self.feature_map) if t is not None]
        learns = any(not isinstance(transformer, FrozenEstimator) for transformer in transformers)
        learns |= self.feature_map is None and is_word(self.bandwidth, "median")
        return some if learns else some[:0]

    def _add(self, samples: Samples, is_anchored: Array, is_first: bool) -> None:
        rows, n_bins = self._encode(samples, learn=False), self.n_bins or "auto"
        if is_first:
            base = 0 if isinstance(n_bins, str) else n_bins
            width = count_features(self.feature_map_, rows)
            self._stream = FeatureStream.empty(len(self.classes_), width, base)
            self._run_length, self._leak = self._least_length(rows, samples), None
        n_seen = sum(sample.n_movable for sample in self._stream.samples)
        order = order_rows(samples.labels, self._shuffler(n_seen))
        self._stream = self._stream.extended(
            self.feature_map_, rows, samples.labels, order, is_anchored, self._runner()
        )
        bins, sums = self._stream.binned(n_bins, self._run_length)
        self._summary = Discrepancy(scheme=bins, sums=sums, unbiased=self.unbiased)

    def _learn(self, rows: Rows) -> None:
        check_flag(self.unbiased, "unbiased")
        self.bandwidth_: float | None = None
        if self.feature_map is not None:
            self.feature_map_ = self._fit_blind(self.feature_map, Table("the rows", rows))
            return
        self.bandwidth_ = choose_bandwidth(self.bandwidth, rows, 2, self._rng("bandwidth"))
        count = check_integer(self.n_components, "n_components")
        self.feature_map_ = FourierFeatures.draw(
            rows, count, self.bandwidth_, self._rng("features")
        )

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Discrepancy:
        sums = sum_mapped(self.feature_map_, rows, order, bins.edges, self._runner())
        self._stream, self._run_length = FeatureStream.starting_with(bins, sums), 1
        return Discrepancy(scheme=bins, sums=sums, unbiased=self.unbiased)
