"""Which recent batches are tested together, when, and at what level.

Window j holds the last 2^j batches and is due every `period` updates. Its level is its share of
the budget times that period, so the levels of all tests in T updates add up to at most
T / false_alarm_every. The schedule is fixed beforehand: a test may be left out, but never added.
"""

from dataclasses import dataclass, field, replace
from typing import Self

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
    recent: tuple[Encoded, ...] = ()  # since the last alarm
    n_batches: int = 0
    history: list[DriftResult] = field(default_factory=list)
    alarm: tuple[Encoded, DriftResult] | None = None  # the latest, with its window's rows

    def advanced(self, most_rows: int) -> Self:
        """With the waiting rows as the newest batch, and only as many older ones as fit."""
        recent = [*self.recent, Encoded.join(self.waiting)][-(2 ** (len(_SHARES) - 1)) :]
        n_rows = sum(map(len, recent))
        while len(recent) > 1 and n_rows > most_rows:
            n_rows -= len(recent.pop(0))
        return replace(self, waiting=(), recent=tuple(recent), n_batches=self.n_batches + 1)

    def is_due(self, window: Window) -> bool:
        return self.n_batches % window.period == 0 and window.size <= len(self.recent)

    def rows(self, window: Window) -> Encoded:
        return Encoded.join(self.recent[-window.size :])
