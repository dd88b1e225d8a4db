"""Plots of one explanation."""

from typing import Any, Self

import numpy as np

from ..drift import DriftExplanation
from ..drift._incident import BROKEN
from ._base import ALARM, QUIET, Display, short, where


class FeatureDriftDisplay(Display):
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
        features = self.explanation.features[: self.max_features]
        flagged = [name for name, *_ in self.explanation.flagged]
        is_flagged = [name in flagged for name in features["feature"]]
        effects, places = features["effect_size"], np.arange(len(features))
        longest = effects[np.isfinite(effects)].max(initial=0) or 1.0
        colors = np.where(is_flagged, ALARM, QUIET)
        bars = ax.barh(places, np.minimum(effects, 1.1 * longest), color=colors)
        for bar, is_hatched in zip(bars, is_flagged, strict=True):
            bar.set_hatch("//" if is_hatched else "")
        # A defect is found by a rule, whatever its p-value.
        broken = [e.column for e in self.explanation.result.incidents if e.status == BROKEN]
        notes = [BROKEN if e.feature in broken else f"p = {e.pvalue:.3g}" for e in features]
        ax.bar_label(bars, notes, padding=3, fontsize="small")
        ax.set_yticks(places, [short(name) for name in features["feature"]], parse_math=False)
        ax.invert_yaxis()
        ax.set(xlabel="effect size", xlim=(0, 1.3 * longest))
        title = "Drift by column (hatched: flagged)"
        ax.set_title(title if self.explanation.result.is_judged else "CANNOT TELL: too few rows")


class ColumnDriftDisplay(Display):
    """One flagged column in the reference and in the batch, overlaid.

    Parameters
    ----------
    explanation : DriftExplanation
        From :meth:`CheapDriftDetector.explain`.
    column : column name, default=None
        One of the explanation's `overlays`. None is the first.
    """

    def __init__(self, explanation: DriftExplanation, column: Any = None) -> None:
        self.explanation, self.column = explanation, column

    @classmethod
    def from_explanation(
        cls, explanation: DriftExplanation, column: Any = None, *, ax: Any = None
    ) -> Self:
        """Plot a column, on the given axes or on new ones."""
        return cls(explanation, column).plot(ax)

    def _draw(self, ax: Any) -> None:
        overlays = self.explanation.overlays
        column = next(iter(overlays), None) if self.column is None else self.column
        if column not in overlays:
            raise ValueError(
                f"Only a flagged column has an overlay, and those are {list(overlays)}."
            )
        labels, old, new = (overlays[column][key] for key in ("labels", "reference", "batch"))
        places = np.arange(len(labels))
        before = "reference" if self.explanation.result.surprise is None else "usual"
        ax.barh(places, old, 0.85, color="#c6dbef", edgecolor=QUIET, linewidth=0.6, label=before)
        ax.barh(places, new, 0.35, color=ALARM, label="batch")
        ax.set_yticks(places, [short(label) for label in labels], parse_math=False)
        ax.invert_yaxis()
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        ax.locator_params(axis="x", nbins=5)
        segment = overlays[column].get("segment", self.explanation.segments.get(column))
        ax.set_xlabel(f"share of the rows{where(segment)}", parse_math=False)
        ax.set_title(short(column), parse_math=False, pad=22)
        ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, borderaxespad=0
        )
