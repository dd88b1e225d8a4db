"""What the history keeps of one period."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .catalogue import ROWS, SCORE, Catalogue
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
    is_reported: bool = True  # False if it began within the rows of `fit`, or is tolerated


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
    #: Whether the inputs had been judged before the labels came.
    has_late_labels: bool = False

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

    def without_rows(self, *, keeps_labelled: bool) -> Self:
        period = self.period
        model_rows = period.model_rows if keeps_labelled else None
        if period.sample is None and period.model_rows is model_rows:
            return self
        bare = replace(period, sample=None, draws=np.zeros(0), model_rows=model_rows)
        return replace(self, period=bare)

    def is_judged(self, catalogue: Catalogue) -> Array:
        """For a part of a period, only some summaries tell anything."""
        if self.period.is_complete:
            return ~self._lacks_score(catalogue)
        counts_rows = (catalogue.subjects == ROWS) & (not self.period.is_cut_off)
        return np.asarray(catalogue.holds_in_parts | counts_rows)

    def masks(self, catalogue: Catalogue) -> Masks:
        if "_masks" not in vars(self):
            accepted = self.incidents.keys() - self.open_incidents.keys()
            is_open = catalogue.affected_by(self.open_incidents)
            is_restart = catalogue.affected_by(accepted)
            is_baseline = ~is_open & self.period.is_complete & ~self._lacks_score(catalogue)
            vars(self)["_masks"] = Masks(is_baseline, is_baseline & ~is_restart, is_restart)
        masks: Masks = vars(self)["_masks"]
        return masks

    def with_score_of(self, other: "Record", catalogue: Catalogue) -> Self:
        """With the labels of another copy of this period. All else stays as it was judged."""
        assert self.residuals is not None
        assert other.residuals is not None
        is_score, own, new = catalogue.is_score, self.residuals, other.residuals
        return replace(
            self,
            period=other.period,
            values=np.where(is_score, other.values, self.values),
            variances=np.where(is_score, other.variances, self.variances),
            residuals=Residuals(
                np.where(is_score, new.values, own.values),
                np.where(is_score, new.variances, own.variances),
                np.where(is_score, new.gaps, own.gaps),
            ),
            has_late_labels=True,
        )

    def with_input_incidents_of(self, other: "Record", catalogue: Catalogue) -> Self:
        """With only its own verdict on the score."""
        incidents = {k: each for k, each in other.incidents.items() if k != SCORE}
        incidents |= {k: each for k, each in self.incidents.items() if k == SCORE}
        is_score = catalogue.is_score
        alarms = np.append(
            other.alarms[~is_score[other.alarms]], self.alarms[is_score[self.alarms]]
        )
        return replace(self, incidents=incidents, alarms=alarms)

    def _lacks_score(self, catalogue: Catalogue) -> Array:
        return np.asarray(catalogue.is_score & np.isnan(self.values))
