"""What the history keeps of one period: its sums, and what followed from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from ...._storage import storable
from ...._typing import Array
from ..._incident import Incident as ToldIncident
from ..._results import DriftResult
from ..sums.period import Period
from .catalogue import Catalogue, Subject

#: The places of the predictors that every calendar has. Novelties are kept under the median.
LAST, MEDIAN, LINE = range(3)


@storable("PeriodResiduals", deflates=True)
@dataclass(frozen=True, eq=False)
class Residuals:
    """The summaries less what each predictor expects: (predictor, summary). NaN is none.

    Three digits are enough for them, and float16 keeps a stored history small.
    """

    values: Array
    errors: Array  # the standard errors from sampling alone
    gaps: Array  # how many periods further back than usual the predictor had to look

    @classmethod
    def of(cls, values: Array, variances: Array, gaps: Array) -> "Residuals":
        largest, least = np.finfo("f2").max, np.finfo("f2").smallest_normal
        with np.errstate(under="ignore"):
            values = values.clip(-largest, largest).astype("f2")
        errors = np.sqrt(variances).clip(least, largest).astype("f2")
        return cls(values, errors, gaps.clip(0, 255).astype("u1"))

    def moved(self, places: Array, n_summaries: int) -> "Residuals":
        """Return the residuals with each summary at its new place, or dropped if that is -1."""

        def move(array: Array, fill: float) -> Array:
            moved = np.full((len(array), n_summaries + 1), fill, array.dtype)
            moved[:, places] = array
            return moved[:, :-1].copy()

        return Residuals(move(self.values, np.nan), move(self.errors, np.nan), move(self.gaps, 0))


class State(StrEnum):
    OPEN = "open"
    ENDED = "ended"
    #: It lasted for `patience` periods, and is the new normal unless it is repaired after all.
    SETTLED = "normal"
    ACCEPTED = "accepted"  # by the user, as the new normal
    DISMISSED = "dismissed"  # by the user, as harmless


@storable("SubjectIncident")
@dataclass(frozen=True, eq=False)
class Incident:
    """A change in one subject, as it stands in one period."""

    subject: Subject
    since: Any  # the label of its first period
    first_key: float
    last_key: float  # of its latest period in alarm
    n_periods: int
    leading: int | None  # the summary that was the most surprising at the start, if any was
    deviation: float  # of that summary from what was expected, then
    #: The largest surprise so far of each of the subject's summaries, with its sign; or NaN.
    peaks: Array
    #: Where the trouble began. That is before `first_key` if this one took over from another.
    origin_key: float
    state: str = State.OPEN.value
    is_reported: bool = True  # False if it began within the rows of `fit`, or is tolerated
    defect: str = ""  # its kind, or none for mere movement
    may_settle: bool = True  # whether its kind of defect may become normal by patience
    words: str = ""  # of a defect that has its own
    is_marginal: bool = False  # whether it was never far from what chance gives
    repaired_key: float | None = None  # of the period that undid it, after it had settled

    @property
    def identity(self) -> tuple[Subject, float]:
        return self.subject, self.first_key

    @property
    def is_new_normal(self) -> bool:
        return self.state in (State.SETTLED, State.ACCEPTED)


@storable("Record", deflates=True)
@dataclass(frozen=True, eq=False)
class Record:
    period: Period
    is_whole: bool  # and no holiday
    has_values: Array  # for each group of summaries
    residuals: Residuals
    #: Within a lasting incident, the residuals that it has if that becomes the new normal.
    new_normal_residuals: Residuals | None = None
    #: Those that began, lasted or ended here.
    incidents: Sequence[Incident] = ()
    #: The summaries that raised a new alarm.
    alarms: Array = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    #: Those in alarm, as users see them.
    told: Sequence[ToldIncident] = ()
    result: DriftResult | None = None  # None for a period of `fit`

    @property
    def key(self) -> float:
        return self.period.key

    def moved(self, places: Array, old: Catalogue, new: Catalogue) -> "Record":
        """Return the record for a new catalogue, where its summaries have these places, or -1."""
        is_kept, has_values = places >= 0, np.zeros(new.n_groups, bool)
        has_values[new.groups[places[is_kept]]] = self.has_values[old.groups[is_kept]]
        incidents = [
            each if each.leading is None else replace(each, leading=int(places[each.leading]))
            for each in self.incidents
            if is_kept[old.members(each.subject)].all()
        ]
        other = self.new_normal_residuals
        return replace(
            self,
            has_values=has_values,
            residuals=self.residuals.moved(places, len(new)),
            new_normal_residuals=other and other.moved(places, len(new)),
            incidents=incidents,
            alarms=places[self.alarms[is_kept[self.alarms]]],
        )

    @property
    def novelties(self) -> Array:
        """One entry for each summary, which for a novelty is its value."""
        return np.asarray(self.residuals.values[MEDIAN])

    @property
    def in_alarm(self) -> dict[Subject, Incident]:
        """The incidents that this period is a part of."""
        return {each.subject: each for each in self.incidents if each.last_key == self.key}

    @property
    def open_incidents(self) -> dict[Subject, Incident]:
        """The incidents that the next period may carry on, by subject."""
        return {each.subject: each for each in self.incidents if each.state == State.OPEN}
