"""A history detector's state, and the way of one period through it. An update makes a new one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .calendar import Calendar
from .catalogue import UNTESTED, Catalogue
from .expectations import N_NEIGHBOURS, compared, neighbours_of
from .incidents import Observed, with_incidents
from .periods import PeriodRows
from .record import Incident, Record
from .summaries import Summaries
from .surprise import Movement, Surprises, Yardstick, gross_score, surprises, usual_movement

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
    #: For the leading summary of each incident, its surprises in all periods: (period,).
    courses: Mapping[int, Surprises]

    @property
    def is_new(self) -> bool:
        """Whether anything here has not been reported before."""
        before = _open_before(self.record, self.others)
        lasting = [before[subject] for subject in self.record.incidents if subject in before]
        return len(self.record.alarms) > 0 or not all(each.is_reported for each in lasting)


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
        if known is not None and is_same(known.period, period):
            record = replace(known, period=period, incidents={}, alarms=known.alarms[:0])
        else:
            record = self._compared(self._measured(period), others)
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
        courses = self._courses(records, movement.of_period(place), record, observed)
        return Judgement(record, others, observed, yardstick, settings, courses)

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

    def _courses(
        self, records: Sequence[Record], movement: Movement, record: Record, observed: Observed
    ) -> dict[int, Surprises]:
        """All periods under this one's usual movement, which its own fault has no part in."""
        if not record.incidents:
            return {}
        table = surprises(records, movement, self.catalogue)
        told = [
            observed.plainest(each.leading, self.catalogue) for each in record.incidents.values()
        ]
        return {i: Surprises(*(each[:, i].copy() for each in table)) for i in told}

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
        capacity = self._capacity
        kept = [
            record
            if record.key in needed or record.period.sample is None
            else replace(record, period=record.period.without_sample())
            for age, record in zip(range(len(records), 0, -1), records, strict=True)
            if age <= capacity or record.key in needed
        ]
        return replace(self, records=kept)


def is_same(known: PeriodRows, period: PeriodRows) -> bool:
    """Whether a period that is sent again has nothing to add."""
    return known.has_rows_of(period) and known.is_cut_off == period.is_cut_off


def tested(sizes: Array, catalogue: Catalogue) -> Array:
    """The surprises that count in a verdict."""
    return np.asarray(sizes * (catalogue.subjects != UNTESTED))


def _open_before(record: Record, others: Sequence[Record]) -> dict[int, Incident]:
    earlier = [other for other in others if other.key < record.key]
    return earlier[-1].open_incidents if earlier else {}
