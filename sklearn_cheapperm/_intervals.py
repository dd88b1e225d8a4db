"""`confidence_interval`, for each kind of statistic that has one."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ._base import CheapTest
from ._engine.intervals.contrast import Contrast
from ._engine.intervals.location import Bounds, of_means, of_ranks
from ._engine.intervals.squared_norm import LEAST_BINS, of_dependence, of_discrepancy
from ._engine.schemes.strata import StratifiedBins
from ._engine.statistics.combined import ByStratum
from ._inputs.parameters import check_fraction
from ._results import ConfidenceInterval


class WithInterval(CheapTest):
    """A test whose sums also tell how large the difference is."""

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Estimate how large the difference or the dependence is, in its natural unit.

        That is the first sample's mean less the second one's for Welch's test, and the chance that
        a row of the first is the larger for Mann and Whitney's, with ties counting half. For the
        others it is what their statistic estimates: MMD squared, the energy distance, HSIC, or the
        squared distance covariance. With strata or a covariate, it is that among like rows.

        The interval is two-sided and approximate, and comes from the sums that `fit` made.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The share of studies in which the interval should hold the true value.

        Returns
        -------
        ConfidenceInterval
        """
        statistic = self._valid_summary()
        level = check_fraction(confidence_level, "confidence_level")
        if not self.shuffle:
            raise ValueError(
                "An interval needs bins that are independent, and the runs of shuffle=False may "
                "not be. For two samples, name long periods as clusters instead."
            )
        over_all_strata = statistic.parts[0] if isinstance(statistic, ByStratum) else statistic
        estimate, low, high = map(_plain, self._bounds(over_all_strata, level))
        return ConfidenceInterval(estimate=estimate, low=low, high=high, confidence_level=level)

    @abstractmethod
    def _bounds(self, statistic: Any, level: float) -> Bounds:
        """Return the estimate and the interval of this kind of statistic."""

    def _contrast(self, statistic: Any, least_bins: int = 2) -> Contrast:
        return Contrast.of(statistic.scheme, is_paired=self.paired, least_bins=least_bins)

    def _has_groups(self) -> bool:
        """Return whether the rows came in pairs, clusters or strata."""
        return getattr(self, "_is_grouped", False)


def _plain(values: Any) -> Any:
    return float(np.ravel(values)[0]) if np.size(values) == 1 else values


class IntervalOfMeans(WithInterval):
    """For Welch's test."""

    def _bounds(self, statistic: Any, level: float) -> Bounds:
        return of_means(statistic, self._contrast(statistic), level, is_grouped=self._has_groups())


class IntervalOfRanks(WithInterval):
    """For Mann and Whitney's test."""

    def _bounds(self, statistic: Any, level: float) -> Bounds:
        if isinstance(statistic.scheme, StratifiedBins):
            raise ValueError(
                "With strata or a covariate, the ranks run over all rows, so they do not tell "
                "the chance that one of two like rows is the larger. Use CheapWelchTest for the "
                "difference of means, or fit each stratum alone."
            )
        return of_ranks(statistic, self._contrast(statistic), level)


class IntervalOfDiscrepancy(WithInterval):
    """For MMD and the energy distance."""

    def _bounds(self, statistic: Any, level: float) -> Bounds:
        contrast = self._contrast(statistic, LEAST_BINS)
        return of_discrepancy(statistic, contrast, level, is_grouped=self._has_groups())


class IntervalOfDependence(WithInterval):
    """For HSIC and the distance covariance."""

    def _bounds(self, statistic: Any, level: float) -> Bounds:
        return of_dependence(statistic, level)
