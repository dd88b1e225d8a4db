"""Rows that were set aside and come back in a batch, as when a reference is tested against itself.

The views were learned from those very rows, so they would stand out though nothing has drifted.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import hypergeom

from ..._engine.schemes.units import positions
from ..._storage import storable
from ..._typing import Array, Rows

#: The most that passing over such rows adds to the chance of a false alarm.
_RISK = 1e-6


@storable("Overlap")
@dataclass(frozen=True, eq=False)
class Overlap:
    """Checksums of the rows set aside, and how many other rows of the reference equal one."""

    checksums: Array  # rising
    n_others: int
    n_equal: int
    is_continuous: bool  # so that no two rows are equal by chance

    @classmethod
    def of(cls, aside: Rows, others: Rows) -> Self | None:
        """None if rows repeat so often that having seen one tells little."""
        if not isinstance(aside, np.ndarray):
            return None
        checksums = np.sort(_checksums(aside))
        n_equal = int(np.isin(_checksums(others), checksums).sum())
        some = np.sort(np.vstack([aside[:500, :64], others[:500, :64]]), axis=0)
        with np.errstate(invalid="ignore"):
            is_fine = (np.diff(some, axis=0) > 0).all(axis=0) & (some % 1 > 0).any(axis=0)
        overlap = cls(checksums, len(others), n_equal, n_equal == 0 and bool(is_fine.any()))
        return overlap if n_equal < len(others) / 5 else None

    def fresh_rows(self, values: Array) -> Array:
        """All rows; or, where chance cannot explain them, all but one copy of each set aside."""
        checksums, n = _checksums(values), len(values)
        copies = self.checksums.searchsorted(checksums, "right") - self.checksums.searchsorted(
            checksums
        )
        if not copies.any():
            return np.arange(n)
        order = checksums.argsort(kind="stable")
        is_fresh = np.empty(n, dtype=bool)
        is_fresh[order] = positions(np.unique(checksums, return_counts=True)[1]) >= copies[order]
        count = n - int(is_fresh.sum())
        chance = hypergeom.sf(count - 1, self.n_others + n, self.n_equal + count, n)
        is_overlap = (self.is_continuous or chance < _RISK) and count <= n - 2
        return np.flatnonzero(is_fresh | (not is_overlap))


def _checksums(values: Array) -> Array:
    bits = np.ascontiguousarray(values).view(np.uint64)
    factors = np.full(bits.shape[1], 0x9E3779B97F4A7C15, np.uint64).cumprod()
    return np.asarray((bits ^ (bits >> np.uint64(32))) @ factors)
