"""A history detector's incidents, as they stood in the last period of a report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, NamedTuple, Self

from .._storage import storable
from ..drift import DriftExplanation, DriftResult, HistoryDriftDetector, Incident
from ..drift._explanation import name_of
from ..drift._incident import BROKEN
from ..drift._labels import label_text

#: Earlier periods are shown before the reported ones, until there are so many.
_LEAST_SHOWN = 60
#: What has become of an incident, where its periods do not tell.
_OUTCOMES = {"normal": "the new normal", "accepted": "accepted", "dismissed": "dismissed"}


class Line(NamedTuple):
    """An incident in a list."""

    incident: Incident
    name: Any
    words: str
    cost: str
    when: str
    outcome: str
    #: That of the period which shows it best, if the report has any of its periods.
    explanation: DriftExplanation | None


@storable("ReportContext")
@dataclass(frozen=True, eq=False)
class Context:
    """What a history detector knows beyond the explanations."""

    periods: Sequence[Any]  # the labels of those that are shown, in order
    segments: Sequence[tuple[Any, Any]]
    incidents: Sequence[Incident]  # oldest first

    @classmethod
    def of(cls, detector: HistoryDriftDetector, results: Sequence[DriftResult]) -> Self:
        """Return the context of some results.

        The detector may have had their periods, and later ones.
        """
        held, first = detector._period_labels, results[0].label
        earlier = list(takewhile(lambda label: _is_before(label, first), held))
        later, remembered = set(held[len(earlier) :]), detector.incidents_
        incidents = {
            each.id: replace(each, last_seen=earlier[-1]) if each.last_seen in later else each
            for each in remembered
            if earlier and each.since not in later
        }
        incidents |= {each.id: each for result in results for each in result.incidents}
        states = {each.id: each.state for each in remembered}
        with_states = [
            replace(each, state=states.get(key, "open")) for key, each in incidents.items()
        ]
        periods = [*earlier, *(result.label for result in results)]
        return cls(periods[-max(len(results), _LEAST_SHOWN) :], detector._segments, with_states)

    def lists(self, explanations: Sequence[DriftExplanation]) -> dict[str, list[Line]]:
        """Return the lines under each heading: what is new, what is open, and then the latest."""
        last = explanations[-1]
        new_first = sorted(last.result.incidents, key=lambda each: not each.is_new)
        lasting = {each.id: place for place, each in enumerate(new_first)}
        shown_by = {e.id: each for each in explanations[::-1] for e in each.result.incidents}
        shown_by |= dict.fromkeys(lasting, last)
        lists: dict[str, list[Line]] = {"Open defects": [], "Closed defects": [], "Movement": []}
        open_defects, closed_defects, movement = lists.values()
        latest_first = self.incidents[::-1]
        for each in sorted(latest_first, key=lambda e: lasting.get(e.id, len(lasting))):
            defects = open_defects if each.id in lasting else closed_defects
            line = _line(each, shown_by.get(each.id), is_lasting=each.id in lasting)
            (defects if each.status == BROKEN else movement).append(line)
        return lists


def _is_before(label: Any, other: Any) -> bool:
    """Return whether a held label comes before another, when the labels are read in order.

    Labels such as "1.2.10" have an order of their own, but are held in that order. So a text counts
    as earlier until the other is reached.
    """
    return bool(label != other if isinstance(label, str) else label < other)


def _line(incident: Incident, explanation: DriftExplanation | None, *, is_lasting: bool) -> Line:
    name, words, cost = name_of(incident.column), incident.change, ""
    if explanation is not None:
        of_column = [
            each for each in explanation.result.incidents if each.column == incident.column
        ]
        words = next(each.change for each in of_column if each.id == incident.id)
        if len(of_column) == 1 and incident.segment is None:  # The rows may tell more.
            words = next((own for column, *_, own in explanation.flagged if column == name), words)
        if of_column[0].id == incident.id and (impact := explanation._impacts.get(name)):
            cost = impact.words
    first, last = label_text(incident.since), label_text(incident.last_seen)
    when = f"since {first}" if is_lasting else first if first == last else f"{first} to {last}"
    outcome = _OUTCOMES.get(incident.state, "new" if is_lasting and incident.is_new else "")
    return Line(incident, name, words, cost, when, outcome, explanation)
