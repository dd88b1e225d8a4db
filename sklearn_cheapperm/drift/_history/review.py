"""One batch against a history: its periods are judged in turn, and each then joins the history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._inputs.tables import Table
from ..._notices import warn
from ..._threads import one_blas_thread
from .._findings import Findings
from .._labels import label_text
from .._reading.reader import Reader
from .._results import DriftResult
from .arrivals import sort_out
from .evidence import findings_of
from .history import History, Settings, is_same
from .intake import Batch, read_batch
from .labelled import labelled_near
from .periods import PeriodRows
from .verdict import Verdict

_LATE = (
    "{n_rows:,} late row(s), of periods that are over ({names}), were left out. To have them "
    "count, send each such period again as a whole."
)
_TOO_OLD = (
    "{n_rows:,} row(s) are dated before the periods that the detector holds ({names}), and were "
    "left out. Mend their dates; or, to have them count, fit anew."
)
_FAR_AHEAD = (
    "{n_rows:,} row(s) are dated far beyond the history ({names}), and were left out. Mend their "
    "dates; or, if those are right, fit anew."
)
_OLD_LABELS = 10  # periods


@dataclass(frozen=True, eq=False)
class Review:
    reader: Reader
    batch: Batch
    verdicts: Sequence[Verdict]  # in the order of time
    history: History  # with the batch in it
    notices: Sequence[str]

    @classmethod
    def of(
        cls,
        table: Table,
        reader: Reader,
        history: History,
        settings: Settings,
        seed: int,
        tolerates: Callable[[Findings], bool] | None,
    ) -> Self:
        if len(table) == 0:
            raise ValueError(
                "The batch has no rows, so there is no period to judge. If rows were due, that is "
                "a fault of its own; the detector goes on with the next period that has any."
            )
        model = of_model.model if (of_model := history.summaries.of_model) else None
        table = table if model is None else model.with_target(table)
        batch = read_batch(
            table, reader, model, history.calendar, seed, history.records[-1].key + 1
        )
        periods, late, too_old, far_ahead = sort_out(history, batch.periods)
        notices = [
            notice.format(n_rows=sum(period.n_rows for period in left_out), names=_names(left_out))
            for notice, left_out in [(_LATE, late), (_TOO_OLD, too_old), (_FAR_AHEAD, far_ahead)]
            if left_out
        ]
        if not periods:
            raise ValueError(f"There is nothing to judge. {' '.join(notices)}")
        for notice in notices:
            warn(notice)
        for period in periods:
            if model and period.model_rows and (why := period.model_rows.why_unscored(model)):
                warn(f"{label_text(period.label)}: {why}")
        review = cls(reader, batch, [], history, notices)
        verdicts, n_left_out = [], sum(period.n_rows for period in [*late, *too_old, *far_ahead])
        with one_blas_thread():
            for period in periods:
                judgement = history.judge(period, settings)
                verdict = Verdict(history, judgement, n_left_out if period is periods[-1] else 0)
                if tolerates and judgement.record.incidents and tolerates(review.findings(verdict)):
                    verdict = replace(verdict, judgement=judgement.tolerated())
                verdicts.append(verdict)
                history = history.including(verdict.judgement.record)
        return replace(review, verdicts=verdicts, history=history)

    @property
    def results(self) -> list[tuple[float, DriftResult]]:
        """Each period's key and result."""
        return [(verdict.period.key, verdict.result) for verdict in self.verdicts]

    @property
    def chosen(self) -> Verdict:
        """The one verdict that stands for the batch. A period sent before has had its say."""
        fresh = [verdict for verdict in self.verdicts if not _was_sent_before(verdict)]
        candidates = fresh or self.verdicts[-1:]
        return max(
            reversed(candidates), key=lambda v: (v.judgement.is_new, not v.period.is_cut_off)
        )

    def findings(self, verdict: Verdict) -> Findings:
        is_in_period = self.batch.keys == verdict.period.key
        notices = [
            *(self.notices if verdict.n_left_out else ()),
            *_calendar_notices(verdict),
            *_label_notices(verdict),
        ]
        return findings_of(verdict, self.reader, self.batch.rows, is_in_period, notices)


def _was_sent_before(verdict: Verdict) -> bool:
    known = verdict.history.find(verdict.period.key)
    return known is not None and is_same(known.period, verdict.period)


def _names(periods: Sequence[PeriodRows]) -> str:
    return ", ".join(label_text(period.label) for period in periods[:3]) + ", …" * (
        len(periods) > 3
    )


def _calendar_notices(verdict: Verdict) -> list[str]:
    notices, period = [], verdict.period
    if not period.is_complete:
        notices.append(
            "The rows cover only a part of this period, so only gaps and far outliers were looked "
            "for. Send the rest, or the whole period again, to have it judged in full."
        )
    known = verdict.history.find(period.key)
    if known is not None and not known.period.has_rows_of(period):
        notices.append(f"This period had {known.period.n_rows:,} rows when it was last judged.")
    earlier = [record.key for record in verdict.judgement.others if record.key < period.key]
    steps = np.diff(verdict.history.calendar.positions(np.array([*earlier[-12:], period.key])))
    if len(steps) > 1 and steps[-1] > steps[:-1].max():
        notices.append(f"The {steps[-1] - 1:,} period(s) before this one had no rows.")
    return notices


def _label_notices(verdict: Verdict) -> list[str]:
    """A cost that was measured in another season may not even have the right sign."""
    judgement, key = verdict.judgement, verdict.period.key
    if not judgement.record.incidents or not (records := labelled_near(key, judgement.others)):
        return []
    latest = records[0].period
    [age] = np.diff(verdict.history.calendar.positions(np.array([latest.key, key])))
    if age <= _OLD_LABELS:
        return []
    return [
        f"Costs are measured on labelled rows up to {label_text(latest.label)}, {age:,} periods "
        "ago, and hold only if the data is still like those. To renew them, send later periods "
        "again with their labels."
    ]
