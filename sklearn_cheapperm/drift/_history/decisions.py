"""What the user has decided of incidents, and the list of all that a history remembers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..._storage import storable
from .._incident import Incident as ToldIncident
from .._labels import label_text
from .judging.catalogue import Subject
from .judging.ledger import Ledger
from .judging.record import Incident, Record, State
from .output.incidents import identify

#: Where an ID stands for several subjects, it has the first of their states.
_STATES = (State.OPEN, State.ACCEPTED, State.DISMISSED, State.SETTLED, State.ENDED)
#: In these states, an incident is already as a decision would leave it.
_AS_GOOD_AS = {State.ACCEPTED: State.SETTLED, State.DISMISSED: State.ENDED}


@storable("Decision")
@dataclass(frozen=True, eq=False)
class Decision:
    """It goes by its period and its subjects, so it holds when that period is judged anew."""

    key: float  # of the period after which it was made
    state: str
    #: Each subject with its kind of defect, or None for all that was in alarm.
    faults: Sequence[tuple[Subject, str]] | None = None

    @classmethod
    def of(cls, record: Record, incidents: Iterable[Incident], state: State) -> Self:
        return cls(record.key, state.value, [(each.subject, each.defect) for each in incidents])

    @classmethod
    def on(cls, incident_id: Any, state: State, records: Sequence[Record]) -> Self | None:
        """Return the decision on one incident, or None if it would change nothing."""
        told = _find(incident_id, remembered(records))
        own = [each for each in records[-1].in_alarm.values() if identify(each) == told.id]
        if own:
            return cls.of(records[-1], own, state)
        if told.state in (state, _AS_GOOD_AS[state]):
            return None
        raise ValueError(
            f"The incident {told.id!r} was last seen in {label_text(told.last_seen)}, and its "
            f"state is {told.state!r}. Only one that the latest period has can be {state.value}."
        )

    def applied(self, record: Record) -> Record:
        incidents = [
            replace(each, state=self.state) if self._is_on(each, record) else each
            for each in record.incidents
        ]
        return replace(record, incidents=incidents)

    def _is_on(self, incident: Incident, record: Record) -> bool:
        """Return whether this decision applies to an incident of a record.

        The kind of defect counts, as a backfill may bring another, of which the user has not heard.
        """
        if self.faults is None:
            return incident.state in (State.OPEN, State.SETTLED)
        kinds = [kind for subject, kind in self.faults if subject == incident.subject]
        is_same = bool(kinds) and (incident.may_settle or incident.defect in kinds)
        return is_same and incident.last_key == record.key


def remembered(records: Sequence[Record]) -> list[ToldIncident]:
    """Return each incident as it was last told, with its state now, the oldest first."""
    states: dict[str, set[str]] = {}
    for incident in Ledger.of(records).incidents.values():
        # The period in which an old one ended may have been dropped.
        is_over = incident.state == State.OPEN and incident.last_key != records[-1].key
        states.setdefault(identify(incident), set()).add(State.ENDED if is_over else incident.state)
    latest = {told.id: (told, record) for record in records for told in record.told}
    return [
        replace(
            told,
            state=next(
                each.value for each in _STATES if each in states.get(told.id, [State.ENDED])
            ),
            is_new=told.is_new and record is records[-1],
        )
        for told, record in latest.values()
    ]


def _find(incident_id: Any, incidents: Sequence[ToldIncident]) -> ToldIncident:
    wanted = incident_id.id if isinstance(incident_id, ToldIncident) else incident_id
    if found := [each for each in incidents if each.id == wanted]:
        return found[0]
    still_open = [each.id for each in incidents if each.state == State.OPEN]
    listed = ", ".join(map(repr, still_open[:10])) + ", …" * (len(still_open) > 10)
    raise ValueError(
        f"No incident has the ID {wanted!r}. "
        + (f"These are open: {listed}." if still_open else "None is open.")
        + " incidents_ lists them all."
    )
