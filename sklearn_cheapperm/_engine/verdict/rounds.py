"""Permutations in rounds, so that only a promising test pays for a small p-value.

Each round is a whole permutation test, with more permutations than the last. A test goes on only
while its p-value is at most the round's cutoff, as in Besag and Clifford (1991). The cutoffs fall,
so each level is decided by the one round whose cutoff is the first below it, and that round is a
valid test. A test that could go on is worth its cutoff, the most that it may still come to, and so
it may be stopped for any reason (Fischer, Barry and Ramdas, 2024).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ..._typing import Array

T = TypeVar("T")

#: A test ends once more than so many arrangements have reached its statistic.
_N_HITS = 5
#: The last round can reach a level that is so many times smaller than the one asked for.
_ROOM = 3


class Drawn(NamedTuple):
    """Where each of many tests ended."""

    pvalues: Array
    n_permutations: Array


@dataclass(frozen=True)
class Rounds:
    """The rising numbers of permutations, and the smallest level at which a test is judged."""

    counts: Sequence[int]
    level: float = 0.0

    @classmethod
    def to_reach(cls, level: float, *, first: int = 99, growth: int = 8, least: int = 0) -> Self:
        """Return rounds that grow by a factor from `first` permutations, to `least` or more."""
        counts, most = [first], max(math.ceil(_ROOM / level) - 1, least, first)
        while 2 * growth * counts[-1] < most:
            counts.append(growth * (counts[-1] + 1) - 1)
        return cls(sorted({*counts, most}), level)

    def run(
        self,
        pvalues_of: Callable[[Array, int], Array],
        n_tests: int,
        are_settled: Callable[[Array], Array] | None = None,
    ) -> Drawn:
        """Run many tests. `pvalues_of(tests, n_permutations)` does one round for some of them.

        `are_settled` gets all p-values after each round, and marks the tests that need no smaller.
        """
        pvalues, n_permutations = np.ones(n_tests), np.zeros(n_tests, dtype=np.int64)
        going_on = np.arange(n_tests)
        for count in self.counts:
            if len(going_on) == 0:
                break
            found, cutoff = pvalues_of(going_on, count), self._cutoff(count)
            pvalues[going_on] = np.minimum(np.maximum(found, cutoff), pvalues[going_on])
            n_permutations[going_on] = count
            going_on = going_on[found <= cutoff]
            if are_settled is not None:
                going_on = going_on[~are_settled(pvalues)[going_on]]
        return Drawn(pvalues, n_permutations)

    def run_one(self, attempt: Callable[[int], tuple[float, T]]) -> tuple[float, T]:
        """Run a single test to its end, and return what `attempt` gave for its last round.

        `attempt(n_permutations)` gives a p-value, and whatever else the caller needs of it.
        """
        attempts: list[tuple[float, T]] = []

        def pvalues_of(_: Array, n_permutations: int) -> Array:
            attempts[:] = [attempt(n_permutations)]
            return np.array([attempts[0][0]])

        self.run(pvalues_of, n_tests=1)
        return attempts[0]

    def _cutoff(self, count: int) -> float:
        if count == self.counts[-1]:
            return 0.0
        return max(_ROOM * self.level, _N_HITS / (count + 1))
