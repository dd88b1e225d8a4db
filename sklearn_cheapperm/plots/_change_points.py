"""The plot of a search for changes."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Self

import numpy as np

from .._typing import Array
from ..drift import CheapChangePointTest
from ..drift._labels import label_text
from ._base import ALARM, QUIET, Display, short

#: As a share of the axes. A change that lies closer to the last one gets no label.
_LABEL_WIDTH = 0.08


class ChangePointDisplay(Display):
    """The changes that were found in a series, the columns behind them, and the scan's evidence.

    Parameters
    ----------
    evidence : ndarray of shape (n_cuts, 2)
        The `evidence_` of a :class:`CheapChangePointTest`.
    positions, pvalues : ndarray
        Its change points, and their p-values.
    can_reject : bool, default=True
        That of its result.
    columns : dict, default=None
        The outlines of some columns, which `from_estimator` fills in. Each gets axes of its own,
        above the evidence and within the place of the axes that it is drawn on.
    labels : sequence, default=None
        What to call each change, in place of its row.
    """

    def __init__(
        self,
        evidence: Array,
        positions: Array,
        pvalues: Array,
        can_reject: bool = True,
        columns: Mapping[Any, Mapping[str, Any]] | None = None,
        labels: Sequence[Any] | None = None,
    ) -> None:
        self.evidence, self.positions, self.pvalues = evidence, positions, pvalues
        self.can_reject, self.columns, self.labels = can_reject, columns, labels

    @classmethod
    def from_estimator(cls, estimator: CheapChangePointTest, *, ax: Any = None) -> Self:
        """Plot a fitted test, on the given axes or on new ones."""
        positions, pvalues = estimator.change_points(return_pvalues=True)
        columns = getattr(estimator, "_outlines", None)  # which 0.2.0 did not store
        labels = None if columns is None else [change.label for change in estimator.explain()]
        can_reject = estimator.test().can_reject
        return cls(estimator.evidence_, positions, pvalues, can_reject, columns, labels).plot(ax)

    def _draw(self, ax: Any) -> None:
        # The scan sees nothing where every column is watched by its course alone.
        has_evidence = bool(np.ptp(self.evidence[:, 1]) > 0) or not self.columns
        columns = list((self.columns or {}).items())
        panels = _stacked(ax, len(columns) + has_evidence)
        if has_evidence:
            ax.plot(*self.evidence.T, color=QUIET)
            ax.set_ylabel("evidence")
        for panel, (column, line) in zip(
            panels[: len(panels) - has_evidence], columns, strict=False
        ):
            _draw_column(panel, column, line)
        ax.set_xlabel("row")
        for panel, position in product(panels, self.positions):
            panel.axvline(position, color=ALARM, linestyle="--", linewidth=1)
        self._label_changes(ax)
        count = len(self.positions)
        title = f"{count or 'No'} change{'s' * (count != 1)} found"
        panels[0].set_title(title if self.can_reject else "CANNOT TELL: too few rows")

    def _label_changes(self, ax: Any) -> None:
        labels = self.positions if self.labels is None else self.labels
        place = {
            "xycoords": ("data", "axes fraction"),
            "xytext": (3, 4),
            "textcoords": "offset points",
        }
        room, last = _LABEL_WIDTH * np.ptp(ax.get_xlim()), -np.inf
        for position, label, pvalue in zip(self.positions, labels, self.pvalues, strict=True):
            if position - last < room:
                continue
            last = position
            name = f"row {position:,}" if str(label) == str(position) else short(label_text(label))
            text = f"{name}\np = {pvalue:.2g}"
            ax.annotate(
                text,
                (position, 0),
                **place,
                rotation=90,
                va="bottom",
                size="small",
                parse_math=False,
            )


def _stacked(ax: Any, count: int) -> list[Any]:
    """Split the place of `ax` into `count` stacked axes, and return them with `ax` last.

    Axes that are on no grid stay alone.
    """
    if count == 1 or ax.get_subplotspec() is None:
        return [ax]
    places = ax.get_subplotspec().subgridspec(count, 1)
    ax.set_subplotspec(places[-1])
    others = [ax.figure.add_subplot(places[i], sharex=ax) for i in range(count - 1)]
    for other in others:
        other.tick_params(labelbottom=False)
    return [*others, ax]


def _draw_column(ax: Any, column: Any, line: Mapping[str, Any]) -> None:
    ax.fill_between(line["rows"], line["low"], line["high"], color=QUIET, alpha=0.2, linewidth=0)
    ax.plot(line["rows"], line["mean"], color=QUIET, linewidth=1)
    name = "\n".join(filter(None, [short(column, 20), short(line["name"], 26)]))
    ax.set_ylabel(name, parse_math=False, rotation=0, ha="right", va="center")
