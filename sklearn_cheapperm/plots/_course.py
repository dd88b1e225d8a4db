"""The summary that raised a column's alarm, over time and within its usual band."""

from typing import Any

import numpy as np

from ..drift import DriftExplanation
from ._base import ALARM, QUIET, Display, label_batches, short, where


class CourseDisplay(Display):
    def __init__(self, explanation: DriftExplanation, column: Any) -> None:
        self.explanation, self.column = explanation, column

    def _draw(self, ax: Any) -> None:
        course = self.explanation.courses[self.column]
        values, low, high = (np.array(course[line]) for line in ("values", "low", "high"))
        places = np.arange(len(values))
        # A period of very few rows has a band so wide that it would flatten the rest.
        high = np.minimum(high, np.fmax.reduce([*values, *high[:-1]]))
        ax.fill_between(places, low, high, step="mid", color=QUIET, alpha=0.2, linewidth=0)
        ax.plot(places, values, "o-", color=QUIET, markersize=3, linewidth=1)
        is_outside = (values < low) | (values > high)
        ax.plot(places[is_outside], values[is_outside], "D", color=ALARM)
        if course["name"].startswith("share"):
            ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        label_batches(ax, course["labels"], most=5)
        subject = short(self.column) + where(course.get("segment"))
        title = f"{subject}\n{short(course['name'], 44)}, and its usual band"
        ax.set_title(title, parse_math=False, fontsize="medium")
