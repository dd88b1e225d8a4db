"""Plots, as scikit-learn ``Display`` classes. They need the "plot" extra (Matplotlib)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.stats import norm

from ._notices import import_extra
from ._results import PermutationResult, Result
from .drift import DriftExplanation, DriftResult

__all__ = ["DriftHistoryDisplay", "FeatureDriftDisplay", "NullDistributionDisplay"]

_QUIET, _ALARM = "tab:blue", "tab:red"


class _Display(ABC):
    def plot(self, ax: Any = None) -> Self:
        """Draw the plot, and set the attributes `ax_` and `figure_`.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        self
        """
        if ax is None:
            pyplot = import_extra("matplotlib.pyplot", extra="plot", purpose=type(self).__name__)
            _, ax = pyplot.subplots(layout="constrained")
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...


class NullDistributionDisplay(_Display):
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
            ax.hist(null, bins=1 if is_flat else 40, color=_QUIET, label="permutations")
            ax.set_ylabel("permutations")
            if result.alternative == "two-sided":
                thresholds.append(-result.threshold)
        else:
            grid = np.linspace(-4, 4, 200)
            ax.fill_between(grid, norm.pdf(grid), color=_QUIET, label="standard normal")
            ax.set(ylabel="density", ylim=(0, None))
        for threshold, label in zip(thresholds, ["threshold", None], strict=False):
            ax.axvline(threshold, color="black", linestyle="--", linewidth=1, label=label)
        ax.axvline(result.statistic, color=_ALARM, linewidth=2, label="observed")
        verdict = "reject" if result.reject else "do not reject"
        ax.set_title(f"p = {result.pvalue:.3g}: {verdict} at alpha = {result.alpha:g}")
        ax.set_xlabel("-log of the smallest p-value" if hasattr(result, "names") else "statistic")
        ax.locator_params(axis="x", nbins=6)
        ax.legend()


class FeatureDriftDisplay(_Display):
    """The columns that drifted most, by effect size.

    Parameters
    ----------
    explanation : DriftExplanation
        From :meth:`CheapDriftDetector.explain`.
    max_features : int, default=15
        How many of the top columns to show.
    """

    def __init__(self, explanation: DriftExplanation, max_features: int = 15) -> None:
        self.explanation, self.max_features = explanation, max_features

    @classmethod
    def from_explanation(
        cls, explanation: DriftExplanation, *, max_features: int = 15, ax: Any = None
    ) -> Self:
        """Plot an explanation, on the given axes or on new ones."""
        return cls(explanation, max_features).plot(ax)

    def _draw(self, ax: Any) -> None:
        features, alpha = (
            self.explanation.features[: self.max_features],
            self.explanation.result.alpha,
        )
        effects, places = features["effect_size"], np.arange(len(features))
        longest = effects[np.isfinite(effects)].max(initial=0) or 1.0
        colors = np.where(features["pvalue"] <= alpha, _ALARM, _QUIET)
        bars = ax.barh(places, np.minimum(effects, 1.1 * longest), color=colors)
        ax.bar_label(
            bars, [f"p = {p:.3g}" for p in features["pvalue"]], padding=3, fontsize="small"
        )
        ax.set_yticks(places, [str(name) for name in features["feature"]], parse_math=False)
        ax.invert_yaxis()
        ax.set(xlabel="effect size", xlim=(0, 1.3 * longest))
        ax.set_title(f"Drift by column (red: corrected p ≤ {alpha:g})")


class DriftHistoryDisplay(_Display):
    """The effect size of each batch with its interval, and the alarms.

    Parameters
    ----------
    results : sequence of DriftResult
        From :meth:`CheapDriftDetector.test_batches`, or collected one by one.
    labels : sequence, default=None
        Each batch's place on the horizontal axis, such as its date. None counts from 0.
    """

    def __init__(self, results: Sequence[DriftResult], labels: Sequence[Any] | None = None) -> None:
        self.results, self.labels = results, labels

    @classmethod
    def from_results(
        cls, results: Sequence[DriftResult], labels: Sequence[Any] | None = None, *, ax: Any = None
    ) -> Self:
        """Plot a series of results, on the given axes or on new ones."""
        return cls(results, labels).plot(ax)

    def _draw(self, ax: Any) -> None:
        results = self.results
        places = np.arange(len(results)) if self.labels is None else np.asarray(self.labels)
        if len(results) == 0 or len(places) != len(results):
            raise ValueError(
                f"Got {len(results)} results and {len(places)} labels; each batch needs both."
            )
        effects = np.array([result.effect_size for result in results])
        alarms = np.array([result.is_drift for result in results])
        low, high = np.array([result.effect_interval for result in results]).T
        coverage = f"{100 * (1 - results[0].alpha):g}% interval"
        ax.fill_between(places, low, high, color=_QUIET, alpha=0.2, linewidth=0, label=coverage)
        ax.plot(places, effects, "o-", color=_QUIET, markersize=4, label="effect size")
        ax.plot(places[alarms], effects[alarms], "D", color=_ALARM, label="drift")
        if results[0].min_effect:
            ax.axhline(
                results[0].min_effect,
                color="black",
                linestyle="--",
                linewidth=1,
                label="min_effect",
            )
        if places.dtype.kind in "iu":
            ax.locator_params(axis="x", integer=True)
        else:
            ax.tick_params(axis="x", labelrotation=30)
        ax.set(xlabel="batch", ylabel="effect size", title="Drift over batches")
        ax.legend()
