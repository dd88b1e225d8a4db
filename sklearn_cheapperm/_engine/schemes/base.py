"""What the permutation loop asks of a scheme."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from ..._typing import Array

#: Counts of arrangements stop here, far beyond any number of permutations.
MANY = 10**30


class Scheme(ABC):
    """A group of permutations of bins. An *arrangement* is one row of integers."""

    #: Rows that the layout could not use, and that count in no statistic.
    n_left_out: int = 0

    @property
    @abstractmethod
    def n_bins(self) -> int:
        """How many bins move."""

    @abstractmethod
    def count(self) -> int:
        """Return the number of distinct arrangements, or `MANY` if there are more."""

    @abstractmethod
    def observed(self) -> Array:
        """Return the arrangement in which nothing has moved, of shape (1, width)."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw uniform, independent arrangements. Batching does not change the sequence."""

    @abstractmethod
    def everything(self) -> Array:
        """Return each distinct arrangement once."""

    def centrings(self) -> "Sequence[Centring[Scheme]]":
        """Return the maps that centre sums within strata, or none if there are no strata.

        The first is for all strata together, and then comes one for each large stratum.
        """
        return []


SchemeT = TypeVar("SchemeT", bound=Scheme, covariant=True)


@dataclass(frozen=True, eq=False)
class Centring(Generic[SchemeT]):
    """A linear map from one scheme's sums to another's, which no arrangement changes."""

    name: str
    matrix: sparse.csr_array  # (new bin, old bin)
    scheme: SchemeT  # of the new bins
    kept: Array  # the entries of an old arrangement that make the new one


def shuffled_rows(
    values: Array, size: int, rng: np.random.Generator, blocks: Array | None = None
) -> Array:
    """Return `size` independent shuffles of small non-negative integers, within rising `blocks`.

    Each value rides in the low bits of a random key and its block in the high ones. One
    vectorized sort orders the keys, which is several times faster than shuffling row by row.
    """
    low_bits = np.uint64(2 ** int(values.max(initial=0)).bit_length() - 1)
    keys = rng.bit_generator.random_raw((size, len(values)))
    if blocks is not None and (n_high := int(blocks.max(initial=0)).bit_length()):
        keys >>= np.uint64(n_high)
        keys |= blocks.astype(np.uint64) << np.uint64(64 - n_high)
    keys &= ~low_bits
    keys |= values.astype(np.uint64)
    keys.sort(axis=1)
    keys &= low_bits
    return np.asarray(keys).view(np.int64)
