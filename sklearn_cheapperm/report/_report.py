"""The report itself."""

from collections.abc import Sequence
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._notices import import_extra
from .._storage import Stored
from .._version import __version__
from ..drift import DriftExplanation, DriftResult, HistoryDriftDetector
from ._content import page_content
from ._incidents import Context
from ._sentences import STATES, caveat, headline


class DriftReport(Stored):
    """One HTML file that says whether batches drifted, and how. It shows itself in a notebook.

    For a history detector it lists the incidents, the open defects first, and shows the periods
    before as well.

    The file loads nothing from the network and has no script. It holds column names, category
    names and summaries of values, so share it as you would share those.

    Parameters
    ----------
    detector : CheapDriftDetector or HistoryDriftDetector
        A fitted one; or a fitted monitor or online detector, whose `detector_` is used.
    batches : batch, or iterable or mapping of batches
        One batch, or whatever :meth:`CheapDriftDetector.test_batches` takes. For a history
        detector, the rows of later periods. Each is judged against those before it, and the
        detector is not changed. An explanation, or a list of them, is shown as it is.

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
    #: A history detector's verdicts before these, with which the timeline begins.
    earlier_results: Sequence[DriftResult] = ()
    #: None with a fixed reference, and in the reports of releases that had no incidents.
    _context: Context | None = None

    def __init__(self, detector: Any, batches: Any) -> None:
        while hasattr(detector, "detector_"):
            detector = detector.detector_
        check_is_fitted(detector)
        given = batches if isinstance(batches, list) else [batches]
        self.explanations: list[DriftExplanation]
        if all(isinstance(each, DriftExplanation) for each in given):
            self.explanations = given
        elif isinstance(detector, HistoryDriftDetector):
            self.explanations, detector = detector._back_test(batches)
        else:
            self.explanations = detector._explain_batches(batches)
        if not self.explanations:
            raise ValueError("There is no batch to report on. Pass one or more.")
        self.n_reference = getattr(detector, "n_reference_", None)
        self.reference_moves = getattr(detector, "_reference_moves", False)
        if isinstance(detector, HistoryDriftDetector):
            self._context = Context.of(detector, [each.result for each in self.explanations])
            earlier = self._context.periods[: -len(self.explanations)]
            self.earlier_results = [each for each in detector.history_ if each.label in earlier]

    def to_html(self) -> str:
        """Return the whole page."""
        return self._render(is_page=True)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page to a file, in UTF-8."""
        Path(path).write_bytes(self.to_html().encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return f"DriftReport: {self._headline()[1]}"

    def _repr_html_(self) -> str:
        return self._render(is_page=False)

    def _render(self, *, is_page: bool) -> str:
        jinja2 = import_extra("jinja2", extra="report", purpose="DriftReport")
        source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
        options = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
        template = jinja2.Environment(autoescape=True, **options).from_string(source)
        content = page_content(self.explanations, self.earlier_results, self._context)
        state, sentence = self._headline()
        content |= {"state": STATES[state], "sentence": sentence, "caveat": self._caveat()}
        return str(template.render(is_page=is_page, version=__version__, **content))

    def _headline(self) -> tuple[str, str]:
        return headline(self.explanations, by_status=self._context is not None)

    def _caveat(self) -> str:
        results = [explanation.result for explanation in self.explanations]
        return caveat(results, self.n_reference, self.reference_moves)
