"""The plot of any result."""

from typing import Any, Self

import numpy as np
from scipy.stats import norm

from .._results import PermutationResult, Result
from ._base import ALARM, QUIET, Display


class NullDistributionDisplay(Display):
    """The statistic's distribution under the null hypothesis, beside its observed value.

    Parameters
    ----------
    result : Result
        Of any test or detector.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_cheapperm import CheapMMDTest, NullDistributionDisplay
    >>> result = CheapMMDTest().fit(*load_iris(return_X_y=True)).test()
    >>> NullDistributionDisplay.from_result(result).ax_.get_title()
    'p = 0.001: reject at alpha = 0.05'
    """

    def __init__(self, result: Result) -> None:
        self.result = result

    @classmethod
    def from_result(cls, result: Result, *, ax: Any = None) -> Self:
        """Plot a result, on the given axes or on new ones."""
        return cls(result).plot(ax)

    def _draw(self, ax: Any) -> None:
        result, thresholds = self.result, [self.result.threshold]
        if isinstance(result, PermutationResult):
            null = result.null_distribution[np.isfinite(result.null_distribution)]
            is_flat = len(null) and np.ptp(null) <= 1e-12 * np.abs(null).max()
            ax.hist(null, bins=1 if is_flat else 40, color=QUIET, label="permutations")
            ax.set_ylabel("permutations")
            if result.alternative == "two-sided" and not hasattr(result, "names"):
                thresholds.append(-result.threshold)
        else:
            grid = np.linspace(-4, 4, 200)
            ax.fill_between(grid, norm.pdf(grid), color=QUIET, label="standard normal")
            ax.set(ylabel="density", ylim=(0, None))
        for threshold, label in zip(thresholds, ["threshold", None], strict=False):
            ax.axvline(threshold, color="black", linestyle="--", linewidth=1, label=label)
        ax.axvline(result.statistic, color=ALARM, linewidth=2, label="observed")
        verdict = "reject" if result.reject else "do not reject"
        verdict = verdict if getattr(result, "can_reject", True) else "CANNOT TELL"
        ax.set_title(f"p = {result.pvalue:.3g}: {verdict} at alpha = {result.alpha:g}")
        ax.set_xlabel("-log of the smallest p-value" if hasattr(result, "names") else "statistic")
        ax.locator_params(axis="x", nbins=6)
        ax.legend()
