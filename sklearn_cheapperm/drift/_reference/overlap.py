"""What a detector learned from must not count against its own reference.

The views know the rows that were set aside, so those would stand out in a batch though nothing has
drifted. They come back when a batch overlaps the reference, or when a customer returns. So they
are left out of the batch: clusters by their IDs, and rows by their checksums.

A common row, such as a default one, is also in any fresh batch. So the share that came back is
estimated, from how much more the batch is like those rows than the held rows are. Of a common row,
only the copies that this share accounts for are left out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ..._engine.schemes.units import positions
from ..._typing import Array
from .._reading.checksums import row_checksums
from .._reading.reader import Encoded

#: Where rows can be equal by chance, this is the chance of taking a fresh batch for an overlap.
_RISK = 0.01


@dataclass(frozen=True, eq=False)
class Overlap:
    """The distinct rows that were set aside, and the clusters."""

    checksums: Array  # rising
    n_aside: Array  # the copies of each that were set aside
    n_held: Array  # and those among the held rows
    n_held_rows: int
    clusters: Array | None
    dtype: str  # at whose precision rows are compared

    @classmethod
    def of(cls, aside: Array, held: Array, clusters: Array | None, dtype: str) -> Self:
        """Build an overlap from checksums of the rows set aside, and sorted ones of held rows."""
        checksums, n_aside = np.unique(aside, return_counts=True)
        return cls(checksums, n_aside, _count(checksums, among=held), len(held), clusters, dtype)

    def fresh_rows(self, batch: Encoded, rng: np.random.Generator) -> Array:
        """Return the positions of a batch's rows that nothing was learned from."""
        rows = np.arange(len(batch))
        if self.clusters is not None and batch.clusters is not None:
            rows = rows[~np.isin(batch.clusters, self.clusters)]
        checksums = row_checksums(batch.as_given, self.dtype)[rows]
        n_batch = _count(self.checksums, among=np.sort(checksums))
        share = self._share_that_came_back(n_batch, len(rows))
        if share == 0:
            return rows
        expected = self._expected_returns(share, n_batch, len(rows))
        n_returned = np.floor(expected + rng.random(len(expected))).astype(np.int64)
        return np.delete(rows, _first_copies(self.checksums, n_returned, checksums))

    def _share_that_came_back(self, n_batch: Array, n_rows: int) -> float:
        is_single = self.n_aside == 1
        is_unique = is_single & (self.n_held == 0)
        has_coincidences = (is_single & (self.n_held == 1)).any()
        if not has_coincidences and is_unique.sum() > self.n_aside.sum() / 10:
            return float(np.mean(n_batch[is_unique] > 0))  # No row matches these by chance.
        if not n_batch.any() or self._likeness(n_batch, n_rows) < -ndtri(_RISK):
            return 0.0

        def likeness_of_the_rest(share: float) -> float:
            returns = self._expected_returns(share, n_batch, n_rows)
            return self._likeness(n_batch - returns, n_rows - returns.sum())

        if likeness_of_the_rest(1.0) > -1e-6:
            return 1.0
        return float(brentq(likeness_of_the_rest, 0.0, 1.0, xtol=1e-4))

    def _likeness(self, n_batch: Array, n_rows: float) -> float:
        """Return a z-score of how much more the batch has of the rows set aside than held rows do.

        The weights depend only on pooled counts, so for a fresh batch it is about standard normal.
        """
        n_pooled, n_all = self.n_held + n_batch, self.n_held_rows + n_rows
        expected_aside = n_pooled * self.n_aside.sum() / n_all
        weights = (self.n_aside - expected_aside) / (self.n_aside + n_pooled)
        batch_share = n_rows / n_all
        scatter = n_pooled @ weights**2 - (n_pooled @ weights) ** 2 / n_all
        deviation = np.sqrt(max(batch_share * (1 - batch_share) * scatter, 1e-12))
        return float(weights @ (n_batch - batch_share * n_pooled) / deviation)

    def _expected_returns(self, share: float, n_batch: Array, n_rows: int) -> Array:
        """Estimate how many of the batch's copies of each row are the very ones set aside."""
        n_known = self.n_aside + self.n_held
        frequencies = (n_known - 1) / self._n_known_rows  # without the copy that made it known
        all_copies = share * n_known + self._count_fresh(share, n_rows) * frequencies
        returned_share = share * self.n_aside / np.maximum(all_copies, 1e-300)
        return np.asarray(np.minimum(n_batch * returned_share, self.n_aside))

    def _count_fresh(self, share: float, n_rows: int) -> float:
        return max(n_rows - share * self._n_known_rows, 0.0)

    @property
    def _n_known_rows(self) -> int:
        return int(self.n_aside.sum()) + self.n_held_rows


def _count(wanted: Array, among: Array) -> Array:
    """Count the copies of each wanted checksum in the sorted array `among`."""
    return np.asarray(among.searchsorted(wanted, "right") - among.searchsorted(wanted))


def _first_copies(wanted: Array, counts: Array, among: Array) -> Array:
    """Return the positions in `among` of the first `counts` copies of each wanted checksum."""
    order = among.argsort(kind="stable")
    firsts = among[order].searchsorted(wanted)
    return np.asarray(order[firsts.repeat(counts) + positions(counts)])
