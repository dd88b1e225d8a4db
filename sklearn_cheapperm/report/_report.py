"""The report itself."""

from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from sklearn.utils.validation import check_is_fitted

from .._notices import import_extra
from .._storage import Stored
from .._version import __version__
from ..drift import DriftExplanation
from ..plots import ColumnDriftDisplay, DriftHistoryDisplay, DriftMapDisplay
from ._pictures import picture
from ._sentences import STATES, State, batch_name, caveat, headline, state_of

#: The most changes listed for the batch in focus, and for each other.
_MOST_CHANGES, _MOST_IN_BRIEF = 25, 3


class DriftReport(Stored):
    """One HTML file that says whether batches drifted, and how. It shows itself in a notebook.

    The file loads nothing from the network and has no script. It holds column names, category
    names and summaries of values, so share it as you would share those.

    Parameters
    ----------
    detector : CheapDriftDetector or HistoryDriftDetector
        A fitted one; or a fitted monitor or online detector, whose `detector_` is used.
    batches : batch, or iterable or mapping of batches
        One batch, or whatever :meth:`CheapDriftDetector.test_batches` takes. For a history
        detector, the rows of later periods. Each is judged against those before it, and the
        detector is not changed.

    Attributes
    ----------
    explanations : list of DriftExplanation
        One for each batch, or period.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapDriftDetector, DriftReport
    >>> reference, batch = np.random.default_rng(0).normal(size=(2, 500, 3))
    >>> report = DriftReport(CheapDriftDetector(random_state=0).fit(reference), batch + [0, 3, 0])
    >>> report
    DriftReport: The data has changed, in column 1.
    >>> report.save("drift.html")  # doctest: +SKIP
    """

    #: Whether a fixed reference was seen to move with time.
    reference_moves = False

    def __init__(self, detector: Any, batches: Any) -> None:
        while hasattr(detector, "detector_"):
            detector = detector.detector_
        check_is_fitted(detector)
        self.explanations: list[DriftExplanation] = detector._explain_batches(batches)
        if not self.explanations:
            raise ValueError("There is no batch to report on. Pass one or more.")
        self.n_reference = getattr(detector, "n_reference_", None)
        self.reference_moves = getattr(detector, "_reference_moves", False)

    def to_html(self) -> str:
        """Return the whole page."""
        return self._render(is_page=True)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page to a file, in UTF-8."""
        Path(path).write_bytes(self.to_html().encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return f"DriftReport: {headline(self.explanations)[1]}"

    def _repr_html_(self) -> str:
        return self._render(is_page=False)

    def _render(self, *, is_page: bool) -> str:
        jinja2 = import_extra("jinja2", extra="report", purpose="DriftReport")
        source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
        options = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
        template = jinja2.Environment(autoescape=True, **options).from_string(source)
        return str(template.render(is_page=is_page, version=__version__, **self._content()))

    def _content(self) -> dict[str, Any]:
        explanations = self.explanations
        results = [explanation.result for explanation in explanations]
        names = [batch_name(place, result) for place, result in enumerate(results)]
        # The latest batch that drifted is shown in full, or else the latest of all.
        place = max(range(len(results)), key=lambda i: (results[i].is_drift, i))
        focus = explanations[place]
        state, sentence = headline(explanations)
        overlays = [(column, _overlay_picture(focus, column)) for column in focus.overlays]
        history = _history(explanations, names) if len(results) > 1 else None
        return {
            "state": STATES[state],
            "sentence": sentence,
            "caveat": caveat(results, self.n_reference, self.reference_moves),
            "focus": focus,
            "focus_name": names[place] if history else None,
            "overlays": overlays,
            "history": history,
            "most_changes": _MOST_CHANGES,
            "most_in_brief": _MOST_IN_BRIEF,
        }


class _Batch(NamedTuple):
    """A row of the table of batches."""

    name: str
    state: State
    explanation: DriftExplanation


class _History(NamedTuple):
    """What the page shows of several batches: two pictures and a table."""

    effects: str
    map: str
    batches: list[_Batch]


def _overlay_picture(explanation: DriftExplanation, column: Any) -> str:
    n_bars = len(explanation.overlays[column]["labels"])
    return picture(ColumnDriftDisplay(explanation, column), 4.6, 1.4 + 0.24 * n_bars)


def _history(explanations: list[DriftExplanation], names: list[str]) -> _History:
    results = [explanation.result for explanation in explanations]
    ever_flagged = {name for explanation in explanations for name, *_ in explanation.flagged}
    n_shown = min(20, len(ever_flagged))
    return _History(
        effects=picture(DriftHistoryDisplay(results), 6.4, 3.0),
        map=picture(DriftMapDisplay(explanations), 6.4, 1.7 + 0.24 * n_shown),
        batches=[
            _Batch(name, STATES[state_of(explanation.result)], explanation)
            for name, explanation in zip(names, explanations, strict=True)
        ],
    )
