"""What every view offers, and what it asks of the rows that it is shown."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..._engine.features.base import FeatureMap
from ..._engine.kernels.base import Gram
from ..._engine.parallel import Runner
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.differences import LargestDifference
from ..._engine.sums.pairs import PairSums
from ..._typing import Array, Rows
from .._reading.reader import Encoded


class BinnedRows(ABC):
    """A batch and the rows that it is compared with, in bins."""

    bins: Bins
    reference: Encoded
    batch: Encoded
    runner: Runner

    @abstractmethod
    def in_bin_order(self) -> Rows:
        """Return the values of the reference's and the batch's rows, in bin order."""

    @abstractmethod
    def feature_sums(self, view: "FeatureView") -> Array:
        """Return a view's features summed over each bin, with the shape (bin, feature)."""

    @abstractmethod
    def kernel_sums(self, grams: Sequence[Gram]) -> PairSums:
        """Return kernels of the rows in bin order, summed over each pair of bins."""


class ViewOutcome(NamedTuple):
    """What the permutations made of one view's statistics."""

    statistic: BinnedStatistic
    values: Array  # (arrangement, statistic), the observed ones first
    strongest: list[int]  # those that rejected, the strongest first; or else the strongest


class View(ABC):
    """A family of statistics that set a batch against other rows."""

    #: Whether its statistics take their arrangements as `BinSubsets`, which is quicker.
    takes_subsets: ClassVar[bool] = False

    @abstractmethod
    def statistic(self, bins: Bins, rows: BinnedRows) -> BinnedStatistic:
        """Return the view's statistics, ready to evaluate under any arrangement of these bins."""

    @abstractmethod
    def witness(self, outcome: ViewOutcome, rows: BinnedRows) -> Array:
        """Return a score for each row of the batch, high where it belongs to the change."""

    def effect_factors(self) -> Array:
        """Return the factors that turn the statistics' effect sizes into standard deviations.

        The factors repeat as the statistics do.
        """
        return np.ones(1)

    def column_shifts(self, bins: Bins, rows: BinnedRows) -> LargestDifference | None:
        """Return the largest shift in a single column's mean, as a statistic, or else None.

        Only a view whose statistics spread one column's shift over all columns has one.
        """
        return None


class FeatureView(View, FeatureMap):
    """A view that maps each row to fixed features, and needs only their sums."""

    takes_subsets: ClassVar[bool] = True

    @abstractmethod
    def statistic_of_sums(self, bins: Bins, sums: Array) -> BinnedStatistic:
        """Return the view's statistics, from each bin's sum of features."""

    def statistic(self, bins: Bins, rows: BinnedRows) -> BinnedStatistic:
        return self.statistic_of_sums(bins, rows.feature_sums(self))


def standard_score_shifts(bins: Bins, sums: Array) -> LargestDifference:
    """Return the largest difference in the mean of any coordinate, as a statistic.

    `sums` are each bin's sums of coordinates, whose unit is a column's standard deviation.
    """
    variances = np.ones(sums.shape[1])
    return LargestDifference(scheme=bins, table=sums, variances=variances, is_pooled=False)
