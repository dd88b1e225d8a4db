"""A history detector's state: the periods' sums, and the user's decisions. It is never changed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._storage import storable
from .decisions import Decision
from .judgement import Judgement
from .judging.catalogue import Subject
from .judging.record import Record, State
from .judging.summaries import Summaries
from .output.incidents import Telling
from .output.labelled import labelled_near
from .past import judge_past, unreported
from .plan import Plan
from .settings import Settings
from .sums.period import Period
from .time.calendar import Calendar
from .time.coverage import Coverage

#: A period is ranked among so many; or among fewer, down to the second number, if they would have
#: more summaries in all than the third.
_MOST_PERIODS, _LEAST_PERIODS, _MOST_SUMMARIES = 200, 60, 1_000_000
#: So many periods before an open incident are kept, however long it lasts.
_N_BEFORE_INCIDENT = 8
#: So many of the latest periods keep a sample of their rows.
_N_WITH_ROWS = 10


def most_ranked(calendar: Calendar) -> int:
    """Return how many periods a new one may be ranked among: over two of any cycle."""
    return max([_MOST_PERIODS, *(2 * cycle + 24 for cycle in calendar.cycles)])


@storable("PeriodHistory")
@dataclass(frozen=True, eq=False)
class History:
    """It keeps twice as many periods as it ranks among, so that any of those can be judged anew."""

    plan: Plan
    records: Sequence[Record]  # in the order of time
    #: The periods up to this one came in `fit`, and are judged among each other.
    last_fitted_key: float
    decisions: Sequence[Decision] = ()

    @classmethod
    def of(cls, plan: Plan, periods: Sequence[Period], settings: Settings) -> Self:
        """Return the history of the periods of `fit`, of which the last may be cut off."""
        history = cls(plan, (), -np.inf)
        *fitted, last = periods[-history.n_ranked :]
        coverage = Coverage.of(last, fitted, plan.calendar, is_latest=True)
        records = judge_past([*fitted, last] if coverage.is_whole else fitted, plan, settings)
        history = replace(history, last_fitted_key=records[-1].key)
        if not coverage.is_whole:
            judgement = history.judge(last, records, settings, is_latest=True)
            records.append(unreported(Telling(plan, judgement).record()))
        return replace(history, records=records)

    @property
    def summaries(self) -> Summaries:
        return Summaries.of(self.plan)

    @property
    def n_ranked(self) -> int:
        fitting = _MOST_SUMMARIES // len(self.summaries.catalogue)
        return int(np.clip(fitting, _LEAST_PERIODS, most_ranked(self.plan.calendar)))

    @property
    def latest(self) -> Sequence[Record]:
        """The periods that the next one is ranked among. They may also be sent again."""
        return self.records[-self.n_ranked :]

    def judge(
        self,
        period: Period,
        earlier: Sequence[Record],
        settings: Settings,
        *,
        is_latest: bool,
        later: Sequence[Record] = (),
    ) -> Judgement:
        """Judge a period that follows these records."""
        window = _with_baselines(earlier, self.n_ranked, earlier[-1:])
        others = [record.period for record in [*window, *later]]
        coverage = settings.coverage(period, others, self.plan.calendar, is_latest=is_latest)
        return Judgement.of(period, coverage, window, self.plan, settings, later)

    def with_plan(self, plan: Plan, forgotten: Collection[Subject] = ()) -> Self:
        """Return the history under a plan with other summaries. `forgotten` subjects start anew."""
        if plan is self.plan:
            return self
        old, new = self.summaries.catalogue, Summaries.of(plan).catalogue
        places = np.array([-1 if s.subject in forgotten else new.find(s) for s in old.summaries])
        records = [record.moved(places, old, new) for record in self.records]
        return replace(self, plan=plan, records=records)

    def decided(self, record: Record) -> Record:
        """Return a record with the decisions that the user made after its period."""
        for decision in self.decisions:
            record = decision.applied(record) if decision.key == record.key else record
        return record

    def with_all_accepted(self) -> Self:
        """Return the history with all open incidents accepted, from the latest whole period on."""
        start = max((i for i, record in enumerate(self.records) if record.is_whole), default=0)
        whole, *parts = self.records[start:]
        # The rest of a period may bring a fault that the user has not seen.
        on_parts = [Decision.of(each, each.in_alarm.values(), State.ACCEPTED) for each in parts]
        return self._with([Decision(whole.key, State.ACCEPTED.value), *on_parts])

    def with_decision(self, incident_id: Any, state: State) -> Self:
        decision = Decision.on(incident_id, state, self.records)
        return self._with([decision] if decision else [])

    def _with(self, decisions: Sequence[Decision]) -> Self:
        records = list(map(replace(self, decisions=decisions).decided, self.records))
        return replace(self, records=records, decisions=[*self.decisions, *decisions])

    def bounded(self, *, keeps_rows: bool) -> Self:
        """Return the history without the periods, and the rows, that no verdict needs any more."""
        records = _with_baselines(
            self.records, 2 * self.n_ranked, self.records[-self.n_ranked - 1 :]
        )
        labelled = labelled_near(np.inf, self.records)
        with_rows = _with_baselines(records, _N_WITH_ROWS, records[-1:]) if keeps_rows else []
        rows_keys, labelled_keys = ({each.key for each in some} for some in (with_rows, labelled))
        kept = {record.key: record for record in [*records, *labelled]}
        records = [
            _with_rows(record, key in rows_keys, key in rows_keys | labelled_keys)
            for key, record in sorted(kept.items())
        ]
        decisions = [each for each in self.decisions if each.key in kept]
        return replace(self, records=records, decisions=decisions)


def _with_baselines(
    records: Sequence[Record], count: int, watched: Sequence[Record]
) -> list[Record]:
    """Return the latest records, and some from before each incident that is open in the watched."""
    origins = {each.origin_key for record in watched for each in record.open_incidents.values()}
    is_kept = np.arange(len(records)) >= len(records) - count
    for stop in np.searchsorted([record.key for record in records], list(origins)).tolist():
        is_kept[max(stop - _N_BEFORE_INCIDENT, 0) : stop] = True
    return [records[place] for place in np.flatnonzero(is_kept).tolist()]


def _with_rows(record: Record, keeps_sample: bool, keeps_model_rows: bool) -> Record:
    period = record.period
    sample = period.sample.with_few_names() if keeps_sample and period.sample else None
    model_rows = period.model_rows if keeps_model_rows else None
    if sample is period.sample and model_rows is period.model_rows:
        return record
    return replace(record, period=replace(period, sample=sample, model_rows=model_rows))
