"""The L2 distance between two distributions over categories or histogram cells."""

from dataclasses import KW_ONLY
from typing import Any

from .._engine.features.histogram import Histogram, cells_per_column
from .._engine.kernels.radial import DeltaKernel
from .._engine.schemes.bins import Bins
from .._engine.statistics.discrepancy import Discrepancy
from .._estimator import estimator
from .._inputs.samples import Samples
from .._typing import Array, RandomStateLike, Rows
from ._base import HomogeneityTest


@estimator
class CheapL2Test(HomogeneityTest):
    """Test whether samples come from one distribution, from counts.

    The statistic is the unbiased estimate of ``sum((p - q) ** 2)`` over categories, or over
    histogram cells. It is MMD squared for the delta kernel, with the effect size of
    :class:`CheapMMDTest`, and takes O(n log n) time.

    Parameters
    ----------
    smoothness : float, default=None
        None makes each distinct row a category, of any dtype. A number is the Hölder order
        tau of the densities: each of the d columns is cut into ``n ** (2 / (4 tau + d))``
        cells over its range, where n is the size of the smallest sample.
    {shared}

    Examples
    --------
    >>> from sklearn_cheapperm import CheapL2Test
    >>> before, after = ["cat"] * 60 + ["dog"] * 40, ["cat"] * 30 + ["dog"] * 70
    >>> CheapL2Test(random_state=0).fit(before, after).test().reject
    True
    """

    smoothness: float | None = None
    _: KW_ONLY
    paired: bool = False
    preprocessor: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def _reads_categories(self) -> bool:
        return self.smoothness is None

    def _encode(self, samples: Samples, *, learn: bool) -> Rows:
        rows = super()._encode(samples, learn=learn)
        if self.smoothness is None:
            return rows
        if learn:
            n_cells = cells_per_column(int(samples.sizes.min()), rows.shape[1], self.smoothness)
            self._histogram = Histogram.over(rows, n_cells)
        return self._histogram.codes(rows)

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Discrepancy:
        return self._discrepancy(DeltaKernel(), rows, order, bins)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.smoothness is None
        return tags
