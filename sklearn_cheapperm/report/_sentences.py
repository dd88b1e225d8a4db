"""The verdict in plain words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..drift import DriftExplanation, DriftResult
from ..drift._labels import label_text
from ..plots._base import short


class State(NamedTuple):
    """A kind of verdict. Its sign and its words tell it without the colour."""

    style: str
    sign: str
    words: str


STATES = {
    "drift": State("drift", "▲", "Drift"),
    "small": State("calm", "△", "Too small to count"),
    "calm": State("calm", "✓", "No drift found"),
    "unsure": State("unsure", "?", "Cannot tell"),
}


def state_of(result: DriftResult) -> str:
    if not result.is_judged:
        return "unsure"
    return "drift" if result.is_drift else "small" if result.reject else "calm"


def batch_name(place: int, result: DriftResult) -> str:
    return f"batch {place}" if result.label is None else label_text(result.label)


def headline(explanations: Sequence[DriftExplanation]) -> tuple[str, str]:
    """The state of the whole, and one or two sentences."""
    states = [state_of(explanation.result) for explanation in explanations]
    last = explanations[-1]
    if len(states) == 1:
        return states[0], {
            "drift": f"The data has changed{_where(last)}.",
            "small": f"The data has changed{_where(last)}, but by too little to matter.",
            "calm": "This batch shows no sign of a change from the reference.",
            "unsure": "This batch could not be judged: with so little data, no change could show.",
        }[states[0]]

    n, n_drifted, n_unsure = len(states), states.count("drift"), states.count("unsure")
    unsure = f" Of the {n}, {n_unsure} had too little data to judge." if n_unsure else ""
    if n_unsure == n:
        return "unsure", f"None of the {n} batches could be judged: there is too little data."
    if n_drifted == 0:
        state = "unsure" if states[-1] == "unsure" else "calm"
        return state, f"None of the {n} batches shows a change that counts.{unsure}"
    place = n - 1 - states[::-1].index("drift")
    name = short(batch_name(place, explanations[place].result), 40)
    when = "The latest" if place == n - 1 else f"The last to do so, {name},"
    latest = f"{when} changed{_where(explanations[place], ' in')}."
    return "drift", f"The data has changed in {n_drifted} of {n} batches. {latest}{unsure}"


def caveat(results: Sequence[DriftResult], n_reference: int) -> str:
    """What was compared, and how often chance alone would raise an alarm."""
    n_rows, alpha = sum(result.n_rows for result in results), results[0].alpha
    text = f"{n_rows:,} rows were compared with {n_reference:,} reference rows."
    if n_left_out := sum(result.n_left_out for result in results):
        text += f" {n_left_out:,} of them could not be compared, and were left out."
    text += f" Without any change, a batch is still flagged at most {100 * alpha:g} times in 100"
    n_judged = sum(result.is_judged for result in results)
    return text + (
        f": up to {alpha * n_judged:.2g} false alarms here, on average." if n_judged > 1 else "."
    )


def _where(explanation: DriftExplanation, lead: str = ", in") -> str:
    names = [_name(label) for label, *_ in explanation.flagged]
    if not names:
        return f"{lead} how its columns go together"
    names = names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"]
    listed = ", ".join(names[:-1])
    parts = [part for part in (listed, names[-1]) if part]
    return f"{lead} {' and '.join(parts)}"


def _name(label: Any) -> str:
    return short(label, 40) if isinstance(label, str) else f"column {label}"
