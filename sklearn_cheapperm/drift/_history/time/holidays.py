"""The days on which a user expects the data to be unusual."""

import datetime
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...._inputs.parameters import require
from .calendar import Calendar

_EXPECTED = "a container of dates, such as ['2031-12-25']"


@dataclass(frozen=True, eq=False)
class Holidays:
    listed: frozenset[datetime.date] = frozenset()
    #: A container that is asked for each date, as it may work out a year only then.
    asked: Container[Any] = ()

    @classmethod
    def of(cls, given: Any) -> Self:
        """Read the parameter `holidays`."""
        if given is None:
            return cls()
        is_valid = isinstance(given, Container) and not isinstance(given, str | bytes)
        require(is_valid, "holidays", given, _EXPECTED)
        if not isinstance(given, Iterable):
            return cls(asked=given)
        return cls(frozenset(map(_as_date, given)), given if isinstance(given, Mapping) else ())

    def fall_in(self, key: float, calendar: Calendar) -> bool:
        """Return whether any day of a period is a holiday."""
        if not self.listed and self.asked == ():
            return False
        if (days := calendar.days_of(key)) is None:
            raise ValueError(
                "holidays needs dates as times, and periods of a week at the most. Leave it None."
            )
        return any(day in self.listed or day in self.asked for day in days)


def _as_date(given: Any) -> datetime.date:
    try:
        if isinstance(given, np.datetime64):
            given = given.astype("M8[D]").item()
        elif isinstance(given, str):
            given = datetime.datetime.fromisoformat(given)
        return datetime.date(given.year, given.month, given.day)
    except (AttributeError, TypeError, ValueError):
        raise ValueError(f"holidays must be {_EXPECTED}, but it holds {given!r}.") from None
