"""What every block of summaries offers, and the simplest one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .catalogue import ROWS, Summary
from .periods import PeriodRows

#: For a subject, the nearest periods in which all was well with it.
Neighbours = Callable[[int], Sequence[PeriodRows]]

#: No count of rows is steadier than this, or the hour of a clock change would be a surprise.
_LEAST_COUNT_MOVEMENT = 0.03


class Measured(NamedTuple):
    """Some summaries of one period. NaN is a summary that it does not have."""

    values: Array
    variances: Array  # from sampling alone

    @classmethod
    def of_shares(cls, shares: Array, n_rows: Array | int) -> Self:
        """As angles, whose sampling variance is the same for any share."""
        angles = 2 * np.arcsin(np.sqrt(np.clip(shares, 0, 1)))
        return cls(angles, np.broadcast_to(1 / np.maximum(n_rows, 1), angles.shape))

    @classmethod
    def join(cls, parts: Sequence["Measured"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


NOTHING = Measured(np.zeros(0), np.zeros(0))


class Block(ABC):
    @abstractmethod
    def summaries(self) -> list[Summary]:
        """`measure` and `novelties` each give their kinds in this order."""

    def measure(self, period: PeriodRows, relative_length: float) -> Measured:
        return NOTHING

    def novelties(self, period: PeriodRows, neighbours: Neighbours) -> Measured:
        return NOTHING


@storable("RowCount")
@dataclass(frozen=True)
class RowCount(Block):
    """The logarithm of the number of rows."""

    def summaries(self) -> list[Summary]:
        return [Summary("rows", ROWS)]

    def measure(self, period: PeriodRows, relative_length: float) -> Measured:
        return Measured(
            np.log([period.n_rows / relative_length]), np.array([_count_variance(period)])
        )


def _count_variance(period: PeriodRows) -> float:
    return 1 / (period.n_rows + 3) + _LEAST_COUNT_MOVEMENT**2
