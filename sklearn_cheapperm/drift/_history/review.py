"""One batch against a history: its periods take their places, and all from there on is judged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._engine.parallel import Runner
from ..._inputs.streams import Stream
from ..._inputs.tables import Table
from ..._notices import warn
from ..._threads import one_blas_thread
from .._findings import Findings
from .._labels import label_text
from .._reading.chunks import peeking
from .._reading.sources import Source
from .header import Header
from .history import History
from .intake import Intake
from .judging.record import Record
from .output.evidence import SentRows, findings_of
from .output.verdict import Verdict
from .past import judge_past
from .settings import Settings
from .sums.period import Period
from .time.arrivals import Arrivals

_LATE = (
    "{n_rows:,} late row(s), of periods that are over ({names}), were left out. To have them "
    "count, send each such period again as a whole, with until at its end."
)
_TOO_OLD = (
    "{n_rows:,} row(s) are dated before the periods that the detector holds ({names}), and were "
    "left out. Mend their dates; or, to have them count, fit anew."
)
_AHEAD = (
    "{n_rows:,} row(s) are dated far beyond the history ({names}), and were left out. Mend their "
    "dates; or, if those are right, send them with until."
)
_AFTER_UNTIL = "{n_rows:,} row(s) are not dated before until={until}, and were left out."
_NO_TIMES = "None of the batch's {n_rows:,} row(s) has a time, so there is no period to judge."
_NO_ROWS = (
    "The batch has no rows, so there is no period to judge. If rows were due, say so with until: "
    "a period that has ended by then is judged even if it is empty."
)


class Review:
    """After `verdicts` has run to its end, `history` has the batch in it."""

    def __init__(
        self,
        source: Source | Stream,
        until: Any,
        history: History,
        settings: Settings,
        runner: Runner,
        tolerates: Callable[[Findings], bool] | None,
    ) -> None:
        self._settings, self._tolerates, self._source = settings, tolerates, source
        plan, held = history.plan, [record.period for record in history.records]
        moment = None if until is None else plan.calendar.moment(until)
        with peeking(source) as (first, source):
            header = Header() if first is None else Header.of(first, plan, held)
            plan = plan if first is None else header.extended(plan, first)
            self._intake = Intake(
                plan=plan,
                model=plan.model.model if plan.model else None,
                header=header,
                first_key=held[-1].key + 1,
                until=np.inf if moment is None else moment.time,
            )
            self._batch = batch = self._intake.read(source, runner)
        self.history, oldest_key = history.with_plan(plan), history.latest[0].key
        arrivals = Arrivals.of(batch.periods, held, oldest_key, plan.calendar, moment)

        left_out = [(_LATE, arrivals.late), (_TOO_OLD, arrivals.too_old), (_AHEAD, arrivals.ahead)]
        self._notices = [_notice(text, periods) for text, periods in left_out if periods]
        if batch.n_after_until:
            self._notices.append(_AFTER_UNTIL.format(n_rows=batch.n_after_until, until=until))
        if batch.n_timeless and not batch.periods:
            raise ValueError(_NO_TIMES.format(n_rows=batch.n_timeless))
        if not arrivals.periods:
            reasons = " ".join(self._notices)
            raise ValueError(f"There is nothing to judge. {reasons}" if reasons else _NO_ROWS)
        for notice in self._notices:
            warn(notice)
        n_out_of_place = sum(period.n_rows for _, periods in left_out for period in periods)
        self._n_left_out = batch.n_after_until + batch.n_timeless + n_out_of_place
        self._sent = {period.key: self._scored(period) for period in arrivals.periods}

    def verdicts(self) -> Iterator[Verdict]:
        """Yield, in time order, the verdicts on the batch's periods and on all judged anew."""
        history, sent = self.history, self._sent
        before = {record.key: record for record in history.records}
        periods = dict(sorted(({key: each.period for key, each in before.items()} | sent).items()))
        changed = [key for key in sent if key not in before or sent[key] is not before[key].period]
        if changed and not history.records[-1].is_whole:  # It may no longer be the latest.
            changed.append(history.records[-1].key)
        first_changed, last_key = min(changed, default=np.inf), max(periods)

        with one_blas_thread():
            records = [each for each in history.records if each.key <= history.last_fitted_key]
            if first_changed <= history.last_fitted_key:
                fitted = [each for key, each in periods.items() if key <= history.last_fitted_key]
                records = list(
                    map(history.decided, judge_past(fitted, history.plan, self._settings))
                )
            for place, record in enumerate(records):
                if record.key in sent:
                    earlier, later = records[:place], records[place + 1 :]
                    yield self._verdict(record.period, before, earlier, False, later)

            for key, period in list(periods.items())[len(records) :]:
                # A period that release 0.3.0 kept no rows of cannot be judged anew.
                is_stale = key >= first_changed and (period.has_sums or period.n_rows == 0)
                if is_stale or key in sent:
                    verdict = self._verdict(period, before, records, key == last_key)
                    yield verdict
                records.append(history.decided(verdict.to_record()) if is_stale else before[key])
        self.history = replace(history, records=records)

    def chosen(self) -> Verdict:
        """Return the verdict that stands for the batch: its latest news, or its latest period."""
        return max(self.verdicts(), key=lambda verdict: (*verdict.precedence, verdict.period.key))

    def findings(self, verdict: Verdict) -> Findings:
        """Return the evidence behind a verdict, with the batch's own rows of its period."""
        periods = {each.key: each for each in self._batch.periods}
        rows = SentRows(None, np.zeros(0, np.intp), self._batch.n_rows, None)
        if period := periods.get(verdict.period.key):
            sample, rows = period.sample, rows._replace(model_rows=period.model_rows)
            is_all = sample is not None and len(sample.rows) == period.n_rows
            if isinstance(self._source, Table) and not is_all:
                encoded, positions = self._intake.rows_of(self._source, period.key)
                rows = rows._replace(rows=encoded, positions=positions)
            elif sample:
                rows = rows._replace(rows=sample.rows, positions=sample.positions)
        return findings_of(verdict, rows, self._notices if verdict.n_left_out else [])

    def _scored(self, period: Period) -> Period:
        if (watched := self.history.plan.model) is None or period.model_rows is None:
            return period
        if why := period.model_rows.why_unscored(watched.model):
            warn(f"{label_text(period.label)}: {why}")
        return period.scored(watched.model, watched.codec)

    def _verdict(
        self,
        period: Period,
        before: dict[float, Record],
        earlier: Sequence[Record],
        is_latest: bool,
        later: Sequence[Record] = (),
    ) -> Verdict:
        history, former = self.history, before.get(period.key)
        judgement = history.judge(period, earlier, self._settings, is_latest=is_latest, later=later)
        n_left_out = self._n_left_out if period.key == max(self._sent) else 0
        held = [*earlier, *(record for record in history.records if record.key > period.key)]
        verdict = Verdict(
            history.plan,
            judgement,
            self._settings,
            held,
            former,
            period.key in self._sent,
            n_left_out,
        )
        if self._tolerates is None or not judgement.record.in_alarm:
            return verdict
        if period.model_rows is None and not verdict.is_sent:  # Its cost cannot be measured again.
            is_tolerated = bool(former and former.result and former.result.is_tolerated)
        else:
            is_tolerated = self._tolerates(self.findings(verdict))
        return replace(verdict, judgement=judgement.tolerated()) if is_tolerated else verdict


def _notice(text: str, periods: Sequence[Period]) -> str:
    names = ", ".join(label_text(period.label) for period in periods[:3])
    n_rows = sum(period.n_rows for period in periods)
    return text.format(n_rows=n_rows, names=names + ", …" * (len(periods) > 3))
