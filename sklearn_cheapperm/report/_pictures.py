"""Displays as images that a page can hold."""

import base64
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .._notices import ignoring, import_extra
from ..plots._base import Display

# The browser draws the letters, as it has fonts for scripts that Matplotlib lacks.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "report", "text.usetex": False}
_MISSING_GLYPH = "Glyph .* missing|Matplotlib currently does not support"

#: Matplotlib's settings belong to the whole process, so one picture is drawn at a time.
_drawing = threading.Lock()


def picture(display: Display, width: float, height: float) -> str:
    """Draw a display, and return it as the data URL of an SVG image.

    Such an image can run no script and load nothing. Sizes are in inches.
    """
    figures = import_extra("matplotlib.figure", extra="report", purpose="DriftReport")
    with _drawing, _report_style(), ignoring(UserWarning, _MISSING_GLYPH):
        figure, file = figures.Figure((width, height), layout="constrained"), io.BytesIO()
        display.plot(figure.subplots())
        figure.savefig(
            file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"


@contextmanager
def _report_style() -> Iterator[None]:
    """Apply the report's Matplotlib settings for a while, and then restore only those.

    `rc_context` would reset all settings, and so undo what other threads set meanwhile.
    """
    settings = import_extra("matplotlib", extra="report", purpose="DriftReport").rcParams
    before = {name: settings[name] for name in _STYLE}
    settings.update(_STYLE)
    try:
        yield
    finally:
        settings.update(before)
