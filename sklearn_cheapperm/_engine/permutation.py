"""The one permutation loop, and what it asks of schemes and statistics."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._inputs.limits import check_memory
from .._typing import Array
from .parallel import spans

EPSILON = float(np.finfo(np.float64).eps)

#: Counts of arrangements stop here, far beyond any number of permutations.
MANY = 10**30


class Scheme(ABC):
    """A group of permutations of bins. An *arrangement* is one row of integers."""

    @property
    @abstractmethod
    def n_bins(self) -> int:
        """How many bins move."""

    @abstractmethod
    def count(self) -> int:
        """The number of distinct arrangements, or `MANY` if there are more."""

    @abstractmethod
    def observed(self) -> Array:
        """The arrangement in which nothing has moved, of shape (1, width)."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Uniform, independent arrangements. Batching does not change the sequence."""

    @abstractmethod
    def everything(self) -> Array:
        """Each distinct arrangement once."""


def shuffled_rows(values: Array, size: int, rng: np.random.Generator) -> Array:
    """`size` independent shuffles of small non-negative integers.

    Each value rides in the low bits of a random key, and one vectorized sort orders the
    keys, which is several times faster than shuffling row by row.
    """
    low_bits = np.uint64(2 ** int(values.max(initial=0)).bit_length() - 1)
    keys = rng.bit_generator.random_raw((size, len(values)))
    keys &= ~low_bits
    keys |= values.astype(np.uint64)
    keys.sort(axis=1)
    keys &= low_bits
    return np.asarray(keys).view(np.int64)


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

    @abstractmethod
    def __call__(self, arrangements: Array) -> Array:
        """The values, of shape (n_arrangements, n_statistics)."""

    @abstractmethod
    def tolerance(self) -> Array:
        """For each statistic, how far rounding may part two values that are equal."""

    @abstractmethod
    def effect_sizes(self) -> Array:
        """For each statistic, a size of the departure that does not grow with n."""

    def footprint(self) -> int:
        """About how many values of scratch memory one arrangement takes."""
        return int(self.scheme.observed().size)

    def n_twins(self) -> int:
        """How many arrangements tie with the observed one whatever the data, itself included."""
        return 1


def permuted_values(
    statistic: BinnedStatistic, n_permutations: int, rng: np.random.Generator
) -> Array:
    """The observed values in row 0, then those of the other arrangements.

    If there are at most `n_permutations` others, each is taken once.
    """
    scheme = statistic.scheme
    observed = scheme.observed()
    first = statistic(observed)
    size = min(n_permutations, scheme.count() - 1)
    is_complete = size == scheme.count() - 1
    per_arrangement = 6 * first.size + (2 * observed.size if is_complete else 0)
    check_memory(size * per_arrangement, f"{size:,} permutations", "Lower n_permutations")
    if is_complete:
        others = scheme.everything()
        others = others[(others != observed).any(axis=1)]

    values = np.empty((size + 1, first.size))
    values[0] = first
    # Batches fit the cache where they can, yet stay tall enough for a matrix product.
    footprint = statistic.footprint()
    batch = max(2**15 // footprint, min(256, 2**23 // footprint), 1)
    for span in spans(slice(0, size), batch):
        arrangements = others[span] if is_complete else scheme.draw(span.stop - span.start, rng)
        values[1:][span] = statistic(arrangements)
    if np.isnan(values).any():
        raise ValueError(
            "The statistic is NaN, so there is no p-value. Its sums overflowed, or a function "
            "that you gave is undefined on them. Rescale the data, or mend the function."
        )
    return values
