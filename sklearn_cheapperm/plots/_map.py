"""A map of columns by time."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._notices import import_extra
from ..drift import DriftExplanation
from ..drift._episodes import changes_in
from ._base import ALARM, QUIET, UNSURE, Display, label_batches, labels_of, legend_above, short


class DriftMapDisplay(Display):
    """Which columns and pairs changed in which batch, shaded by the size of the change.

    The size is the effect size, or for a :class:`HistoryDriftDetector` the surprise. Changes with
    an effect size under 0.05 are left out, where a batch has larger ones; a defect never is.

    Parameters
    ----------
    explanations : sequence of DriftExplanation
        One for each batch, in order.
    max_features : int, default=20
        How many to show, of those with the largest changes.
    """

    def __init__(self, explanations: Sequence[DriftExplanation], max_features: int = 20) -> None:
        self.explanations, self.max_features = explanations, max_features

    @classmethod
    def from_explanations(
        cls, explanations: Sequence[DriftExplanation], *, max_features: int = 20, ax: Any = None
    ) -> Self:
        """Plot a series of explanations, on the given axes or on new ones."""
        return cls(explanations, max_features).plot(ax)

    def _draw(self, ax: Any) -> None:
        results = [explanation.result for explanation in self.explanations]
        by_batch = [
            Counter({change.name: change.size for change in changes_in(explanation)})
            for explanation in self.explanations
        ]
        largest: Counter[Any] = Counter()
        for in_batch in by_batch:
            largest |= in_batch
        names = [name for name, _ in largest.most_common(self.max_features)] or ["(no change)"]
        sizes = np.array([[in_batch.get(name, np.nan) for in_batch in by_batch] for name in names])
        is_changed = ~np.isnan(sizes)
        if is_changed.any():
            _shade(ax, sizes, has_surprise=results[0].surprise is not None)
        is_judged = np.array([result.is_judged for result in results])
        for is_shown, style, color, size, label in [
            (is_changed, "s", ALARM, 2, "changed"),
            (~is_changed & is_judged, ".", QUIET, 1, "no sign of change"),
            (~is_changed & ~is_judged, "x", UNSURE, min(8, 220 / len(results)), "cannot tell"),
        ]:
            if is_shown.any():
                rows, batches = np.nonzero(is_shown)
                ax.plot(batches, rows, style, color=color, markersize=size, label=label)
        ax.set_yticks(np.arange(len(names)), list(map(short, names)), parse_math=False)
        ax.set(xlim=(-0.5, len(results) - 0.5), ylim=(len(names) - 0.5, -0.5))
        label_batches(ax, labels_of(results))
        legend_above(ax)


def _shade(ax: Any, sizes: np.ndarray[Any, Any], *, has_surprise: bool) -> None:
    """Draw the sizes as a heat map, with a colour bar.

    The scale is fixed, so that a slight change is pale even where it is the largest.
    """
    colors = import_extra("matplotlib.colors", extra="plot", purpose="DriftMapDisplay")
    ticks = [3, 10, 30, 100] if has_surprise else [0.05, 0.2, 0.5, 2]
    norm = colors.LogNorm(ticks[0] / 1.5, ticks[-1], clip=True)
    shades = sizes.clip(norm.vmin, norm.vmax)
    image = ax.imshow(shades, cmap="YlOrRd", norm=norm, aspect="auto", interpolation="none")
    label = "surprise" if has_surprise else "effect size"
    bar = ax.figure.colorbar(image, ax=ax, label=label, ticks=ticks, format="{x:g}", aspect=12)
    bar.minorticks_off()
