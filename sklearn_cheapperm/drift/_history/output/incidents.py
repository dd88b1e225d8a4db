"""A period's incidents as users see them: by the names of columns, and in words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import _results as results
from ..._incident import BROKEN, UNUSUAL, incident_id
from ..._incident import Incident as ToldIncident
from ..defects.kinds import KINDS
from ..judgement import Judgement
from ..judging.catalogue import FAILURE, JOINT, PAIRS, PREDICTION, ROWS, SCORE, Catalogue, Subject
from ..judging.record import Incident, Record
from ..judging.summaries import Summaries
from ..plan import Plan
from .readings import Reading

_LABELS = {JOINT: "(table)", PAIRS: "(pairs)", SCORE: results.SCORE}
_LABELS |= dict.fromkeys([PREDICTION, FAILURE], results.PREDICTION)
#: These say most plainly what happened, and are told of where they are nearly the most surprising.
_PLAIN_KINDS = ("new", "level")


@dataclass(frozen=True, eq=False)
class Telling:
    plan: Plan
    judgement: Judgement

    @property
    def catalogue(self) -> Catalogue:
        return Summaries.of(self.plan).catalogue

    def incidents(self, news: Collection[Subject]) -> tuple[ToldIncident, ...]:
        """Return the incidents for the user, with defects first, and then by surprise.

        Incidents that share an ID are told as one.
        """
        told: dict[str, ToldIncident] = {}
        for incident in () if self.judgement.is_tolerated else self.worst_first:
            subject = incident.subject
            own = ToldIncident(
                id=identify(incident),
                column=self.label(incident),
                segment=self.segment(subject),
                status=BROKEN if incident.defect else UNUSUAL,
                since=incident.since,
                last_seen=self.judgement.record.period.label,
                is_new=subject in news,
                change=self._words(incident),
            )
            first = told.setdefault(own.id, own)
            adds_count = subject == ROWS and first is not own
            change = f"{first.change}; {own.change}" if adds_count else first.change
            told[own.id] = replace(first, is_new=first.is_new or own.is_new, change=change)
        return tuple(told.values())

    def record(self) -> Record:
        """Return the period's record, with its incidents as they are told."""
        return replace(self.judgement.record, told=self.incidents(self.judgement.news))

    @cached_property
    def worst_first(self) -> list[Incident]:
        ranks = {kind: rank for rank, kind in enumerate([*KINDS, ""])}
        incidents = self.judgement.record.in_alarm.values()
        return sorted(incidents, key=lambda each: (ranks[each.defect], -self.surprise(each)))

    @cached_property
    def labels(self) -> list[Any]:
        """The user's columns. One has its new name once a renaming is no incident any more."""
        record, labels = self.judgement.record, list(self.plan.labels)
        for column, name in record.period.shape.names.items():
            if name is not None and Subject("name", column) not in record.in_alarm:
                labels[column] = name
        return labels

    def label(self, incident: Incident) -> Any:
        subject, reader = incident.subject, self.plan.reader
        if reader.output is not None and subject.topic in ("gaps", "values", "pairs"):
            return "(preprocessor)"
        if subject == PAIRS and (summary := self.summary(incident)) is not None:
            return tuple(self.labels[j] for j in self.catalogue.summaries[summary].sources)
        return label_of(subject, self.labels)

    def surprise(self, incident: Incident) -> float:
        members = self.catalogue.members(incident.subject)
        return float(self.judgement.observed.sizes[members].max(initial=0))

    def summary(self, incident: Incident) -> int | None:
        """Return the summary that shows an incident best. Its words and its curve are of that."""
        observed, members = self.judgement.observed, self.catalogue.members(incident.subject)
        sizes = observed.sizes[members]
        kinds = np.array([self.catalogue.summaries[each].kind for each in members.tolist()])
        is_plain = observed.is_surprising[members] & (sizes > sizes.max(initial=0) / 2)
        is_plain &= np.isin(kinds, _PLAIN_KINDS)
        is_of_defect = np.isin(kinds, KINDS[incident.defect].shown_by if incident.defect else ())
        for is_chosen in (is_of_defect, is_plain, observed.is_surprising[members]):
            if incident.subject != PAIRS and is_chosen.any():
                return int(members[np.where(is_chosen, sizes, -1).argmax()])
        return incident.leading

    def segment(self, subject: Subject) -> tuple[Any, Any] | None:
        if subject.segment < 0 or (segments := self.plan.segments) is None:
            return None
        column = self.plan.sources[segments.columns[subject.segment]]
        return self.labels[column], segments.values[subject.segment]

    def _words(self, incident: Incident) -> str:
        column, summary = incident.subject.column, self.summary(incident)
        is_unseen = summary is not None and not np.isfinite(self.judgement.observed.units[summary])
        if is_unseen and not incident.words:  # As in a period without rows.
            before = (told for record in self.judgement.earlier[-1:] for told in record.told)
            if told := [each for each in before if each.id == identify(incident)]:
                return told[0].change
        if incident.words or summary is None:
            words = incident.words or f"{incident.defect}, as before"
        elif incident.subject == JOINT:
            words = "the rows differ as a whole"
        else:
            words = Reading(self.plan, self.judgement, summary).words
        if incident.subject.topic != "values" or not self.plan.watched:
            return words
        position, *others = np.flatnonzero(self.plan.sources == column).tolist()
        clock = self.plan.clock_columns.get(position)
        return ("in one of its entries, " if others else clock.words if clock else "") + words


def label_of(subject: Subject, labels: Sequence[Any]) -> Any:
    """Return the name of a subject's column, or one in brackets."""
    if subject.column >= 0:
        return labels[subject.column]
    return _LABELS.get(subject, results.ROW_COUNT)


def identify(incident: Incident) -> str:
    """Return an ID, which all that begins at once in one column and segment shares."""
    subject = incident.subject
    about = subject.column if subject.column >= 0 else _LABELS.get(subject)
    return incident_id(incident.since, about, subject.segment, incident.first_key)
