"""All incidents up to some period, and what they leave each earlier period good for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array
from .catalogue import Catalogue, Subject
from .record import Incident, Record, State

#: For so many periods after a change has become the new normal, its movement is still unknown.
_N_SETTLING = 8


class Masks(NamedTuple):
    """What each period may be used for: (period, group of summaries)."""

    is_sound: Array  # It is whole, and nothing was wrong with it.
    is_ordinary: Array  # Its residuals show how the summaries usually move.
    is_new_normal: Array  # It has the residuals of a change that became the new normal.
    is_current: Array  # No change has become the new normal since.
    is_since_change: Array  # It lies in or after the latest run of such changes.
    is_settling: Array  # It lies so soon after one that it shows the new movement, in alarm or not.


@dataclass(frozen=True, eq=False)
class Ledger:
    """Each incident as it last stood."""

    incidents: dict[tuple[Subject, float], Incident]

    @classmethod
    def of(cls, records: Sequence[Record]) -> Self:
        return cls({}).including(each for record in records for each in record.incidents)

    def including(self, incidents: Iterable[Incident]) -> Self:
        return type(self)(self.incidents | {each.identity: each for each in incidents})

    def latest_new_normal(self, subject: Subject) -> Incident | None:
        """Return the change that made a subject what it now normally is, if any did."""
        found = (e for e in self.incidents.values() if e.is_new_normal and e.subject == subject)
        return max(found, key=lambda each: each.first_key, default=None)

    def masks(self, records: Sequence[Record], catalogue: Catalogue) -> Masks:
        keys, shape = np.array([record.key for record in records]), (-1, catalogue.n_groups)
        is_sound = np.reshape([record.has_values for record in records], shape).astype(bool)
        is_whole = np.array([record.is_whole for record in records], bool)[:, None]
        is_ordinary = np.broadcast_to(is_whole, is_sound.shape).copy()
        is_sound &= is_whole
        is_current, is_since_change = np.ones((2, *is_sound.shape), bool)
        is_new_normal, is_settling, is_open = np.zeros((3, *is_sound.shape), bool)
        for incident in sorted(self.incidents.values(), key=lambda each: each.first_key):
            if incident.is_marginal and incident.state in (State.ENDED, State.DISMISSED):
                continue  # Without such periods, the usual movement would seem smaller than it is.
            groups = catalogue.spoilt_by(incident.subject)
            start = keys.searchsorted(incident.first_key)
            second, stop = keys.searchsorted([incident.first_key, incident.last_key], "right")
            if incident.is_new_normal:
                is_current[:start, groups] = is_ordinary[start:second, groups] = False
                is_new_normal[second:stop, groups] = True
                begins_a_run = ~is_settling[start : start + 1].any(axis=0)
                is_since_change[:start, groups & begins_a_run] = False
                is_settling[start : stop + _N_SETTLING, groups] = True
                continue
            is_ordinary[start:stop, groups] = False
            is_open[start:stop, groups] |= incident.state == State.OPEN
            if incident.repaired_key is not None:
                stop = keys.searchsorted(incident.repaired_key)
            is_sound[start:stop, groups] = False
        is_settling &= is_whole & ~is_open
        return Masks(is_sound, is_ordinary, is_new_normal, is_current, is_since_change, is_settling)
