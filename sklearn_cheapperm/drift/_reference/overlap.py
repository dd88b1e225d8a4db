"""What a detector learned from must not count against its own reference.

The views know the rows that were set aside, so those would stand out in a batch though nothing has
drifted. They come back when a batch overlaps the reference, or when a customer returns. So they
are left out of the batch: clusters by their IDs, and rows by their checksums.

A common row, such as a default one, is also in any fresh batch. So the rows that occur only once
tell what share of all came back, and of a common row only so many copies are left out.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import binom

from ..._engine.schemes.units import positions
from ..._typing import Array
from .._reading.checksums import row_checksums
from .._reading.reader import Encoded

#: Where rows can be equal by chance, this is the chance of taking a fresh batch for an overlap.
_RISK = 1e-3


@dataclass(frozen=True, eq=False)
class Overlap:
    """The distinct rows that were set aside, and the clusters."""

    checksums: Array  # rising
    n_aside: Array  # the copies of each that were set aside
    n_held: Array  # and those among the held rows
    n_held_rows: int
    clusters: Array | None

    @classmethod
    def of(cls, aside_checksums: Array, clusters: Array | None, held: Encoded) -> Self:
        checksums, n_aside = np.unique(aside_checksums, return_counts=True)
        n_held = _count(checksums, among=row_checksums(held.as_given))
        return cls(checksums, n_aside, n_held, len(held), clusters)

    def fresh_rows(self, batch: Encoded, rng: np.random.Generator) -> Array:
        """The rows of a batch that nothing was learned from."""
        rows = np.arange(len(batch))
        if self.clusters is not None and batch.clusters is not None:
            rows = rows[~np.isin(batch.clusters, self.clusters)]
        checksums = row_checksums(batch.as_given)[rows]
        n_batch = _count(self.checksums, among=checksums)
        share = self._share_that_came_back(n_batch, len(rows))
        if share == 0:
            return rows
        expected = self._expected_returns(share, n_batch, len(rows))
        n_returned = np.floor(expected + rng.random(len(expected))).astype(np.int64)
        return np.delete(rows, _first_copies(self.checksums, n_returned, checksums))

    def _share_that_came_back(self, n_batch: Array, n_rows: int) -> float:
        is_single = self.n_aside == 1
        is_unique = is_single & (self.n_held == 0)
        n_unique, n_matched = is_unique.sum(), np.count_nonzero(n_batch[is_unique])
        if n_matched == 0:
            return 0.0
        # A fresh row is as likely to match by chance as a held one.
        n_coincidences = np.count_nonzero(is_single & (self.n_held == 1))
        never_by_chance = n_coincidences == 0 and n_unique >= self.n_aside.sum() / 10
        batch_share = n_rows / (n_rows + self.n_held_rows)
        pvalue = binom.sf(n_matched - 1, n_matched + n_coincidences, batch_share)
        if not never_by_chance and pvalue > _RISK:
            return 0.0
        match_rate = n_coincidences / (
            n_unique * self.n_held_rows
        )  # of one fresh and one unique row
        share = matched_share = n_matched / n_unique
        for _ in range(8):  # What is unmatched neither came back nor met an equal fresh row.
            met_no_fresh_row = math.exp(-min(match_rate * self._count_fresh(share, n_rows), 50))
            share = max(1 - (1 - matched_share) / met_no_fresh_row, 0.0)
        return float(share)

    def _expected_returns(self, share: float, n_batch: Array, n_rows: int) -> Array:
        """How many of the batch's copies of each row are the very ones that were set aside."""
        n_known = self.n_aside + self.n_held
        frequencies = (n_known - 1) / self._n_known_rows  # without the copy that made it known
        all_copies = share * n_known + self._count_fresh(share, n_rows) * frequencies
        return np.asarray(np.minimum(n_batch * (share * self.n_aside) / all_copies, self.n_aside))

    def _count_fresh(self, share: float, n_rows: int) -> float:
        return max(n_rows - share * self._n_known_rows, 0.0)

    @property
    def _n_known_rows(self) -> int:
        return int(self.n_aside.sum()) + self.n_held_rows


def _count(wanted: Array, among: Array) -> Array:
    ordered = np.sort(among)
    return np.asarray(ordered.searchsorted(wanted, "right") - ordered.searchsorted(wanted))


def _first_copies(wanted: Array, counts: Array, among: Array) -> Array:
    """The positions of so many copies of each wanted checksum."""
    order = among.argsort(kind="stable")
    firsts = among[order].searchsorted(wanted)
    return np.asarray(order[firsts.repeat(counts) + positions(counts)])
