"""A history detector's state, and the way of one period through it. An update makes a new one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .calendar import Calendar
from .catalogue import SCORE, UNTESTED, Catalogue
from .expectations import N_NEIGHBOURS, compared, neighbours_of
from .incidents import Observed, with_incidents
from .labelled import labelled_near
from .periods import PeriodRows
from .record import Incident, Record
from .summaries import Summaries
from .surprise import Movement, Yardstick, gross_score, surprises, usual_movement

#: So many summaries are kept in all, but no fewer and no more periods than this.
_KEPT_SUMMARIES, _LEAST_PERIODS, _MOST_PERIODS = 1_000_000, 60, 200
#: Within the rows of `fit`, a change is taken for an incident from this many times a gross score.
_PAST_INCIDENT_FACTOR = 1.5
#: It is the new normal after so many periods.
_PAST_PATIENCE = 3


class Settings(NamedTuple):
    alpha: float
    min_surprise: float
    patience: int | None


@dataclass(frozen=True, eq=False)
class Judgement:
    """One period among the others."""

    record: Record
    others: Sequence[Record]
    observed: Observed
    yardstick: Yardstick
    settings: Settings
    #: How periods usually move, which this one's own fault has no part in.
    movement: Movement
    is_tolerated: bool = False

    @property
    def is_new(self) -> bool:
        """Whether anything here has not been reported before."""
        return bool(self._unreported) and not self.is_tolerated

    def tolerated(self) -> Self:
        """Its incidents go on unreported, so that they raise their alarm if the cost grows."""
        incidents = dict(self.record.incidents)
        incidents |= {k: replace(incidents[k], is_reported=False) for k in self._unreported}
        return replace(self, record=replace(self.record, incidents=incidents), is_tolerated=True)

    @property
    def _unreported(self) -> list[int]:
        """The subjects of those incidents. Late labels bring no news of the inputs."""
        record, before = self.record, _open_before(self.record, self.others)
        return [
            subject
            for subject, incident in record.incidents.items()
            if subject == SCORE or not record.has_late_labels
            if incident.since_key == record.key or not before[subject].is_reported
        ]


@storable("History")
@dataclass(frozen=True, eq=False)
class History:
    calendar: Calendar
    summaries: Summaries
    records: Sequence[Record] = ()  # in the order of time

    @classmethod
    def of(cls, calendar: Calendar, summaries: Summaries, periods: Sequence[PeriodRows]) -> Self:
        history = cls(calendar, summaries)
        records = [history._measured(period) for period in periods[-history._capacity :]]
        for i, record in enumerate(records):
            records[i] = history._compared(record, [*records[:i], *records[i + 1 :]])
        return history._keeping(history._with_past_incidents(records))

    @property
    def catalogue(self) -> Catalogue:
        return self.summaries.catalogue

    def find(self, key: float) -> Record | None:
        return next((record for record in self.records if record.key == key), None)

    def judge(self, period: PeriodRows, settings: Settings) -> Judgement:
        """A period that is in the history already is judged without its earlier copy."""
        others = [record for record in self.records if record.key != period.key]
        known = self.find(period.key)
        record = self._record_of(period, known, others)
        place = sum(other.key < period.key for other in others)
        records = [*others[:place], record, *others[place:]]
        movement = usual_movement(records, self.catalogue)
        table = surprises(records, movement, self.catalogue)
        yardstick = Yardstick.of(others, np.delete(table.sizes, place, axis=0), self.catalogue)
        thresholds = yardstick.thresholds(settings.alpha, self.catalogue).clip(
            settings.min_surprise
        )
        observed = Observed(table.sizes[place], table.deviations[place], thresholds)
        earlier = _open_before(record, others)
        record = with_incidents(record, observed, earlier, self.catalogue, settings.patience)
        if known is not None and record.has_late_labels:
            record = record.with_input_incidents_of(known, self.catalogue)
        return Judgement(record, others, observed, yardstick, settings, movement.of_period(place))

    def including(self, record: Record) -> Self:
        """With this period in place of any earlier copy, unless that has the very same rows."""
        known = self.find(record.key)
        if known is not None and is_same(known.period, record.period):
            return self
        others = [other for other in self.records if other is not known]
        return self._keeping(sorted([*others, record], key=lambda each: each.key))

    def accepted(self) -> Self:
        """With all that is open as the new normal, from the latest whole period on."""
        latest = max(i for i, record in enumerate(self.records) if record.period.is_complete)
        records = [*self.records[:latest], *(each.accepted() for each in self.records[latest:])]
        return replace(self, records=records)

    def _record_of(
        self, period: PeriodRows, known: Record | None, others: Sequence[Record]
    ) -> Record:
        """With no incidents yet. What is known of the very same rows is not measured again."""
        if known is None or not _has_same_inputs(known.period, period):
            return self._compared(self._measured(period), others)
        record = replace(known, period=period, incidents={}, alarms=known.alarms[:0])
        if known.period.has_labels_of(period):
            return record
        return record.with_score_of(self._compared(self._measured(period), others), self.catalogue)

    def _measured(self, period: PeriodRows) -> Record:
        measured = self.summaries.measure(period, self.calendar.relative_length(period.key))
        return Record(period, measured.values, measured.variances)

    def _compared(self, record: Record, others: Sequence[Record]) -> Record:
        return compared(record, others, self.summaries, self.calendar)

    def _with_past_incidents(self, records: list[Record]) -> list[Record]:
        """Find the gross faults of the history, which would hide their like and their column's.

        One may hide another, so the usual movement here leaves out the largest few residuals.
        """
        catalogue, n_records = self.catalogue, len(records)
        n_trimmed = min(max(2, n_records // 40), n_records // 8)
        movement = usual_movement(records, catalogue, n_trimmed)
        scores = tested(surprises(records, movement, catalogue).sizes, catalogue).max(axis=1)
        threshold = _PAST_INCIDENT_FACTOR * gross_score(scores)
        if scores.max() <= threshold:
            return records
        # A fault in the very first period shows in the next one too. So the first that is gross
        # is settled before its neighbours are compared with it anew.
        for i in range(int((scores > threshold).argmax()), n_records):
            others = [*records[:i], *records[i + 1 :]]
            record = self._compared(records[i], others)
            table = surprises([record], movement.of_period(i), catalogue)
            observed = Observed(
                table.sizes[0], table.deviations[0], np.full(len(catalogue), threshold)
            )
            earlier = _open_before(record, others)
            record = with_incidents(record, observed, earlier, catalogue, _PAST_PATIENCE)
            unreported = {
                k: replace(each, is_reported=False) for k, each in record.incidents.items()
            }
            records[i] = replace(record, incidents=unreported)
        return records

    @property
    def _capacity(self) -> int:
        most = max([_MOST_PERIODS, *(2 * cycle + 24 for cycle in self.calendar.cycles)])
        return int(np.clip(_KEPT_SUMMARIES // len(self.catalogue), _LEAST_PERIODS, most))

    def _keeping(self, records: Sequence[Record]) -> Self:
        """The latest periods, and the rows of those that a next one may be compared with."""
        latest = records[-1]
        following = replace(latest, period=replace(latest.period, key=np.inf))
        neighbours = neighbours_of(following, records, self.catalogue)
        needed = {period.key for subject in latest.open_incidents for period in neighbours(subject)}
        # Two more than the neighbours leave room for a period that is sent again.
        needed |= {record.key for record in records[-N_NEIGHBOURS - 2 :]}
        labelled = {record.key for record in labelled_near(np.inf, records)}
        capacity = self._capacity
        kept = [
            record
            if record.key in needed
            else record.without_rows(keeps_labelled=record.key in labelled)
            for age, record in zip(range(len(records), 0, -1), records, strict=True)
            if age <= capacity or record.key in needed | labelled
        ]
        return replace(self, records=kept)


def is_same(known: PeriodRows, period: PeriodRows) -> bool:
    """Whether a period that is sent again has nothing to add."""
    return _has_same_inputs(known, period) and known.has_labels_of(period)


def _has_same_inputs(known: PeriodRows, period: PeriodRows) -> bool:
    return known.has_rows_of(period) and known.is_cut_off == period.is_cut_off


def tested(sizes: Array, catalogue: Catalogue) -> Array:
    """The surprises that count in a verdict."""
    return np.asarray(sizes * (catalogue.subjects != UNTESTED))


def _open_before(record: Record, others: Sequence[Record]) -> dict[int, Incident]:
    earlier = [other for other in others if other.key < record.key]
    return earlier[-1].open_incidents if earlier else {}
