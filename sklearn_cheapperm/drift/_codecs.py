"""How one column of any type becomes numbers, and those become coordinates on a common scale.

A codec is learned from rows that are never tested. It reads a column as one *value* per row: a
number, a time in seconds, or the checksum of a category; NaN is missing. In its coordinates two
typical rows lie about sqrt(2) apart.
"""

import datetime
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Number
from typing import Any, Self

import numpy as np

from .._engine.kernels.scaling import largest
from .._inputs.categories import factorize
from .._inputs.values import as_floats, is_missing
from .._storage import storable
from .._typing import Array
from ._dates import as_seconds, is_iso_text

#: How far a missing value lies from the centre, in standard deviations.
MISSING_DISTANCE = 2.0
#: The commonest categories get a coordinate each. All others, unseen ones too, share a few.
N_COMMON, N_SHARED = 48, 16
#: So many are kept by name.
N_NAMED = 256

_TRUTHS = {"true": "1", "false": "0"}

#: The spelling behind each checksum that a reading met.
Names = dict[int, str]


def infer_type(values: Array) -> str:
    """One of "numeric", "datetime" and "categorical", from the dtype or the objects' types."""
    kind = values.dtype.kind
    if kind in "UT" or (kind == "O" and str in set(map(type, values))):
        return "datetime" if is_iso_text(values) else "categorical"
    present = values[~is_missing(values)]
    if len(present) == 0:  # Its dtype is an accident, and categories take whatever comes.
        return "categorical"
    if kind != "O":
        return "numeric" if kind in "iufc" else "datetime" if kind in "mM" else "categorical"
    types = set(map(type, present))
    times = datetime.date | datetime.timedelta | datetime.time
    if all(issubclass(t, times) or hasattr(t, "start_time") for t in types):  # or periods
        return "datetime"
    is_numeric = bool not in types and all(issubclass(t, Number) for t in types)
    return "numeric" if is_numeric else "categorical"


def squash(scores: Array) -> Array:
    """Keep standard scores up to 4 and shorten those beyond, so that no column takes over."""
    far = np.abs(scores) > 4
    lengths = 4 + np.log1p(np.minimum(np.abs(scores[far]), 1e9) - 4)
    scores[far] = np.copysign(lengths, scores[far])
    return scores


def in_float32(values: Any) -> Array:
    """The values as they would be after a stay in float32."""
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

    width = 2

    @classmethod
    def learn(cls, values: Array, where: str, *, is_datetime: bool) -> Self:
        types = set(map(type, values[:1000])) if is_datetime else set()
        codec = cls(
            is_datetime,
            is_text=any(issubclass(t, str) for t in types),
            is_duration=any(
                issubclass(t, np.timedelta64 | datetime.timedelta | datetime.time) for t in types
            ),
        )
        numbers = codec._numbers(values, where)
        numbers = np.sort(numbers[np.isfinite(numbers)])
        if len(numbers) == 0:
            return codec
        if values.dtype == "M8[ns]" and np.ptp(numbers) < 0.01 and len(np.unique(values)) > 1:
            codec = replace(codec, origin=int(numbers[0]))
            numbers = np.sort(codec._numbers(values, where))[: len(numbers)]
        centre, trim = numbers[len(numbers) // 2], min(len(numbers) // 100 + 1, len(numbers) // 4)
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

    def settled(self, values: Array) -> Array:
        """Values to compare for equality. If float32 resolves them, a cast to it changes none."""
        is_resolved = 1e-25 < abs(self.centre) + self.scale < min(1e25, 1e3 * self.scale)
        return in_float32(values) if is_resolved and not self.is_datetime else values

    def codes(self, values: Array) -> Array:
        """Standard scores, and NaN where the value is missing."""
        with np.errstate(over="ignore"):
            offsets = values - self.centre
            if self.scale == 0:  # A constant column has no unit, so any change is a large one.
                return np.asarray(3 * np.sign(offsets))
            return squash(offsets / self.scale)

    def place(self, values: Array, out: Array) -> None:
        """Write the coordinates into zeros of shape (width, n_rows)."""
        missing = np.isnan(values)
        out[0], out[1] = np.where(missing, 0.0, self.codes(values)), MISSING_DISTANCE * missing

    def show(self, value: float) -> str:
        """A value in the user's units."""
        if self.is_datetime and self.is_duration:
            return "-" * bool(value < 0) + str(datetime.timedelta(seconds=round(abs(value), 3)))
        if self.origin:
            return str(np.datetime64(self.origin, "s") + np.timedelta64(round(value * 1e9), "ns"))
        if self.is_datetime:
            moment = np.datetime64(round(value), "s")
            return str(moment.astype("M8[D]") if self.scale > 2e5 or value % 86400 == 0 else moment)
        if not 1e-4 <= abs(value) < 1e15:
            return f"{value + 0.0:.3g}"
        unit = min(self.scale or abs(value) * 1e-5, abs(value))
        text = f"{value:,.{max(0, 2 - int(np.floor(np.log10(unit))))}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text

    def _numbers(self, values: Array, where: str) -> Array:
        if self.is_datetime:
            return as_seconds(values, where, takes_text=self.is_text, origin=self.origin)
        advice = (
            "The reference had numbers there: convert them, with a missing value for what is none."
        )
        return as_floats(values, where, advice).astype(np.float64, copy=False)


@storable("Categories")
@dataclass(frozen=True)
class Categories:
    """A column of labels. Its coordinates are one-hot, the first being for missing."""

    common: dict[str, int]  # the coordinate of each
    named: list[str] = field(default_factory=list)  # the commonest first
    is_boolean: bool = False
    order: list[str] = field(default_factory=list)  # the least first, if one was declared

    @classmethod
    def learn(cls, values: Array, order: Sequence[Any] | None = None) -> Self:
        present = values[~is_missing(values)].tolist()
        counts = Counter(map(category_key, present))
        ranked = sorted(counts, key=lambda key: (-counts[key], key))[:N_NAMED]
        common = {key: 1 + N_SHARED + rank for rank, key in enumerate(ranked[:N_COMMON])}
        is_boolean = bool(present) and all(isinstance(v, bool | np.bool_) for v in present)
        return cls(common, ranked, is_boolean, list(map(category_key, order or ())))

    @property
    def width(self) -> int:
        return 1 + N_SHARED + len(self.common)

    @cached_property
    def names(self) -> Names:
        return {checksum(key): key for key in (*self.common, *self.named)}

    def read(self, values: Array, where: str, names: Names | None = None) -> Array:
        distinct, inverse = distinct_values(values)
        keys = [self._aliases.get(key, key) for key in map(category_key, distinct.tolist())]
        if self.is_boolean:
            keys = [_TRUTHS.get(key.strip().lower(), key) for key in keys]
        checksums = np.array(list(map(checksum, keys)), dtype=np.float64)
        if names is not None:
            names.update(zip(checksums.astype(np.int64).tolist(), keys, strict=True))
        return np.where(is_missing(distinct), np.nan, checksums)[inverse]

    def codes(self, values: Array) -> Array:
        """Each row's coordinate."""
        known, slots = self._slots
        filled = np.nan_to_num(values).astype(np.int64)
        places = known.searchsorted(filled)
        codes = np.where(known[places] == filled, slots[places], 1 + filled % N_SHARED)
        return np.where(np.isnan(values), 0, codes)

    def place(self, values: Array, out: Array) -> None:
        """Write the coordinates into zeros of shape (width, n_rows)."""
        out[self.codes(values), np.arange(len(values))] = 1.0

    def show(self, value: float, names: Names | None = None) -> str:
        """A category as the user would write it."""
        key = self.names.get(int(value), (names or {}).get(int(value)))
        if key is None:
            return "a rare value"
        if self.is_boolean and key in ("0", "1"):
            return str(key == "1")
        return repr(key if len(key) <= 40 else f"{key[:39]}…")

    @cached_property
    def _slots(self) -> tuple[Array, Array]:
        pairs = sorted([(2**32, 0), *((checksum(key), slot) for key, slot in self.common.items())])
        known, slots = np.array(pairs, dtype=np.int64).T
        return known, slots

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """What the known values become in other dtypes: text, bytes, numbers and booleans."""
        known = {*self.common, *self.named}
        aliases = {other: key for key in sorted(known) for other in _other_spellings(key)}
        if set(map(str.lower, self.common)) <= set(_TRUTHS):
            aliases |= {_TRUTHS[key.lower()]: key for key in self.common}
        return {other: key for other, key in aliases.items() if other not in known}


Codec = Numbers | Categories


def category_key(value: Any) -> str:
    """One spelling for equal values, since a missing value turns 1 and True into 1.0."""
    if type(value) is str:
        return value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value)
    return str(value)


def _other_spellings(key: str) -> list[str]:
    spellings = [key[2:-1] if key.startswith("b'") else str(key.encode(errors="replace"))]
    with suppress(ValueError):
        if str(number := float(key)) == key and abs(number) < 1e30:
            spellings += [category_key(np.float32(number)), str(np.float32(number))]
    return spellings


def distinct_values(values: Array) -> tuple[Array, Array]:
    """The distinct values of a column, and each row's position among them."""
    try:
        inverse = factorize(values)
    except TypeError:  # Lists and dicts are compared by how they print.
        printed = np.array([str(value) for value in values], dtype=object)
        inverse = factorize(values := np.where(is_missing(values), np.array(None), printed))
    rows = np.zeros(inverse.max(initial=-1) + 1, dtype=np.intp)
    rows[inverse] = np.arange(len(inverse))
    return values[rows], inverse


def checksum(key: str) -> int:
    """Python's own hash of a string changes from one process to the next."""
    return zlib.crc32(key.encode(errors="backslashreplace"))
