"""A change of unit, which shows as a straight line through the two sides' quantiles."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .scoring import largest_gap

_TIMES, _MINUS = "\N{MULTIPLICATION SIGN}", "\N{MINUS SIGN}"
_QUANTILES = np.linspace(0.05, 0.95, 19)
#: A smaller factor is drift, not another unit.
_LEAST_FACTOR = 1.2
#: Between units of time, length, weight, volume and size, and between their decimal multiples.
_FACTORS = [
    7,
    12,
    24,
    60,
    1440,
    3600,
    86_400,
    1024,
    2.54,
    1.609344,
    1.852,
    3.28084,
    2.20462,
    3.78541,
]
_FACTORS += [10.0**power for power in (1, 2, 3, 6, 9)]


class Line(NamedTuple):
    factor: float
    offset: float = 0.0

    @property
    def is_known(self) -> bool:
        """Whether the line converts one customary unit to another."""
        return self in _KNOWN and self.factor > 0

    def undo(self, values: Array) -> Array:
        return np.asarray((values - self.offset) / self.factor)

    def __str__(self) -> str:
        if self.offset == 0 and 0 < self.factor < 0.5:
            return f"÷ {_number(1 / self.factor)}"
        sign = _MINUS if self.offset < 0 else "+"
        offset = f" {sign} {_number(abs(self.offset))}" if self.offset else ""
        return f"{_TIMES} {_number(self.factor)}{offset}"


_KNOWN = [Line(each) for factor in _FACTORS for each in (factor, 1 / factor)]
_KNOWN += [Line(-1), Line(5 / 9, -160 / 9), Line(1.8, 32), Line(1, 273.15), Line(1, -273.15)]


def find_unit(old: Array, new: Array) -> Line | None:
    """Return the line that takes one sorted sample to the other, or else None.

    The line must fit far better than no change does.
    """
    old, new = old[np.isfinite(old)], new[np.isfinite(new)]
    if min(len(old), len(new)) < 10 or old[0] == old[-1] or new[0] == new[-1]:
        return None
    if min((old == 0).mean(), (new == 0).mean()) > 0.3:  # Zero is zero in any unit.
        old, new = old[old != 0], new[new != 0]
    new = new[:: 1 + len(new) // 2000]
    with np.errstate(all="ignore"):
        return _known_unit(old, new) or _fitted_unit(old, new)


def _known_unit(old: Array, new: Array) -> Line | None:
    """Return the known conversion that takes the new values back to the old ones, or None.

    Where values repeat, the right line gives the very values of before. That tells it even through
    a season's drift.
    """
    distinct = np.unique(old)
    as_they_are = largest_gap(old, new)
    if len(distinct) > len(old) / 2:
        return None
    tolerance = np.median(np.diff(distinct)) / 10 if len(distinct) > 1 else 0.0
    fits = []
    for line in _KNOWN:
        undone = np.sort(line.undo(new))
        nearest = _nearest(distinct, undone)
        # Factors such as 1.609 are often rounded.
        slack = np.maximum(tolerance, 3e-4 * np.abs(undone) * (line.factor % 1 != 0))
        if np.mean(np.abs(undone - nearest) <= slack) > 0.8 and _spread_ratio(old, undone) < 3:
            fits.append((largest_gap(old, nearest), line))
    distance, line = min(fits, default=(1.0, Line(1)))
    is_off_the_grid = np.mean(np.abs(new - _nearest(distinct, new)) <= tolerance) < 0.5
    return line if distance < as_they_are * (0.8 if is_off_the_grid else 0.4) and fits else None


def _fitted_unit(old: Array, new: Array) -> Line | None:
    noise = math.sqrt(1 / len(old) + 1 / len(new))
    as_they_are = largest_gap(old, new)
    distinct = np.unique(old)

    def misfit(line: Line) -> float:
        return largest_gap(old, _nearest(distinct, np.sort(line.undo(new))))

    as_a_shift = misfit(Line(1, float(np.median(new) - np.median(old))))
    for line in _fitted_lines(old, new):
        distance = misfit(line)
        if as_a_shift < max(1.5 * distance, noise):
            continue
        fits_far_better = (
            as_they_are > max(4 * distance, 3 * noise) and distance < 0.1 + 1.5 * noise
        )
        if fits_far_better and abs(math.log(line.factor)) > math.log(_LEAST_FACTOR):
            return _rounded(line, error=max(distance, noise))
    return None


def _fitted_lines(old: Array, new: Array) -> Iterator[Line]:
    """Yield least-squares lines through the quantiles: through the origin, then with an offset.

    The second is left out if it only widens the values around their middle.
    """
    before, after = np.quantile(old, _QUANTILES), np.quantile(new, _QUANTILES)
    if np.ptp(before) == 0 or not np.isfinite([before @ before, after @ after]).all():
        return
    if (factor := float(before @ after / (before @ before))) > 0:
        yield Line(factor)
    factor = float(np.cov(before, after)[0, 1] / before.var(ddof=1))
    offset = float(after.mean() - factor * before.mean())
    if factor > 0 and np.sign(after[0] - before[0]) == np.sign(after[-1] - before[-1]):
        yield Line(factor, offset)


def _rounded(line: Line, error: float) -> Line:
    """Return a known line within the error of the fit, or else the fit rounded to two digits."""
    for known in _KNOWN:
        is_near = abs(known.factor / line.factor - 1) < min(error, 0.05)
        if is_near and abs(known.offset - line.offset) <= 0.2 * abs(known.offset):
            return known
    return Line(float(f"{line.factor:.2g}"), float(f"{line.offset:.2g}"))


def _nearest(distinct: Array, values: Array) -> Array:
    """Return, for each value, the nearest entry of the sorted array `distinct`."""
    places = ((distinct[1:] + distinct[:-1]) / 2).searchsorted(values)
    return np.asarray(distinct[places])


def _spread_ratio(old: Array, new: Array) -> float:
    spreads = [max(np.ptp(np.quantile(side, [0.05, 0.95])), 1e-300) for side in (old, new)]
    return float(max(spreads) / min(spreads))


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}".replace("-", _MINUS)
