"""What the permutation loop and the verdict ask of a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._typing import Array
from ..schemes.base import Centring, Scheme


@dataclass(kw_only=True, eq=False)
class BinnedStatistic(ABC):
    """One or more statistics that sums over bins determine under every arrangement."""

    scheme: Scheme
    alternative: str = "greater"
    #: What turns the values into the user's units: one factor, or one per statistic.
    unit: float | Array = 1.0
    #: Set where several statistics are aggregated into one test.
    names: Sequence[str] | None = None
    weights: Array | None = None

    #: Whether sampling noise moves the root of a value by about 1, for independent rows.
    is_chi_square: ClassVar[bool] = False

    @abstractmethod
    def __call__(self, arrangements: Array) -> Array:
        """Return the statistics' values, of shape (n_arrangements, n_statistics)."""

    @abstractmethod
    def tolerance(self) -> Array:
        """Return, for each statistic, how far rounding may part two values that are equal."""

    @abstractmethod
    def effect_sizes(self) -> Array:
        """Return, for each statistic, a size of the departure that does not grow with n."""

    def effect_size(self) -> float:
        """Return the one effect size that stands for all: the largest."""
        sizes = self.effect_sizes()
        return float(sizes[np.abs(sizes).argmax()])

    def footprint(self) -> int:
        """Return about how many values of scratch memory one arrangement takes."""
        return int(self.scheme.observed().size)

    def n_forced_ties(self) -> int:
        """Count the arrangements that tie with the observed one on any data, itself included."""
        return 1

    def centred_within_strata(self, centring: Centring[Any]) -> "BinnedStatistic":
        """Return the same statistic of centred sums. The centring is one of its own scheme's."""
        raise NotImplementedError

    def direction(self, index: int) -> Array:
        """Return the combination of features on which the samples differ, if there are features."""
        raise NotImplementedError

    def locate(self, index: int) -> tuple["BinnedStatistic", int]:
        return self, index
