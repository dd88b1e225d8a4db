"""The verdict in plain words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..drift import DriftExplanation, DriftResult
from ..drift._episodes import JOINT_NAME, changes_in
from ..drift._explanation import name_of
from ..drift._incident import BROKEN, UNUSUAL
from ..drift._labels import label_text
from ..drift._results import PREDICTION, ROW_COUNT, SCORE
from ..plots._base import short, where


class State(NamedTuple):
    """A kind of verdict. Its sign and its words tell it without the colour."""

    style: str
    sign: str
    words: str


STATES = {
    "broken": State("drift", "▲", "Broken"),
    "unusual": State("unusual", "◆", "Unusual"),
    "ok": State("calm", "✓", "OK"),
    "drift": State("drift", "▲", "Drift"),
    "small": State("calm", "△", "Changed, below your min_effect"),
    "cheap": State("calm", "△", "Changed, below your min_cost"),
    "calm": State("calm", "✓", "No drift found"),
    "unsure": State("unsure", "?", "Cannot tell"),
}

_OF_MODEL = {PREDICTION: "the model's predictions", SCORE: "the model's score"}


def state_of(result: DriftResult) -> str:
    if result.is_drift:
        return "drift"
    if not result.is_judged:
        return "unsure"
    return "cheap" if result.is_tolerated else "small" if result.reject else "calm"


def status_of(result: DriftResult) -> str:
    """Return the state of a period, which tells a defect from movement."""
    return "cheap" if result.is_tolerated else result.status if result.is_judged else "unsure"


def batch_name(place: int, result: DriftResult) -> str:
    return f"batch {place}" if result.label is None else label_text(result.label)


def headline(explanations: Sequence[DriftExplanation], *, by_status: bool) -> tuple[str, str]:
    """Return the report's overall state, and a sentence or a few that give the verdict."""
    state, sentence = (_verdict_on_periods if by_status else _verdict)(explanations)
    which = "this batch" if len(explanations) == 1 else "the latest"
    return state, sentence + f" The model fails on {which}." * bool(explanations[-1].model_failure)


def _verdict_on_periods(explanations: Sequence[DriftExplanation]) -> tuple[str, str]:
    """Return the status of the latest period, and a tally of them all if there are several."""
    last, results = explanations[-1], [explanation.result for explanation in explanations]
    state, period = status_of(last.result), short(label_text(last.result.label), 40)
    defects = [each for each in last.result.incidents if each.status == BROKEN]
    defects.sort(key=lambda each: not each.is_new)
    if len(defects) == 1:
        [defect] = defects
        subject = _in([name_of(defect.column)], "in") + where(defect.segment)
        what = f"{subject}: {short(defect.change, 100)}"
    else:
        n_new, columns = sum(each.is_new for each in defects), [name_of(e.column) for e in defects]
        what = (
            f"with {len(defects):,} open defects{f' ({n_new:,} new)' * bool(n_new)}{_in(columns)}"
        )
    news = "" if last.result.should_page else "still "
    sentence = {
        "broken": f"{period} is {news}broken, {what}.",
        "unusual": f"{period} is unusual{_where(last)}, but has no defect.",
        "ok": f"{period} has no defect, and no movement that raises an alarm.",
        "cheap": f"{period} has changed{_where(last)}, but it costs less than your min_cost.",
        "unsure": f"{period} shows no defect so far, but has too little data to be judged.",
    }[state]
    if results[1:]:
        statuses = Counter(result.status for result in results)
        sentence += (
            f" Of {len(results):,} periods, {statuses[BROKEN]:,} had a defect, "
            f"{sum(result.should_page for result in results):,} paged, "
            f"and {statuses[UNUSUAL]:,} had only unusual movement."
        )
    return state, sentence


def _verdict(explanations: Sequence[DriftExplanation]) -> tuple[str, str]:
    states = [state_of(explanation.result) for explanation in explanations]
    last = explanations[-1]
    if len(states) == 1:
        return states[0], {
            "drift": f"The data has changed{_where(last)}.",
            "small": f"The data has changed{_where(last)}, but by less than your min_effect.",
            "cheap": f"The data has changed{_where(last)}, but it costs less than your min_cost.",
            "calm": f"This batch shows no sign of a change from {_yardstick(last)}.",
            "unsure": "This batch could not be judged: with so little data, no change could show.",
        }[states[0]]

    n, n_drifted, n_unsure = len(states), states.count("drift"), states.count("unsure")
    unsure = f" Of the {n}, {n_unsure} had too little data to judge." if n_unsure else ""
    if n_unsure == n:
        return "unsure", f"None of the {n} batches could be judged: there is too little data."
    if n_drifted == 0:
        state = "unsure" if states[-1] == "unsure" else "calm"
        return state, f"None of the {n} batches raised an alarm.{unsure}"
    place = n - 1 - states[::-1].index("drift")
    name = short(batch_name(place, explanations[place].result), 40)
    when = "The latest" if place == n - 1 else f"The last to do so, {name},"
    latest = f"{when} changed{_where(explanations[place], ' in')}."
    return "drift", f"The data has changed in {n_drifted} of {n} batches. {latest}{unsure}"


def caveat(results: Sequence[DriftResult], n_reference: int | None, reference_moves: bool) -> str:
    """Say what was compared, and how often chance alone would raise an alarm."""
    n_rows, last = sum(result.n_rows for result in results), results[-1]
    if n_reference is None:
        text = f"Each period was compared with how up to {last.n_bins - 1:,} others moved."
    else:
        text = f"{n_rows:,} rows were compared with {n_reference:,} reference rows."
    if n_left_out := sum(result.n_left_out for result in results):
        text += f" {n_left_out:,} rows could not be compared, and were left out."
    return f"{text} {_false_alarms(results, reference_moves)}"


def _false_alarms(results: Sequence[DriftResult], reference_moves: bool) -> str:
    alpha, n_judged = results[0].alpha, sum(result.is_judged for result in results)
    if reference_moves:
        return (
            "The reference itself moves with time, so ordinary batches may all be flagged, and no "
            "rate of false alarms holds. HistoryDriftDetector is made for such data."
        )
    if n_by_rule := sum(result.is_rule for result in results):
        return (
            f"For {n_by_rule} period(s) the history was too short for a test. Their verdicts come "
            "from a rule that catches only gross faults, with no stated rate of false alarms."
        )
    if results[0].surprise is not None:
        return f"About {100 * alpha:g} ordinary periods in 100 raise a new alarm."
    text = f"Without any change, a batch is still flagged at most {100 * alpha:g} times in 100"
    on_average = f": up to {alpha * n_judged:.2g} false alarms here, on average"
    return f"{text}{on_average * (n_judged > 1)}."


def _yardstick(explanation: DriftExplanation) -> str:
    return "the reference" if explanation.result.surprise is None else "the usual"


def _where(explanation: DriftExplanation, lead: str = ", in") -> str:
    changed = [each.name for each in changes_in(explanation) if each.name is not JOINT_NAME]
    return _in(changed, lead)


def _in(columns: Sequence[Any], lead: str = ", in") -> str:
    changed = list(dict.fromkeys(columns))
    names = [_name(name) for name in changed if name not in _OF_MODEL]
    names = names or [_OF_MODEL[name] for name in changed]
    if not names:
        return f"{lead} how its columns go together"
    names = names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"]
    listed = ", ".join(names[:-1])
    parts = [part for part in (listed, names[-1]) if part]
    return f"{lead} {' and '.join(parts)}"


def _name(label: Any) -> str:
    if label == ROW_COUNT:
        return "the rows"
    return short(label, 40) if isinstance(label, str) else f"column {label}"
