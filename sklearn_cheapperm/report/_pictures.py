"""Displays as images that a page can hold."""

import base64
import io
import warnings

from .._notices import import_extra
from ..plots._base import Display

# The browser draws the letters, as it has fonts for scripts that Matplotlib lacks.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "report", "text.usetex": False}


def picture(display: Display, width: float, height: float) -> str:
    """A data URL of an SVG image, which can run no script and load nothing. Sizes are inches."""
    matplotlib = import_extra("matplotlib", extra="report", purpose="DriftReport")
    figures = import_extra("matplotlib.figure", extra="report", purpose="DriftReport")
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, file = figures.Figure((width, height), layout="constrained"), io.BytesIO()
        display.plot(figure.subplots())
        figure.savefig(
            file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
