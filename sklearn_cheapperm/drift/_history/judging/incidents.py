"""Which changes begin, last or end in a period. Each raises one new alarm, and no more."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from .catalogue import FAILURE, JOINT, PAIRS, PREDICTION, ROWS, Catalogue, InParts, Subject
from .record import Incident, Record, State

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

    def left_of(self, incident: Incident) -> float:
        """Return how much of its first deviation an incident's leading summary still has."""
        return float(self.deviations[incident.leading] / incident.deviation)


def with_incidents(
    record: Record,
    observed: Observed,
    earlier: Mapping[Subject, Incident],
    catalogue: Catalogue,
    patience: int | None,
) -> Record:
    """Return the record with its incidents, given those that were open in the period before."""
    suspects = dict.fromkeys([*observed.suspects(catalogue), *earlier])
    in_turn = [each for each in suspects if each not in _CONSEQUENCES]
    in_turn += [each for each in _CONSEQUENCES if each in suspects]
    incidents: dict[Subject, Incident] = {}
    alarms, is_explained = [record.alarms], np.zeros(catalogue.n_groups, bool)
    for subject in in_turn:
        members, before = catalogue.members(subject), earlier.get(subject)
        sizes = observed.sizes[members] * np.sign(observed.deviations[members])
        if subject in _CONSEQUENCES:
            sizes[is_explained[catalogue.groups[members]]] = 0
        peaks = before.peaks if before else np.zeros(len(members))
        thresholds = observed.thresholds[members]
        is_surprising = np.abs(sizes) > thresholds
        is_reversed = (sizes * peaks < 0) & (np.abs(peaks) > thresholds)
        is_alarm = is_surprising & (is_reversed | (np.abs(sizes) > _WORSENING * np.abs(peaks)))
        peaks = np.where(~is_alarm & (np.abs(peaks) >= np.abs(sizes)), peaks, sizes)
        if is_alarm.any():
            leading = int(members[np.abs(sizes * is_alarm).argmax()])
            incidents[subject] = Incident(
                subject,
                since=record.period.label,
                first_key=record.key,
                last_key=record.key,
                n_periods=1,
                leading=leading,
                deviation=float(observed.deviations[leading]),
                peaks=peaks,
                origin_key=before.origin_key if before else record.key,
            )
            alarms.append(members[is_alarm])
        elif before and (is_surprising.any() or _lingers(before, observed, record, catalogue)):
            incidents[subject] = replace(
                before,
                last_key=record.key,
                n_periods=before.n_periods + 1,
                peaks=peaks,
                is_reported=True,
            )
        if subject in incidents and subject != ROWS:
            is_explained |= catalogue.spoilt_by(subject)

    lasting = [_settled(each, record, patience) for each in incidents.values()]
    identities = {each.identity for each in lasting}
    ended = [
        replace(each, state=State.ENDED.value)
        for each in earlier.values()
        if each.identity not in identities
    ]
    return replace(record, incidents=[*ended, *lasting], alarms=np.concatenate(alarms))


def _lingers(incident: Incident, observed: Observed, record: Record, catalogue: Catalogue) -> bool:
    """An incident is not over until its leading summary is seen to be half way back, or small."""
    in_parts = catalogue.of_kinds("in_parts")[incident.leading]
    is_seen = np.isfinite(observed.units[incident.leading])
    is_seen &= record.is_whole or in_parts == InParts.THE_SAME
    is_large = observed.sizes > _LINGERING * observed.thresholds
    return not is_seen or bool(observed.left_of(incident) > 0.5 and is_large[incident.leading])


def _settled(incident: Incident, record: Record, patience: int | None) -> Incident:
    """Return the incident as the new normal, if it has lasted long enough."""
    is_due = patience is not None and incident.n_periods >= patience
    if is_due and record.is_whole and incident.subject != FAILURE:
        return replace(incident, state=State.SETTLED.value)
    return incident
