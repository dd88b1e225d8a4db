"""What all displays share. Colour is never the only signal, and the user's words stay text."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._notices import import_extra
from ..drift import DriftResult
from ..drift._labels import label_text

QUIET, ALARM, UNUSUAL, UNSURE = "tab:blue", "tab:red", "tab:orange", "dimgray"


class Display(ABC):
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


def short(text: Any, most: int = 28) -> str:
    """Shorten a name to fit beside an axis, with spaces for anything unprintable in it."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def where(segment: tuple[Any, Any] | None) -> str:
    """Return the words that name a segment after a column, or none."""
    return f" where {short(segment[0], 16)} is {short(repr(segment[1]), 20)}" if segment else ""


def labels_of(results: Sequence[DriftResult]) -> list[Any]:
    return [i if result.label is None else result.label for i, result in enumerate(results)]


def legend_above(ax: Any) -> None:
    """Draw a legend that takes none of the plot's width, in as many lines as that needs."""
    n_columns = math.ceil(1.2 * ax.bbox.width / ax.figure.dpi)  # per inch
    spacing = {"columnspacing": 1, "handletextpad": 0.3, "handlelength": 1.4, "fontsize": "small"}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=n_columns, frameon=False, **spacing)


def label_batches(ax: Any, labels: Sequence[Any], most: int = 8) -> None:
    """Label the last of the places 0, 1, ..., and some before it."""
    step = math.ceil(len(labels) / most)
    places = np.arange(len(labels))[(len(labels) - 1) % step :: step]
    texts = [short(label_text(labels[i])) for i in places]
    is_long = max(map(len, texts)) > 4
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    ax.set_xticks(places, texts, parse_math=False, **slant)
