"""The periods of `fit`, which are judged among each other and raise no alarm."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .defects.case import Case, Precedents
from .defects.kinds import find_defects
from .judgement import Judgement, Standing
from .judging.expectations import Comparison
from .judging.incidents import Observed
from .judging.ledger import Ledger
from .judging.movement import Stack, usual_movement
from .judging.record import Record
from .judging.summaries import Summaries
from .judging.surprise import PLAIN_FACTOR, Yardstick, gross_score, surprises
from .output.incidents import Telling
from .plan import Plan
from .settings import Scope, Settings
from .sums.period import Period

#: Among these periods, movement is the new normal after so many.
_PATIENCE = 3


def judge_past(periods: Sequence[Period], plan: Plan, settings: Settings) -> list[Record]:
    """Return the records of the periods of `fit`, with the gross faults among them as incidents.

    Those would hide their like. One may also hide another, so the usual movement here leaves out
    the largest few residuals.
    """
    summaries = Summaries.of(plan)
    catalogue, calendar, no_incidents = summaries.catalogue, summaries.calendar, Ledger({})
    coverages = [
        settings.coverage(period, [*periods[:i], *periods[i + 1 :]], calendar, is_latest=False)
        for i, period in enumerate(periods)
    ]
    records: list[Record] = []
    comparisons = []
    for period, coverage in zip(periods, coverages, strict=True):
        comparisons.append(Comparison.of(period, coverage, records, no_incidents, summaries))
        records.append(comparisons[-1].record)

    stack = Stack.of(records, no_incidents, summaries)
    n_trimmed = min(max(2, len(records) // 40), len(records) // 8)
    movement = usual_movement(stack, summaries, n_trimmed)
    table = surprises(stack, movement, catalogue)
    scores = (table.sizes * catalogue.is_tested).max(axis=1)
    thresholds = np.full(len(catalogue), PLAIN_FACTOR * gross_score(scores))
    yardstick = Yardstick.of(stack, table, 0, catalogue)

    def assess(comparison: Comparison, ledger: Ledger) -> Standing:
        own = Stack.of([comparison.record], no_incidents, summaries)
        found = surprises(own, movement.of_period(place), catalogue, comparison.slack)
        return Standing(Observed(*found.of_period(0), thresholds), yardstick, table, np.inf)

    precedents = Precedents(plan, list(records), no_incidents)

    def is_faulty(place: int) -> bool:
        observed = Observed(*table.of_period(place), thresholds)
        case = Case(comparisons[place], observed, np.inf, precedents)
        return bool(scores[place] > thresholds[0] or find_defects(case))

    # Up to the first fault, the periods have been compared with the right ones.
    for place in range(next(filter(is_faulty, range(len(records))), len(records)), len(records)):
        scope = Scope(replace(settings, patience=_PATIENCE), plan, periods[place])
        judgement = Judgement.by(assess, scope, coverages[place], records[:place], precedents)
        records[place] = unreported(Telling(plan, judgement).record())
    return records


def unreported(record: Record) -> Record:
    """Return a record whose incidents raised no alarm, so that they do if they last."""
    incidents = [replace(each, is_reported=False) for each in record.incidents]
    told = [replace(each, is_new=False) for each in record.told]
    return replace(record, incidents=incidents, told=told)
