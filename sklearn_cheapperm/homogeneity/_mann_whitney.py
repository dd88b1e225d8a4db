"""The Wilcoxon-Mann-Whitney test."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.location import RankSum
from .._estimator import estimator
from .._intervals import IntervalOfRanks
from .._typing import Array, RandomStateLike, Rows
from ._base import LocationTest


@estimator
class CheapMannWhitneyTest(LocationTest, IntervalOfRanks):
    """Test whether one sample tends to be larger than another, from ranks.

    The statistic is ``P(Y < Z) + P(Y = Z) / 2 - 1/2``, and the effect size, twice that, is
    the rank-biserial correlation. The test is exact with ties too. Several columns are
    each tested, and combined into one :class:`AggregatedResult`.

    Parameters
    ----------
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        As in SciPy: "less" looks for Y below Z, where the statistic is positive.
    {shared}

    Examples
    --------
    >>> from sklearn_cheapperm import CheapMannWhitneyTest
    >>> result = CheapMannWhitneyTest().fit([19, 22, 16, 29, 24], [20, 11, 17, 12]).test()
    >>> result.statistic, result.pvalue == 1 / 9
    (-0.35, True)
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

    _sign_of_higher: ClassVar[int] = -1

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        statistic = self._by_column(RankSum.of(rows[order], bins), rows.shape[1], self.alternative)
        # The statistic grows as Y falls, so its tails are the other way round.
        statistic.alternative = {"less": "greater", "greater": "less"}.get(
            self.alternative, "two-sided"
        )
        return statistic
