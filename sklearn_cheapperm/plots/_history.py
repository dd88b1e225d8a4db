"""The timeline of batch after batch."""

from collections.abc import Sequence
from datetime import date
from numbers import Real
from typing import Any, Self

import numpy as np

from ..drift import DriftResult
from ..drift._incident import BROKEN
from ..drift._labels import as_labels, is_zoned
from ._base import ALARM, QUIET, UNSURE, UNUSUAL, Display, label_batches, labels_of, legend_above

_MOST_DOTS = 100
_NEW = {"marker": "D", "color": ALARM}
_LASTING = _NEW | {"markerfacecolor": "white"}
_MARKS: dict[str, dict[str, Any]] = {
    "drift": _NEW,
    "still lasting": _LASTING,
    "broken": {"marker": "^", "color": ALARM, "zorder": 3},
    "still broken": _LASTING | {"marker": "^"},
    "unusual": _NEW | {"color": UNUSUAL},
}


class DriftHistoryDisplay(Display):
    """The effect size of each batch with its interval, and the alarms.

    For a :class:`HistoryDriftDetector` it is each period's surprise, beside the threshold, and its
    `status`. A defect may come with no surprise.

    Parameters
    ----------
    results : sequence of DriftResult
        From :meth:`CheapDriftDetector.test_batches`, or collected one by one.
    labels : sequence, default=None
        Each batch's place on the horizontal axis, such as its date. None takes the results' own
        labels, or else counts from 0. Times are shown in their own zone.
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
        labels = labels_of(results) if self.labels is None else as_labels(self.labels)
        if len(results) == 0 or len(labels) != len(results):
            raise ValueError(
                f"Got {len(results)} results and {len(labels)} labels; each batch needs both."
            )
        are_places = self.labels is not None and _are_places(labels)
        places = np.asarray(labels) if are_places else np.arange(len(results))
        zone = labels[0].tzinfo if are_places and is_zoned(labels[0]) else None
        if zone is not None:
            ax.xaxis_date(zone)
        has_surprise = results[0].surprise is not None
        measure = "surprise" if has_surprise else "effect size"
        effects = np.array([r.surprise if has_surprise else r.effect_size for r in results], float)
        is_unsure = np.array([not result.is_judged for result in results])
        effects[is_unsure] = np.nan
        if has_surprise:
            thresholds = [result.threshold for result in results]
            ax.fill_between(places, 0, thresholds, color=QUIET, alpha=0.2, lw=0, label="ordinary")
            if (effects > 30).any():  # One gross fault would flatten all the rest.
                ax.set_yscale("symlog", linthresh=10, linscale=2)
                ax.yaxis.set_major_formatter("{x:g}")
        else:
            low, high = np.array([result.effect_interval for result in results]).T
            coverage = f"{100 * (1 - results[0].alpha):.4g}% interval"
            ax.fill_between(places, low, high, color=QUIET, alpha=0.2, linewidth=0, label=coverage)
        line = "o-" if len(results) <= _MOST_DOTS else "-"
        ax.plot(places, effects, line, color=QUIET, markersize=3, linewidth=1, label=measure)
        alarms = np.array([_alarm_of(result) for result in results])
        for alarm, style in _MARKS.items():
            if (is_marked := alarms == alarm).any():
                ax.plot(places[is_marked], effects[is_marked], ls="", ms=5, label=alarm, **style)
        if is_unsure.any():
            ax.plot(
                places[is_unsure],
                np.zeros(is_unsure.sum()),
                "x",
                color=UNSURE,
                markersize=9,
                label="cannot tell",
            )
        if results[0].min_effect:
            ax.axhline(
                results[0].min_effect,
                color="black",
                linestyle="--",
                linewidth=1,
                label="min_effect",
            )
        if not are_places:
            label_batches(ax, labels)
        elif places.dtype.kind in "iu":
            ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        else:
            ax.tick_params(axis="x", labelrotation=30)
            for text in ax.get_xticklabels():
                text.set_parse_math(False)
        unit = "period" if has_surprise else "batch"
        ax.set(xlabel=unit if zone is None else f"{unit} ({zone})", ylabel=measure)
        legend_above(ax)


def _alarm_of(result: DriftResult) -> str:
    if result.status == BROKEN:
        return "broken" if result.should_page else "still broken"
    if not result.is_drift:
        return ""
    return (
        "unusual" if result.surprise is not None else "drift" if result.is_new else "still lasting"
    )


def _are_places(labels: Sequence[Any]) -> bool:
    """Return whether Matplotlib has an axis for these labels.

    Any others, such as periods, are spaced evenly.
    """
    kinds = (Real, date, np.datetime64, str)
    return any(all(isinstance(label, kind) for label in labels) for kind in kinds)
