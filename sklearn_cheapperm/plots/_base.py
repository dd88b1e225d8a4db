"""What all displays share. Colour is never the only signal, and the user's words stay text."""

from abc import ABC, abstractmethod
from typing import Any, Self

from .._notices import import_extra

QUIET, ALARM, UNSURE = "tab:blue", "tab:red", "dimgray"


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
    """A name that fits beside an axis, with nothing unprintable in it."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"
