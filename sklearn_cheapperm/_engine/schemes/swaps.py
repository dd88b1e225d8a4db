"""Layouts and permutations for tests of independence.

Rows lie in *tuples*, and tuples in *groups*. An arrangement names one of k options for each
group. Under option e, position p of each tuple takes variable v from position
p XOR shifts[v, e]. Shifts are linear in e, so the arrangements form a group. With two
variables a tuple has k rows and the shift is e itself; k = 2 is the paper's wild bootstrap.
"""

import math
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .base import MANY, Scheme, shuffled_rows

#: With fewer tuples than this, swaps are coarse and uniform permutations are cheap.
FEW_TUPLES = 16

#: An irreducible polynomial for the field of each size, in binary.
_MODULI = {2: 0b11, 4: 0b111, 8: 0b1011, 16: 0b10011, 32: 0b100101}


def tuple_size(n_variables: int, swap_size: int) -> int:
    """Return the number of rows in a tuple: enough for each variable to shift in its own way."""
    return max(swap_size, 1 << (n_variables - 1).bit_length())


def shift_table(n_variables: int, swap_size: int) -> Array:
    """Return the shift of each variable v under each option e: (variable, option).

    It is the product v e in a finite field, so that any e > 0 parts every two variables.
    """
    size = tuple_size(n_variables, swap_size)
    shifts = np.zeros((n_variables, swap_size), dtype=np.int64)
    multiple = np.arange(n_variables)
    for bit in range(swap_size.bit_length() - 1):
        shifts ^= np.outer(multiple, np.arange(swap_size) >> bit & 1)
        multiple = multiple << 1
        multiple[multiple >= size] ^= _MODULI[size]
    return shifts


def plan_groups(n_tuples: int, width: int, n_bins: int | str | None, least_length: int = 1) -> int:
    """Return how many groups to make of tuples of `width` rows. A group holds `width` bins."""
    if n_bins is None:
        return n_tuples
    if isinstance(n_bins, str):
        return max(1, min(32 if n_tuples < 1024 else 64, n_tuples // least_length))
    return max(1, min(n_bins // width, n_tuples))


@storable("Swaps")
@dataclass(frozen=True, eq=False)
class Swaps(Scheme):
    """An arrangement names each group's option. Rows past the last tuple are anchored."""

    shifts: Array  # (variable, option)
    n_tuples: int
    n_groups: int

    @property
    def swap_size(self) -> int:
        return int(self.shifts.shape[1])

    @property
    def width(self) -> int:
        """The rows in a tuple."""
        return tuple_size(*self.shifts.shape)

    @property
    def edges(self) -> Array:
        """Group g holds the tuples from `edges[g]` up to `edges[g + 1]`."""
        return np.arange(self.n_groups + 1, dtype=np.int64) * self.n_tuples // self.n_groups

    @property
    def n_bins(self) -> int:
        return self.n_groups * self.width

    def order_rows(self, n_rows: int, rng: np.random.Generator | None) -> Array:
        """Return the rows in tuple order, shuffled if there is an `rng`.

        Unshuffled, each bin is a run far from the others of its group.
        """
        if rng is not None:
            return rng.permutation(n_rows)
        moving = np.arange(self.n_tuples * self.width)
        return np.append(moving.reshape(self.width, -1).T, np.arange(len(moving), n_rows))

    def sources(self, variable: int) -> Array:
        """Return, for each option, the row from which each movable row takes this variable."""
        return np.asarray(np.arange(self.n_tuples * self.width) ^ self.shifts[variable][:, None])

    def chosen(self, arrangements: Array) -> Array:
        """Return indicators of the *slots* that each arrangement chooses: (arrangement, slot).

        There is a slot for each group and option, and a last one for anchored rows.
        """
        chosen = np.zeros((len(arrangements), self.n_groups * self.swap_size + 1))
        first_slots = np.arange(self.n_groups) * self.swap_size
        np.put_along_axis(chosen, first_slots + arrangements, 1.0, axis=1)
        chosen[:, -1] = 1.0
        return chosen

    def count(self) -> int:
        return min(int(self.swap_size ** min(self.n_groups, 128)), MANY)

    def observed(self) -> Array:
        return np.zeros((1, self.n_groups), dtype=np.int64)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        bits = rng.bit_generator.random_raw((size, self.n_groups))
        return np.asarray(bits).view(np.int64) & (self.swap_size - 1)

    def everything(self) -> Array:
        return np.array(list(product(range(self.swap_size), repeat=self.n_groups)))


@storable("RowShuffles")
@dataclass(frozen=True, eq=False)
class RowShuffles(Scheme):
    """An arrangement lists a permutation of all rows for each variable but the first."""

    n_rows: int
    n_variables: int

    @property
    def n_bins(self) -> int:
        return self.n_rows

    def count(self) -> int:
        return min(int(math.factorial(min(self.n_rows, 32)) ** (self.n_variables - 1)), MANY)

    def observed(self) -> Array:
        return np.tile(np.arange(self.n_rows), (1, self.n_variables - 1))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        orders = shuffled_rows(np.arange(self.n_rows), size * (self.n_variables - 1), rng)
        return orders.reshape(size, -1)

    def everything(self) -> Array:
        orders = product(permutations(range(self.n_rows)), repeat=self.n_variables - 1)
        return np.array(list(orders)).reshape(self.count(), -1)
