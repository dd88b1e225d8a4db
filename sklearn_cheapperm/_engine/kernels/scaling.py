"""Moving rows to where floating point is accurate."""

import math

import numpy as np

from ..._typing import Array, Rows


def probe(rows: Rows) -> Rows:
    """Return up to 128 evenly spaced rows."""
    return rows[:: -(-rows.shape[0] // 128)]


def centre_of(rows: Array) -> Array:
    """Return each column's median over a few rows: a centre that outliers do not move."""
    ordered = np.sort(probe(rows), axis=0)
    return np.array(ordered[len(ordered) // 2])


def typical_spread(rows: Array) -> float:
    """Return how far from the centre a typical row lies, among those that are not at it."""
    offsets = np.abs(probe(rows).astype(np.float64) - centre_of(rows)).max(axis=1)
    offsets = np.sort(offsets[offsets > 0])
    return float(offsets[len(offsets) // 2]) if len(offsets) else 0.0


def largest(rows: Rows) -> float:
    """Return the largest absolute value."""
    return max(float(rows.max()), -float(rows.min()))


def has_outlier(rows: Array, factor: float) -> bool:
    """Return whether some value lies `factor` times as far from the centre as a typical row."""
    reach = factor * typical_spread(rows)
    return 0 < reach < 2 * largest(rows) and largest(rows - centre_of(rows)) > reach


def power_of_two_near(size: float) -> float:
    """Return a power of two near `size`. Dividing by it changes no digit."""
    return math.ldexp(1.0, max(math.frexp(size)[1] - 1, -1000))


def standardized(rows: Array) -> tuple[Array, Array]:
    """Return dense rows in float64, each column centred and at most 4 in size, and their units."""
    units = np.array([power_of_two_near(largest(column)) for column in rows.T])
    scaled = rows / units
    return scaled - centre_of(scaled), units
