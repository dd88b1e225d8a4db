"""What a quadratic statistic asks of its sums, wherever they came from."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from ..._typing import Array

#: The relative error of sums that come from separate passes, or have been whitened.
COARSE_ROUNDING = 1e-11


class Sums(ABC):
    """A kernel summed over every pair of bins, with each row's pair with itself kept apart."""

    diagonal: Array  # (level, bin)
    precision: float  # the relative error of one kernel value

    if TYPE_CHECKING:  # A subclass may hold it as a field.

        @property
        def pairs(self) -> Array:
            """The sums over ordered pairs of distinct rows: (level, bin, bin)."""

    @abstractmethod
    def times(self, members: Array) -> Array:
        """Return `members @ pairs`, of shape (level, len(members), bin)."""

    @property
    @abstractmethod
    def is_signed(self) -> bool:
        """Whether terms may have cancelled within a sum."""

    @property
    def width(self) -> int:
        """The scratch values that `times` takes for each row of `members`."""
        return int(self.diagonal.size)

    @property
    def is_wide(self) -> bool:
        """Whether `pairs` would be smaller than what is held, and so cheaper to multiply by."""
        return False
