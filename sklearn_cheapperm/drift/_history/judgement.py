"""The way of one period through comparison, surprise and incidents."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .defects.case import Case, Precedents
from .defects.kinds import find_defects
from .judging.catalogue import Subject
from .judging.effects import effect_sizes
from .judging.expectations import Comparison
from .judging.incidents import Observed, Signs
from .judging.ledger import Ledger
from .judging.movement import Stack, usual_movement
from .judging.record import Incident, Record, State
from .judging.summaries import Summaries
from .judging.surprise import (
    Surprises,
    Yardstick,
    on_one_scale,
    surprises,
)
from .plan import Plan
from .settings import Scope, Settings
from .sums.period import Period
from .time.coverage import Coverage

#: A jump is beyond the rule for short histories, and has at least this surprise.
_LEAST_JUMP = 15.0


class Standing(NamedTuple):
    """Where a period stands among the others."""

    observed: Observed
    yardstick: Yardstick
    table: Surprises  # of all periods, in the order of time
    least_jump: float  # the surprise from which movement is a defect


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
        plan: Plan,
        settings: Settings,
        later: Sequence[Record] = (),
    ) -> Self:
        """Judge a period against those before it. `later` ones only show what is usual."""
        summaries, scope = Summaries.of(plan), Scope(settings, plan, period)

        def assess(comparison: Comparison, ledger: Ledger) -> Standing:
            catalogue, place, alpha = summaries.catalogue, len(earlier), settings.alpha
            ledger = ledger.including(
                each for record in later for each in record.incidents if each.first_key > period.key
            )
            stack = Stack.of([*earlier, comparison.record, *later], ledger, summaries)
            movement = usual_movement(stack, summaries)
            is_own = np.arange(len(stack.records)) == place
            slack = None if coverage.is_whole else np.outer(is_own, comparison.slack)
            table = surprises(stack, movement, catalogue, slack).only(scope.is_watched)
            yardstick = Yardstick.of(stack, table, place, catalogue)
            thresholds = yardstick.thresholds(alpha).clip(settings.min_surprise)
            threshold, least_jump = yardstick.threshold(alpha), max(yardstick.rule, _LEAST_JUMP)
            own = on_one_scale(table.of_period(place), threshold, alpha, catalogue)
            if settings.min_effect:
                effects = effect_sizes(own.deviations, period.n_rows, catalogue)
                thresholds[effects < scope.least_effects] = np.inf
            return Standing(Observed(*own, thresholds), yardstick, table, least_jump)

        precedents = Precedents(plan, [*earlier, *later], Ledger.of([*earlier, *later]))
        return cls.by(assess, scope, coverage, earlier, precedents)

    @classmethod
    def by(
        cls,
        assess: Assessor,
        scope: Scope,
        coverage: Coverage,
        earlier: Sequence[Record],
        precedents: Precedents,
    ) -> Self:
        """Judge a period against those before it, with any way to tell its surprises."""
        summaries, period = Summaries.of(scope.plan), scope.period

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
        repairs = [] if coverage.is_holiday else _possible_repairs(suspects, ledger, period.key)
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

        if repairs:
            precedents = Precedents(precedents.plan, precedents.records, ledger)
        defects = find_defects(Case(comparison, standing.observed, standing.least_jump, precedents))
        if coverage.is_holiday:
            standing = standing._replace(observed=standing.observed.only(defects, catalogue))
        watching = scope.covers, coverage.is_holiday
        signs = Signs(comparison.record, standing.observed, defects, catalogue, *watching)
        record = signs.with_incidents(still_open, scope.settings.patience)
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

    def tolerated(self) -> Self:
        """Return the judgement with no alarm.

        Its new incidents stay open and unreported, so they may raise one later. Were they to become
        normal, small steps could add up to any cost unseen.
        """
        news, in_alarm = self.news, self.record.in_alarm
        incidents = [
            replace(each, is_reported=False, state=State.OPEN.value)
            if each.subject in news and each is in_alarm[each.subject]
            else each
            for each in self.record.incidents
        ]
        return replace(self, record=replace(self.record, incidents=incidents), is_tolerated=True)


def _possible_repairs(suspects: Sequence[Subject], ledger: Ledger, key: float) -> list[Incident]:
    """Return the settled incidents of these subjects, as if this period had ended them."""
    latest = filter(None, map(ledger.latest_new_normal, suspects))
    return [
        replace(incident, state=State.ENDED.value, repaired_key=key)
        for incident in latest
        if incident.state == State.SETTLED
    ]
