"""The parameters that say how periods are judged. They act at once, with no new `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from .._results import PREDICTION, ROW_COUNT
from .judging.catalogue import JOINT, ROWS, Catalogue, Subject
from .judging.summaries import Summaries
from .plan import Plan
from .sums.period import Period
from .time.calendar import Calendar
from .time.coverage import Coverage
from .time.holidays import Holidays


@dataclass(frozen=True)
class Settings:
    alpha: float
    min_surprise: float
    patience: int | None
    min_effect: float | Mapping[Any, float] = 0.0
    holidays: Holidays = field(default_factory=Holidays)
    ignored: Sequence[Any] = ()  # the names of columns

    def coverage(
        self, period: Period, others: Sequence[Period], calendar: Calendar, *, is_latest: bool
    ) -> Coverage:
        """Return how much of a period has come, and whether it is a holiday."""
        coverage = Coverage.of(period, others, calendar, is_latest=is_latest)
        return coverage._replace(is_holiday=self.holidays.fall_in(period.key, calendar))


@dataclass(frozen=True, eq=False)
class Scope:
    """What the settings leave to be judged in one period."""

    settings: Settings
    plan: Plan
    period: Period

    def covers(self, subject: Subject) -> bool:
        if subject == ROWS:
            return ROW_COUNT not in self.settings.ignored
        if subject == JOINT:  # Its sums have every column of `fit` in them.
            return all(column >= len(self.plan.reader.schema.kept) for column in self._ignored)
        return subject.column not in self._ignored

    @cached_property
    def is_watched(self) -> Array:
        """Whether each summary is judged."""
        is_watched = np.asarray(~np.isin(self._catalogue.sources, list(self._ignored)).any(axis=1))
        for subject in (ROWS, JOINT):
            is_watched[self._catalogue.members(subject)] = self.covers(subject)
        return is_watched

    @cached_property
    def least_effects(self) -> Array:
        """The effect size from which each summary may alarm. A pair has the less of its two."""
        given, catalogue = self.settings.min_effect, self._catalogue
        if not isinstance(given, Mapping):
            return np.where(np.isin(catalogue.topics, ["failure", "score"]), 0.0, given)
        by_column = np.zeros(len(self.plan.labels) + 1)  # The last is for no column.
        for name, size in given.items():
            if (column := self.plan.find(name, self.period)) is not None:
                by_column[column] = size
        least = by_column[catalogue.sources].min(axis=1)
        least[catalogue.topics == "rows"] = given.get(ROW_COUNT, 0.0)
        least[catalogue.topics == "prediction"] = given.get(PREDICTION, 0.0)
        return np.asarray(least)

    @property
    def _catalogue(self) -> Catalogue:
        return Summaries.of(self.plan).catalogue

    @cached_property
    def _ignored(self) -> set[int]:
        """The positions of the ignored columns. One that makes segments is always watched."""
        names = self.settings.ignored if self.plan.watched else ()
        found = {j for name in names if (j := self.plan.find(name, self.period)) is not None}
        return found - set(self._catalogue.segment_sources)
