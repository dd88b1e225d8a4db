"""The plot of a search for changes."""

from typing import Any, Self

from .._typing import Array
from ..drift import CheapChangePointTest
from ._base import ALARM, QUIET, Display


class ChangePointDisplay(Display):
    """The evidence for a change at each place in a series, and the changes that were found.

    Parameters
    ----------
    evidence : ndarray of shape (n_cuts, 2)
        The `evidence_` of a :class:`CheapChangePointTest`.
    positions, pvalues : ndarray
        Its change points, and their p-values.
    can_reject : bool, default=True
        That of its result.
    """

    def __init__(
        self, evidence: Array, positions: Array, pvalues: Array, can_reject: bool = True
    ) -> None:
        self.evidence, self.positions, self.pvalues = evidence, positions, pvalues
        self.can_reject = can_reject

    @classmethod
    def from_estimator(cls, estimator: CheapChangePointTest, *, ax: Any = None) -> Self:
        """Plot a fitted test, on the given axes or on new ones."""
        positions, pvalues = estimator.change_points(return_pvalues=True)
        return cls(estimator.evidence_, positions, pvalues, estimator.test().can_reject).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax.plot(*self.evidence.T, color=QUIET)
        for position, pvalue in zip(self.positions, self.pvalues, strict=True):
            ax.axvline(position, color=ALARM, linestyle="--", linewidth=1)
            place = {
                "xycoords": ("data", "axes fraction"),
                "xytext": (3, 4),
                "textcoords": "offset points",
            }
            text = f"row {position:,}, p = {pvalue:.2g}"
            ax.annotate(text, (position, 0), **place, rotation=90, va="bottom", size="small")
        count = len(self.positions)
        title = f"{count or 'No'} change{'s' * (count != 1)} found"
        ax.set(xlabel="row", ylabel="evidence, in standard deviations")
        ax.set_title(title if self.can_reject else "CANNOT TELL: too few rows")
