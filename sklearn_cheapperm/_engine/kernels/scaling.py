"""Moving rows to where floating point is accurate."""

import math

import numpy as np

from ..._typing import Array, Rows


def probe(rows: Rows) -> Rows:
    """Up to 128 rows from all over the data."""
    return rows[:: -(-rows.shape[0] // 128)]


def centre_of(rows: Array) -> Array:
    """A point amid the rows, whatever their outliers."""
    ordered = np.sort(probe(rows), axis=0)
    return np.array(ordered[len(ordered) // 2])


def typical_spread(rows: Array) -> float:
    """How far from the centre a typical row lies, if it is not at the centre itself."""
    offsets = np.abs(probe(rows).astype(np.float64) - centre_of(rows)).max(axis=1)
    offsets = np.sort(offsets[offsets > 0])
    return float(offsets[len(offsets) // 2]) if len(offsets) else 0.0


def largest(rows: Rows) -> float:
    """The largest absolute value."""
    return max(float(rows.max()), -float(rows.min()))


def has_outlier(rows: Array, factor: float) -> bool:
    """Whether some value lies `factor` times as far from the centre as a typical row."""
    reach = factor * typical_spread(rows)
    return 0 < reach < 2 * largest(rows) and largest(rows - centre_of(rows)) > reach


def power_of_two_near(size: float) -> float:
    """A divisor that brings `size` near 1 and changes no digit."""
    return math.ldexp(1.0, max(math.frexp(size)[1] - 1, -1000))


def standardized(rows: Array) -> tuple[Array, Array]:
    """Return dense rows in float64, each column centred and at most 4 in size, and their units."""
    units = np.array([power_of_two_near(largest(column)) for column in rows.T])
    scaled = rows / units
    return scaled - centre_of(scaled), units
