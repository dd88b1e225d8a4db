"""What the asymptotic tests share."""

import math

from scipy.special import ndtr, ndtri

from .._base import BaseTest
from .._results import Result


class AsymptoticTest(BaseTest):
    """A test whose summary is one statistic, standard normal under the null hypothesis."""

    def test(self, *, alpha: float | None = None) -> Result:
        """Compare the statistic with the upper tail of the standard normal distribution.

        Parameters
        ----------
        alpha : float, default=None
            The level for this call, in place of the estimator's.

        Returns
        -------
        Result
        """
        statistic, level = self._valid_summary(), self._level(alpha)
        pvalue = 1.0 if statistic is None else float(ndtr(-statistic))
        return Result(
            statistic=statistic or 0.0,
            pvalue=pvalue,
            reject=pvalue <= level,
            threshold=float(-ndtri(level)),
            alpha=level,
        )

    def _standard_score(self) -> float:
        return float(self._summary or 0.0)


def studentize(estimate: float, variance: float, noise: float) -> float | None:
    """Return the estimate over its standard error, or None if rounding `noise` hides both."""
    error = math.sqrt(variance)
    if max(abs(estimate), error) <= noise:
        return None
    return estimate / max(error, noise)
