"""The codec of a column with an order: numbers, dates and durations."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._engine.kernels.scaling import largest
from ..._inputs.kinds import kinds_in
from ..._inputs.values import as_floats
from ..._storage import storable
from ..._typing import Array
from .categories import Names
from .dates import as_seconds
from .value_types import ValueType
from .zones import on_local_clock

#: How far a missing value lies from the centre, in standard deviations.
MISSING_DISTANCE = 2.0


def squash(scores: Array) -> Array:
    """Keep standard scores up to 4 and shorten those beyond, so that no column takes over."""
    far = np.abs(scores) > 4
    lengths = 4 + np.log1p(np.minimum(np.abs(scores[far]), 1e9) - 4)
    scores[far] = np.copysign(lengths, scores[far])
    return scores


def in_float32(values: Any) -> Array:
    """Return the values rounded to float32, as a float64 array."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(values).astype(np.float32).astype(np.float64)


@storable("Numbers")
@dataclass(frozen=True)
class Numbers:
    """A column with an order. Its coordinates are a standard score and a mark for missing."""

    is_datetime: bool
    centre: float = 0.0
    scale: float = 0.0
    is_text: bool = False  # for dates that come as ISO text
    is_duration: bool = False
    origin: int = 0  # the second from which times count, where a float would blur them
    value_type: ValueType | None = None  # of the reference's dates, if it is known

    width = 2

    @classmethod
    def learn(
        cls, values: Array, where: str, *, is_datetime: bool, value_type: ValueType | None = None
    ) -> Self:
        kinds = kinds_in(values) if is_datetime else set()
        codec = cls(
            is_datetime,
            is_text="text" in kinds,
            is_duration=not kinds.isdisjoint({"durations", "times of day"}),
            value_type=value_type,
        )
        numbers = codec._numbers(values, where)
        numbers = np.sort(numbers[np.isfinite(numbers)])
        if len(numbers) == 0:
            return codec
        if values.dtype == "M8[ns]" and np.ptp(numbers) < 0.01 and len(np.unique(values)) > 1:
            codec = replace(codec, origin=int(numbers[0]))
            numbers = np.sort(codec._numbers(values, where))[: len(numbers)]
        centre = numbers[len(numbers) // 2]
        trim = min(len(numbers) // 100 + 1, len(numbers) // 4)
        # Outliers must not set the scale, unless nothing else varies.
        for kept in (np.clip(numbers, numbers[trim], numbers[-1 - trim]), numbers):
            if size := largest(kept - centre):
                scale = size * float(((kept - centre) / size).std())
                return replace(codec, centre=float(centre), scale=scale)
        return replace(codec, centre=float(centre))

    def read(self, values: Array, where: str, names: Names | None = None) -> Array:
        numbers = self._numbers(values, where)
        if self.scale or self.is_datetime or not self.centre:
            return numbers
        # A constant is the same constant in float32.
        is_same = (numbers == in_float32(self.centre)) | (in_float32(numbers) == self.centre)
        return np.where(is_same, self.centre, numbers)

    @property
    def fits_float32(self) -> bool:
        """Whether float32 resolves the column's values."""
        is_resolved = 1e-25 < abs(self.centre) + self.scale < min(1e25, 1e3 * self.scale)
        return is_resolved and not self.is_datetime

    def comparable(self, values: Array) -> Array:
        """Return values to compare for equality, rounded to float32 if that resolves the column.

        A cast of the data to float32 then changes none of them.
        """
        return in_float32(values) if self.fits_float32 else values

    def least_reaching(self, edges: Array) -> Array:
        """Return, for each edge, the least value whose `comparable` is at least that edge."""
        if not self.fits_float32:
            return edges
        with np.errstate(over="ignore", under="ignore"):
            above = edges.astype(np.float32)
            above = np.where(above < edges, np.nextafter(above, np.float32(np.inf)), above)
            neighbours = np.array([above, np.nextafter(above, np.float32(-np.inf))], np.float64)
        middles = neighbours.clip(-(2.0**128), 2.0**128).mean(axis=0)
        reaches = in_float32(middles) >= edges
        return np.asarray(np.where(reaches, middles, np.nextafter(middles, np.inf)))

    def codes(self, values: Array) -> Array:
        """Return squashed standard scores, with NaN where the value is missing."""
        with np.errstate(over="ignore"):
            offsets = values - self.centre
            if self.scale == 0:  # A constant column has no unit, so any change is a large one.
                return np.asarray(3 * np.sign(offsets))
            return squash(offsets / self.scale)

    def show(self, value: float, names: Names | None = None) -> str:
        """Return a value as text, in the user's units."""
        if self.is_datetime and self.is_duration:
            return "-" * bool(value < 0) + str(datetime.timedelta(seconds=round(abs(value), 3)))
        if self.is_datetime:
            return self._show_date(value)
        if not 1e-4 <= abs(value) < 1e15:
            return f"{value + 0.0:.3g}"
        unit = min(self.scale or abs(value) * 1e-5, abs(value))
        text = f"{value:,.{max(0, 2 - int(np.floor(np.log10(unit))))}f}"
        if 1800 < self.centre < 2200 and 0 < self.scale < 100:  # years
            text = text.replace(",", "")
        return text.rstrip("0").rstrip(".") if "." in text else text

    def _show_date(self, value: float) -> str:
        moment: np.datetime64
        if self.origin:
            moment = np.datetime64(self.origin, "s") + np.timedelta64(round(value * 1e9), "ns")
        else:
            moment = np.datetime64(round(value), "s")
        moment, zone = on_local_clock(moment, self.value_type.zone if self.value_type else None)
        day = moment.astype("M8[D]")
        is_day_enough = not self.origin and (self.scale > 2e5 or moment == day)
        return f"{day if is_day_enough else moment}{zone}"

    def _numbers(self, values: Array, where: str) -> Array:
        if self.is_datetime:
            return as_seconds(values, where, takes_text=self.is_text, origin=self.origin)
        advice = (
            "The reference had numbers there: convert them, with a missing value for what is none."
        )
        return as_floats(values, where, advice).astype(np.float64, copy=False)
