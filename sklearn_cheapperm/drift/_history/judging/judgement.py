"""The way of one period through comparison, surprise and incidents."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..sums.period import Period
from ..time.coverage import Coverage
from .catalogue import Subject
from .expectations import Comparison
from .incidents import Observed, with_incidents
from .ledger import Ledger
from .movement import Stack, usual_movement
from .record import Incident, Record, State
from .summaries import Summaries
from .surprise import Surprises, Yardstick, gross_score, on_one_scale, surprises

#: Within the rows of `fit`, a change is taken for an incident from this many times a gross score.
_PAST_INCIDENT_FACTOR = 1.5
#: It is the new normal after so many periods.
_PAST_PATIENCE = 3


class Settings(NamedTuple):
    alpha: float
    min_surprise: float
    patience: int | None


class Standing(NamedTuple):
    """Where a period stands among the others."""

    observed: Observed
    yardstick: Yardstick
    table: Surprises  # of all periods, in the order of time


#: What tells where a period stands, given the incidents before it.
Assessor = Callable[[Comparison, Ledger], Standing]


@dataclass(frozen=True, eq=False)
class Judgement:
    """One period among the others."""

    record: Record
    earlier: Sequence[Record]
    comparison: Comparison
    standing: Standing
    is_tolerated: bool = False

    @classmethod
    def of(
        cls,
        period: Period,
        coverage: Coverage,
        earlier: Sequence[Record],
        summaries: Summaries,
        settings: Settings,
        later: Sequence[Record] = (),
    ) -> Self:
        """Judge a period against those before it. `later` ones only show how periods move."""

        def assess(comparison: Comparison, ledger: Ledger) -> Standing:
            catalogue, place = summaries.catalogue, len(earlier)
            ledger = ledger.including(
                each for record in later for each in record.incidents if each.first_key > period.key
            )
            stack = Stack.of([*earlier, comparison.record, *later], ledger, summaries)
            movement = usual_movement(stack, summaries)
            slack = (
                None
                if coverage.is_whole
                else np.outer(np.arange(len(stack.records)) == place, comparison.slack)
            )
            table = surprises(stack, movement, catalogue, slack)
            yardstick = Yardstick.of(stack, table, place, catalogue)
            thresholds = yardstick.thresholds(settings.alpha).clip(settings.min_surprise)
            own = on_one_scale(
                table.of_period(place),
                yardstick.threshold(settings.alpha),
                settings.alpha,
                catalogue,
            )
            return Standing(Observed(*own, thresholds), yardstick, table)

        return cls.by(assess, period, coverage, earlier, summaries, settings.patience)

    @classmethod
    def by(
        cls,
        assess: Assessor,
        period: Period,
        coverage: Coverage,
        earlier: Sequence[Record],
        summaries: Summaries,
        patience: int | None,
    ) -> Self:
        """Judge a period against those before it, with any way to tell its surprises."""

        def compare(ledger: Ledger) -> Comparison:
            return Comparison.of(period, coverage, earlier, ledger, summaries)

        catalogue, ledger = summaries.catalogue, Ledger.of(earlier)
        still_open = earlier[-1].open_incidents if earlier else {}
        comparison = compare(ledger)
        standing = assess(comparison, ledger)

        # What looks like a change may be the end of one that had settled as the new normal.
        suspects = [
            each for each in standing.observed.suspects(catalogue) if each not in still_open
        ]
        repairs = _possible_repairs(suspects, ledger, standing.observed, period.key)
        while repairs:
            trial = compare(ledger.including(repairs))
            tried = assess(trial, ledger.including(repairs))
            left = tried.observed.suspects(catalogue)
            confirmed = [
                each
                for each in repairs
                if each.subject not in left and abs(tried.observed.left_of(each)) < 0.5
            ]
            if confirmed == repairs:
                comparison, standing, ledger = trial, tried, ledger.including(repairs)
                break
            repairs = confirmed

        record = with_incidents(
            comparison.record, standing.observed, still_open, catalogue, patience
        )
        record = replace(record, incidents=[*repairs, *record.incidents])
        if lasting := [each for each in record.in_alarm.values() if each.n_periods > 1]:
            as_normal = ledger.including(replace(e, state=State.SETTLED.value) for e in lasting)
            record = replace(record, new_normal_residuals=compare(as_normal).record.residuals)
        return cls(record, earlier, comparison, standing)

    @property
    def observed(self) -> Observed:
        return self.standing.observed

    @property
    def news(self) -> list[Subject]:
        """The subjects of the incidents that have not been reported before."""
        before = self.earlier[-1].open_incidents if self.earlier else {}
        return [
            subject
            for subject, incident in self.record.in_alarm.items()
            if incident.first_key == self.record.key or not before[subject].is_reported
        ]

    def unreported(self) -> Self:
        """Return it with no alarm. Its news go on unreported, and so may raise one later."""
        news = self.news
        incidents = [
            replace(each, is_reported=False) if each.subject in news else each
            for each in self.record.incidents
        ]
        return replace(self, record=replace(self.record, incidents=incidents), is_tolerated=True)


def _possible_repairs(
    suspects: Sequence[Subject], ledger: Ledger, observed: Observed, key: float
) -> list[Incident]:
    """Return the settled incidents of these subjects, as if this period had ended them."""
    latest = filter(None, map(ledger.latest_new_normal, suspects))
    return [
        replace(incident, state=State.ENDED.value, repaired_key=key)
        for incident in latest
        if incident.state == State.SETTLED
    ]


def judge_past(periods: Sequence[Period], summaries: Summaries) -> list[Record]:
    """Return the records of the periods of `fit`, with the gross faults among them as incidents.

    Those would hide their like. One may also hide another, so the usual movement here leaves out
    the largest few residuals.
    """
    catalogue, calendar, no_incidents = summaries.catalogue, summaries.calendar, Ledger({})
    coverages = [
        Coverage.of(period, [*periods[:i], *periods[i + 1 :]], calendar, is_latest=False)
        for i, period in enumerate(periods)
    ]
    records: list[Record] = []
    for period, coverage in zip(periods, coverages, strict=True):
        records.append(Comparison.of(period, coverage, records, no_incidents, summaries).record)

    stack = Stack.of(records, no_incidents, summaries)
    n_trimmed = min(max(2, len(records) // 40), len(records) // 8)
    movement = usual_movement(stack, summaries, n_trimmed)
    table = surprises(stack, movement, catalogue)
    scores = (table.sizes * catalogue.is_tested).max(axis=1)
    thresholds = np.full(len(catalogue), _PAST_INCIDENT_FACTOR * gross_score(scores))
    yardstick = Yardstick.of(stack, table, 0, catalogue)

    def assess(comparison: Comparison, ledger: Ledger) -> Standing:
        own = Stack.of([comparison.record], no_incidents, summaries)
        found = surprises(own, movement.of_period(place), catalogue, comparison.slack)
        return Standing(Observed(*found.of_period(0), thresholds), yardstick, table)

    is_gross = scores > thresholds[0]
    for place in range(int(is_gross.argmax()) if is_gross.any() else len(records), len(records)):
        arguments = periods[place], coverages[place], records[:place], summaries, _PAST_PATIENCE
        record = Judgement.by(assess, *arguments).record
        incidents = [replace(each, is_reported=False) for each in record.incidents]
        records[place] = replace(record, incidents=incidents)
    return records
