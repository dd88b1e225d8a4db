"""Which changes begin, last or end in a period. Each raises one new alarm, and no more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from .catalogue import JOINT, PAIRS, PREDICTION, ROWS, Catalogue, InParts, Subject
from .record import Incident, Record, State
from .surprise import LEAST_GROSS, MARGINAL_FACTOR

#: Within an incident, a summary raises a new alarm at this many times its surprise so far.
_WORSENING = 3.0
#: An incident lingers while its leading summary has this share of the threshold.
_LINGERING = 0.8
#: These follow from a broken column, and from each other in this order.
_CONSEQUENCES = (PAIRS, PREDICTION, JOINT)


class Observed(NamedTuple):
    """One period's surprises, and the sizes from which they count."""

    sizes: Array
    deviations: Array
    units: Array
    thresholds: Array

    @property
    def is_surprising(self) -> Array:
        return np.asarray(self.sizes > self.thresholds)

    def suspects(self, catalogue: Catalogue) -> list[Subject]:
        """Return the subjects that have a surprising summary."""
        surprising = np.flatnonzero(self.is_surprising & catalogue.is_tested).tolist()
        return list(dict.fromkeys(catalogue.summaries[each].subject for each in surprising))

    def only(self, subjects: Iterable[Subject], catalogue: Catalogue) -> "Observed":
        """Return a copy in which only the summaries of these subjects have any surprise."""
        sizes = np.zeros_like(self.sizes)
        for members in map(catalogue.members, subjects):
            sizes[members] = self.sizes[members]
        return self._replace(sizes=sizes)

    def left_of(self, incident: Incident) -> float:
        """Return how much of its first deviation an incident's leading summary still has."""
        if incident.leading is None:
            return 0.0
        return float(self.deviations[incident.leading] / incident.deviation)


class Defect(NamedTuple):
    kind: str
    words: str
    lesser_kinds: Sequence[str]  # An incident of one of these gives way to a new one.
    may_settle: bool


@dataclass(frozen=True, eq=False)
class Signs:
    """All that speaks of trouble in one period."""

    record: Record
    observed: Observed
    defects: Mapping[Subject, Defect]
    catalogue: Catalogue
    is_watched: Callable[[Subject], bool]
    is_holiday: bool

    def with_incidents(self, earlier: Mapping[Subject, Incident], patience: int | None) -> Record:
        """Return the record with its incidents, given those that were open in the period before."""
        catalogue, lasting, alarms = self.catalogue, [], [self.record.alarms]
        is_explained = np.zeros(catalogue.n_groups, bool)
        for subject in filter(self.is_watched, self._in_turn(earlier)):
            members, defect = catalogue.members(subject), self.defects.get(subject)
            sizes = self.observed.sizes[members] * np.sign(self.observed.deviations[members])
            if subject in _CONSEQUENCES or self._is_share_of_segments(subject):
                sizes[is_explained[catalogue.groups[members]]] = 0
                is_left = (np.abs(sizes) > self.observed.thresholds[members]).any()
                is_of_its_own = subject.column >= 0 and defect and not defect.may_settle
                defect = defect if is_left or is_of_its_own else None
            incident, is_alarm = self._incident(subject, sizes, defect, earlier.get(subject))
            if incident is None:
                continue
            is_due = patience is not None and incident.n_periods >= patience
            has_shrunk = defect is None and not self._lingers(incident)
            may_settle = has_shrunk or (incident.may_settle and (not defect or defect.may_settle))
            if is_due and may_settle and self.record.is_whole:
                incident = replace(incident, state=State.SETTLED.value)
            lasting.append(incident)
            alarms.append(members[is_alarm])
            is_explained |= catalogue.spoilt_by(subject)

        identities = {each.identity for each in lasting}
        ended = [each for each in earlier.values() if each.identity not in identities]
        incidents = [*(replace(each, state=State.ENDED.value) for each in ended), *lasting]
        return replace(self.record, incidents=incidents, alarms=np.concatenate(alarms))

    def _in_turn(self, earlier: Mapping[Subject, Incident]) -> list[Subject]:
        """Return the subjects to look at, with causes before their consequences.

        A change is either of the whole table or of some segments, whichever shows it more plainly.
        """
        suspects = dict.fromkeys([*self.defects, *self.observed.suspects(self.catalogue), *earlier])
        strengths = {subject: self._strength(subject) for subject in suspects}
        of_segments: dict[Subject, tuple[bool, float]] = {}
        for subject, strength in strengths.items():
            if subject.segment >= 0:
                whole = replace(subject, segment=-1)
                of_segments[whole] = max(strength, of_segments.get(whole, strength))

        def stands_alone(subject: Subject) -> bool:
            whole = replace(subject, segment=-1)
            if subject not in earlier and self._follows_from_its_column(subject):
                return False
            if subject in earlier or whole not in strengths or whole not in of_segments:
                return True
            return (strengths[whole] >= of_segments[whole]) == (subject == whole)

        def turn(subject: Subject) -> int:
            if subject in _CONSEQUENCES:
                return 2 + _CONSEQUENCES.index(subject)
            return int(subject.segment < 0)

        return sorted(filter(stands_alone, suspects), key=turn)

    def _strength(self, subject: Subject) -> tuple[bool, float]:
        is_plain = subject in self.defects and not self.defects[subject].may_settle
        return is_plain, float(self.observed.sizes[self.catalogue.members(subject)].max(initial=0))

    def _follows_from_its_column(self, subject: Subject) -> bool:
        """Return whether this is a segment's number of rows, and what makes segments is broken."""
        if subject.topic != ROWS.topic or subject.segment < 0:
            return False
        column = self.catalogue.segment_sources[subject.segment]
        return any(s.column == column and not each.may_settle for s, each in self.defects.items())

    def _is_share_of_segments(self, subject: Subject) -> bool:
        return subject.topic == "values" and subject.column in self.catalogue.segment_sources

    def _incident(
        self, subject: Subject, sizes: Array, defect: Defect | None, before: Incident | None
    ) -> tuple[Incident | None, Array]:
        """Return a subject's incident, if it has one, and which of its summaries alarm anew."""
        record, members = self.record, self.catalogue.members(subject)
        peaks = before.peaks if before else np.zeros(len(members))
        thresholds = self.observed.thresholds[members]
        is_surprising = np.abs(sizes) > thresholds
        is_reversed = (sizes * peaks < 0) & (np.abs(peaks) > thresholds)
        is_alarm = is_surprising & (is_reversed | (np.abs(sizes) > _WORSENING * np.abs(peaks)))
        if before and before.defect:  # It would page again, so chance must not do it.
            is_alarm &= np.abs(sizes) > _WORSENING * thresholds
        peaks = np.where(~is_alarm & (np.abs(peaks) >= np.abs(sizes)), peaks, sizes)
        is_new_defect = defect is not None and before is None
        if defect and before and not defect.may_settle:
            is_new_defect = before.defect in ("", *defect.lesser_kinds)
        margins = np.minimum(MARGINAL_FACTOR * thresholds, LEAST_GROSS)
        is_marginal = defect is None and bool((np.abs(peaks) <= margins).all())
        kind, words = (defect.kind, defect.words) if defect else ("", "")

        if is_alarm.any() or is_new_defect:
            telling = np.abs(sizes) * (is_alarm if is_alarm.any() else is_surprising)
            leading = int(members[telling.argmax()]) if telling.any() else None
            new = Incident(
                subject,
                since=record.period.label,
                first_key=record.key,
                last_key=record.key,
                n_periods=1,
                leading=leading,
                deviation=0.0 if leading is None else float(self.observed.deviations[leading]),
                peaks=peaks,
                origin_key=before.origin_key if before else record.key,
                defect=kind,
                may_settle=defect is None or defect.may_settle,
                words=words,
                is_marginal=is_marginal,
            )
            return new, is_alarm
        if before and (defect or is_surprising.any() or self._lingers(before)):
            lasting = replace(
                before,
                last_key=record.key,
                n_periods=before.n_periods + 1,
                peaks=peaks,
                is_reported=True,
                words=words if record.is_whole else before.words,
                is_marginal=is_marginal and not before.defect,
            )
            return lasting, is_alarm
        return None, is_alarm

    def _lingers(self, incident: Incident) -> bool:
        """Return whether an incident's leading summary is not yet half way back, or small."""
        observed, leading, is_whole = self.observed, incident.leading, self.record.is_whole
        if self.is_holiday and (incident.may_settle or incident.subject.column < 0):
            return True
        if leading is None:
            return not is_whole
        holds_in_parts = self.catalogue.of_kinds("in_parts")[leading] == InParts.THE_SAME
        is_seen = np.isfinite(observed.units[leading]) and (is_whole or holds_in_parts)
        is_large = observed.sizes[leading] > _LINGERING * observed.thresholds[leading]
        return not is_seen or bool(observed.left_of(incident) > 0.5 and is_large)
