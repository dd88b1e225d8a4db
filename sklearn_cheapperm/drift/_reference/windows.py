"""Which recent batches are tested together, when, and at what level.

Window j holds the last 2^j batches and is due every `period` updates. Its level is its share of
the budget times that period, so the levels of all tests in T updates add up to at most
T / false_alarm_every. The schedule is fixed beforehand: a test may be left out, but never added.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..._storage import storable
from .._reading.reader import Encoded
from .._results import DriftResult

#: Each window's share of the budget.
_SHARES = (0.3, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1)


@dataclass(frozen=True)
class Window:
    size: int  # in batches
    period: int
    level: float


def schedule(false_alarm_every: float) -> list[Window]:
    periods = [1, 2, 4, 4, 8, 16, 32, 64]
    return [
        Window(2**j, period, min(share * period / false_alarm_every, 0.25))
        for j, (share, period) in enumerate(zip(_SHARES, periods, strict=True))
    ]


@storable("Watch")
@dataclass(frozen=True, eq=False)
class Watch:
    """All that changes from one update to the next. An update makes a new one."""

    waiting: tuple[Encoded, ...] = ()
    recent: tuple[Encoded, ...] = ()  # since the last alarm, each row once
    n_batches: int = 0
    history: list[DriftResult] = field(default_factory=list)
    alarm: tuple[Encoded, DriftResult] | None = None  # the latest, with its window's rows
    alarm_columns: tuple[Any, ...] = ()  # flagged in it, and in the alarms that it continues

    def advanced(self, newest: Encoded, most_rows: int) -> Self:
        """Return a watch with a batch in place of the waiting rows, and the older ones that fit."""
        recent = [*self.recent, newest][-(2 ** (len(_SHARES) - 1)) :]
        n_rows = sum(map(len, recent))
        while len(recent) > 1 and n_rows > most_rows:
            n_rows -= len(recent.pop(0))
        return replace(self, waiting=(), recent=tuple(recent), n_batches=self.n_batches + 1)

    def alarmed(
        self, window: Window, rows: Encoded, result: DriftResult, columns: Sequence[Any]
    ) -> Self:
        """Return the watch as it is after an alarm.

        The alarm is not new if it follows on the last one, and flags no other column.
        """
        lasting: tuple[Any, ...] = ()
        is_new = True
        if self.alarm is not None:
            _, last = self.alarm
            n_between, last_size = result.since - last.label - 1, last.label - last.since + 1
            if n_between < max(window.size, last_size):  # Longer windows are due less often.
                lasting = self.alarm_columns
                is_new = any(column not in lasting for column in columns)
        alarm = rows, replace(result, is_new=is_new)
        columns = tuple(dict.fromkeys([*lasting, *columns]))
        return replace(self, recent=(), alarm=alarm, alarm_columns=columns)

    def is_due(self, window: Window) -> bool:
        return self.n_batches % window.period == 0 and window.size <= len(self.recent)

    def rows(self, window: Window) -> Encoded:
        return Encoded.join(self.recent[-window.size :])
