"""Which changes begin, last or end in a period. Each raises one new alarm, and no more."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .catalogue import FAILURE, JOINT, PAIRS, PREDICTION, ROWS, UNTESTED, Catalogue
from .record import Incident, Record

#: Within an incident, a summary raises a new alarm at this many times its surprise so far.
_WORSENING = 3.0


class Observed(NamedTuple):
    """One period's surprises, and the sizes from which they count."""

    sizes: Array
    deviations: Array
    thresholds: Array

    @property
    def is_surprising(self) -> Array:
        return np.asarray(self.sizes > self.thresholds)

    def plainest(self, summary: int, catalogue: Catalogue) -> int:
        """What to tell of in this one's place. Missing values move all of a column's shares."""
        is_sibling = (catalogue.columns == catalogue.columns[summary]).all(axis=1) & (
            catalogue.subjects == catalogue.subjects[summary]
        )
        is_about_as_large = self.is_surprising & (self.sizes > self.sizes[summary] / 2)
        siblings = np.flatnonzero(is_sibling & is_about_as_large).tolist()
        return next((i for i in siblings if catalogue.summaries[i].kind == "missing"), summary)


def with_incidents(
    record: Record,
    observed: Observed,
    earlier: Mapping[int, Incident],
    catalogue: Catalogue,
    patience: int | None,
) -> Record:
    """The record with its incidents, given those that were open in the period before."""
    suspects = {*catalogue.subjects[observed.is_surprising].tolist(), *earlier} - {UNTESTED}
    incidents: dict[int, Incident] = {}
    alarms = [np.zeros(0, dtype=np.intp)]
    # Columns come first: what follows from a broken column is no incident of its own.
    for subject in sorted(
        suspects, key=lambda each: (each == JOINT, each == PREDICTION, each == PAIRS)
    ):
        members = np.flatnonzero(catalogue.subjects == subject)
        is_explained = subject in (PAIRS, PREDICTION, JOINT) and catalogue.affected_by(
            incidents.keys() - {ROWS}
        )
        sizes = np.where(is_explained, 0, observed.sizes)[members]
        before = earlier.get(subject)
        limits = np.maximum(
            observed.thresholds[members], _WORSENING * before.peaks if before else 0
        )
        is_alarm = sizes > limits
        if is_alarm.any():
            leading = int(members[np.where(is_alarm, sizes, 0).argmax()])
            peaks = np.maximum(sizes, before.peaks if before else 0)
            start, deviation = record.period, float(observed.deviations[leading])
            incidents[subject] = Incident(start.label, start.key, 1, leading, deviation, peaks)
            alarms.append(members[is_alarm])
        elif before and (
            (sizes > observed.thresholds[members]).any()
            or _lingers(before, observed, record, catalogue)
        ):
            peaks, n_periods = np.maximum(sizes, before.peaks), before.n_periods + 1
            incidents[subject] = replace(before, n_periods=n_periods, peaks=peaks, is_reported=True)

    for subject, incident in incidents.items():
        is_due = patience is not None and incident.n_periods >= patience
        if is_due and record.period.is_complete and subject != FAILURE:
            incidents[subject] = replace(incident, is_accepted=True)
    return replace(record, incidents=incidents, alarms=np.concatenate(alarms))


def _lingers(incident: Incident, observed: Observed, record: Record, catalogue: Catalogue) -> bool:
    """An incident is not over until its leading summary is more than half way back."""
    if not record.is_judged(catalogue)[incident.leading]:
        return True
    return bool(observed.deviations[incident.leading] / incident.deviation > 0.5)
