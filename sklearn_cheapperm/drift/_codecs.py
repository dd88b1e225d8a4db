"""How one column of any type becomes coordinates on a common scale.

A codec is learned from rows that are never tested. It turns a column into one *code* per
row, and codes into coordinates in which two typical rows lie about sqrt(2) apart.
"""

import datetime
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Number
from typing import Any, Self

import numpy as np

from .._engine.kernels.scaling import largest
from .._inputs.categories import factorize
from .._inputs.values import as_floats, is_missing
from .._storage import storable
from .._typing import Array

#: How far a missing value lies from the centre, in standard deviations.
MISSING_DISTANCE = 2.0
#: The commonest categories get a coordinate each. All others, unseen ones too, share a few.
N_COMMON, N_SHARED = 48, 16

_EPOCH = datetime.datetime(1970, 1, 1)


def infer_type(values: Array) -> str:
    """One of "numeric", "datetime" and "categorical", from the dtype or the objects' types."""
    present = values[~is_missing(values)]
    if len(present) == 0:  # Its dtype is an accident, and categories take whatever comes.
        return "categorical"
    if values.dtype.kind != "O":
        kind = values.dtype.kind
        return "numeric" if kind in "iufc" else "datetime" if kind in "mM" else "categorical"
    types = set(map(type, present))
    if all(issubclass(kind, datetime.date | datetime.timedelta) for kind in types):
        return "datetime"
    is_numeric = bool not in types and all(issubclass(kind, Number) for kind in types)
    return "numeric" if is_numeric else "categorical"


def as_seconds(values: Array, where: str) -> Array:
    """Dates as seconds since 1970, durations as seconds, and NaN for what is missing."""
    present = ~is_missing(values)
    seconds = np.full(len(values), np.nan)
    if values.dtype.kind in "mM":
        seconds[present] = values[present].astype(f"{values.dtype.kind}8[us]").view(np.int64) / 1e6
    else:
        seconds[present] = [_to_seconds(value, where) for value in values[present].tolist()]
    return seconds


def _to_seconds(value: Any, where: str) -> float:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.datetime):
        return value.timestamp() if value.tzinfo else (value - _EPOCH).total_seconds()
    if isinstance(value, datetime.date):
        return (value - _EPOCH.date()).total_seconds()
    raise ValueError(f"Expected dates in {where}, but it holds {value!r}. Parse them as dates.")


def squash(scores: Array) -> Array:
    """Keep standard scores up to 4 and shorten those beyond, so that no column takes over."""
    far = np.abs(scores) > 4
    lengths = 4 + np.log1p(np.minimum(np.abs(scores[far]), 1e9) - 4)
    scores[far] = np.copysign(lengths, scores[far])
    return scores


@storable("Numbers")
@dataclass(frozen=True)
class Numbers:
    """Codes are standard scores, and NaN where the value is missing."""

    is_datetime: bool
    centre: float = 0.0
    scale: float = 0.0

    @classmethod
    def learn(cls, values: Array, where: str, *, is_datetime: bool) -> Self:
        numbers = cls(is_datetime).read(values, where)
        numbers = np.sort(numbers[np.isfinite(numbers)])
        if len(numbers) == 0:
            return cls(is_datetime)
        centre, trim = numbers[len(numbers) // 2], min(len(numbers) // 100 + 1, len(numbers) // 4)
        # Outliers must not set the scale, unless nothing else varies.
        for kept in (np.clip(numbers, numbers[trim], numbers[-1 - trim]), numbers):
            if size := largest(kept - centre):
                return cls(is_datetime, float(centre), size * float(((kept - centre) / size).std()))
        return cls(is_datetime, float(centre))

    def read(self, values: Array, where: str) -> Array:
        numbers = as_seconds(values, where) if self.is_datetime else as_floats(values, where)
        return numbers.astype(np.float64, copy=False)

    def encode(self, values: Array, where: str) -> Array:
        offsets = self.read(values, where) - self.centre
        if self.scale == 0:  # A constant column has no unit, so any change is a large one.
            return np.asarray(3 * np.sign(offsets))
        with np.errstate(over="ignore"):
            return squash(offsets / self.scale)

    def coordinates(self, codes: Array, compact: bool) -> Iterator[Array]:
        """With `compact`, those that are zero in every row are left out."""
        missing = np.isnan(codes)
        yield np.where(missing, 0.0, codes)
        if missing.any() or not compact:
            yield MISSING_DISTANCE * missing


@storable("Categories")
@dataclass(frozen=True)
class Categories:
    """Codes number the one-hot coordinates. Code 0 is for missing values."""

    common: dict[str, int]

    @classmethod
    def learn(cls, values: Array) -> Self:
        counts = Counter(map(category_key, values[~is_missing(values)].tolist()))
        ranked = sorted(counts, key=lambda key: (-counts[key], key))[:N_COMMON]
        return cls({key: 1 + N_SHARED + rank for rank, key in enumerate(ranked)})

    def encode(self, values: Array, where: str) -> Array:
        present = ~is_missing(values)
        keys, inverse = distinct_keys(values[present])
        slots = [self.common.get(key) or 1 + _stable_hash(key) % N_SHARED for key in keys]
        codes = np.zeros(len(values), dtype=np.int8)
        codes[present] = np.array(slots, dtype=np.int8)[inverse]
        return codes

    def coordinates(self, codes: Array, compact: bool) -> Iterator[Array]:
        """With `compact`, those that are zero in every row are left out."""
        counts = np.bincount(codes, minlength=1 + N_SHARED + len(self.common))
        return (codes == slot for slot, count in enumerate(counts) if count or not compact)


Codec = Numbers | Categories


def category_key(value: Any) -> str:
    """One spelling for equal values, since a missing value turns 1 and True into 1.0."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value)
    return str(value)


def distinct_keys(values: Array) -> tuple[list[str], Array]:
    """The key of each distinct value, and each row's position among them."""
    try:
        inverse = factorize(values)
    except TypeError:  # Lists and dicts are compared by how they print.
        inverse = factorize(values := np.array([str(value) for value in values], dtype=object))
    first_rows = np.unique(inverse, return_index=True)[1]
    return [category_key(value) for value in values[first_rows].tolist()], inverse


def _stable_hash(key: str) -> int:
    """Python's own hash of a string changes from one process to the next."""
    return zlib.crc32(key.encode(errors="backslashreplace"))
