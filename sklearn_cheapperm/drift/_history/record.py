"""What the history keeps of one period."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .catalogue import ROWS, Catalogue
from .periods import PeriodRows


@storable("Residuals")
@dataclass(frozen=True, eq=False)
class Residuals:
    """The summaries less what each predictor expects: (predictor, summary). NaN is none."""

    values: Array
    variances: Array  # from sampling alone
    gaps: Array  # in steps since the period that the predictor rests on; 1 is the usual


@storable("Incident")
@dataclass(frozen=True, eq=False)
class Incident:
    """A change in one subject, as it stands in one period."""

    since: Any  # the label of its first period
    since_key: float
    n_periods: int
    leading: int  # the summary that was the most surprising at the start
    deviation: float  # of that summary from what was expected, then
    peaks: Array  # the largest surprise so far of each of the subject's summaries
    is_accepted: bool = False  # as the new normal, from this period on
    is_reported: bool = True  # False if it began within the rows of `fit`


class Masks(NamedTuple):
    """What each summary of a period may be used for."""

    is_baseline: Array  # Later periods may be compared with it.
    is_ordinary: Array  # It shows how the summary usually moves.
    is_restart: Array  # Later periods are compared with none before it.


@storable("PeriodRecord")
@dataclass(frozen=True, eq=False)
class Record:
    period: PeriodRows
    values: Array  # of the summaries
    variances: Array
    residuals: Residuals | None = None  # None until it is compared with its neighbours
    incidents: dict[int, Incident] = field(default_factory=dict)  # by subject
    #: The summaries that raised a new alarm.
    alarms: Array = field(default_factory=lambda: np.zeros(0, dtype=np.intp))

    @property
    def key(self) -> float:
        return self.period.key

    @property
    def open_incidents(self) -> dict[int, Incident]:
        return {subject: each for subject, each in self.incidents.items() if not each.is_accepted}

    def value_of(self, summary: int) -> float:
        """A novelty has no level: it is its own residual."""
        if np.isfinite(self.values[summary]) or self.residuals is None:
            return float(self.values[summary])
        return float(self.residuals.values[1, summary])

    def accepted(self) -> Self:
        """With all its incidents as the new normal."""
        incidents = {k: replace(each, is_accepted=True) for k, each in self.incidents.items()}
        return replace(self, incidents=incidents)

    def is_judged(self, catalogue: Catalogue) -> Array:
        """For a part of a period, only some summaries tell anything."""
        if self.period.is_complete:
            return np.ones(len(catalogue), dtype=bool)
        counts_rows = (catalogue.subjects == ROWS) & (not self.period.is_cut_off)
        return np.asarray(catalogue.holds_in_parts | counts_rows)

    def masks(self, catalogue: Catalogue) -> Masks:
        if "_masks" not in vars(self):
            accepted = self.incidents.keys() - self.open_incidents.keys()
            is_open = catalogue.affected_by(self.open_incidents)
            is_restart = catalogue.affected_by(accepted)
            is_baseline = ~is_open & self.period.is_complete
            vars(self)["_masks"] = Masks(is_baseline, is_baseline & ~is_restart, is_restart)
        masks: Masks = vars(self)["_masks"]
        return masks
