"""The studentized difference of means."""

from dataclasses import KW_ONLY
from typing import Any

from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.location import Welch
from .._estimator import estimator
from .._intervals import IntervalOfMeans
from .._typing import Array, RandomStateLike, Rows
from ._base import LocationTest


@estimator
class CheapWelchTest(LocationTest, IntervalOfMeans):
    """Test whether two samples have the same mean, even if their variances differ.

    The statistic is Welch's t, and the effect size is Cohen's d. The test is exact if the
    distributions are equal, and approximately valid in large samples if only the means
    are. Several columns are each tested, and combined into one :class:`AggregatedResult`.

    Parameters
    ----------
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        As in SciPy: "less" looks for a mean of Y below that of Z.
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapWelchTest
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(0, 1, 2000), rng.normal(1, 4, 400)
    >>> CheapWelchTest("less", random_state=0).fit(Y, Z).test().reject
    True
    """

    alternative: str = "two-sided"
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

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        return self._by_column(Welch.of(rows[order], bins), rows.shape[1], self.alternative)
