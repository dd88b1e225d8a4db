"""Sentences on what weakens the verdict on a period."""

import numpy as np

from ..._labels import label_text
from .labelled import labelled_near
from .verdict import Verdict

#: Labels are called old after so many periods.
_OLD_LABELS = 10


def notices_on(verdict: Verdict) -> list[str]:
    return [*_on_calendar(verdict), *_on_labels(verdict)]


def _on_calendar(verdict: Verdict) -> list[str]:
    notices, period, former = [], verdict.period, verdict.former
    coverage = verdict.judgement.comparison.coverage
    if coverage.is_holiday:
        notices.append("This period is a holiday, so only defects of columns were looked for.")
    elif period.n_rows and not coverage.is_whole:
        notices.append(
            "The rows cover only a part of this period, so only what the rest could not undo was "
            "looked for. Send the rest, or the whole period again, to have it judged in full."
        )
    if former is not None and former.period.n_rows != period.n_rows:
        notices.append(f"This period had {former.period.n_rows:,} rows when it was last judged.")
    earlier = [record.key for record in verdict.judgement.earlier[-12:]]
    steps = np.diff(verdict.plan.calendar.positions(np.array([*earlier, period.key])))
    if len(steps) > 1 and steps[-1] > steps[:-1].max():
        notices.append(f"The {steps[-1] - 1:,} period(s) before this one had no rows.")
    return notices


def _on_labels(verdict: Verdict) -> list[str]:
    """Return a notice if an alarm's costs are measured on old labelled rows.

    A cost that was measured in another season may not even have the right sign.
    """
    judgement, key = verdict.judgement, verdict.period.key
    if not judgement.record.in_alarm or not (records := labelled_near(key, verdict.held)):
        return []
    latest = records[0].period
    [age] = verdict.plan.calendar.distances(key, np.array([latest.key]))
    if age <= _OLD_LABELS:
        return []
    return [
        f"Costs are measured on labelled rows up to {label_text(latest.label)}, {age:,} periods "
        "ago, and hold only if the data is still like those. To renew them, send later periods "
        "again with their labels."
    ]
