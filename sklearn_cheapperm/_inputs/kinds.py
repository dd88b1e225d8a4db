"""What a cell holds, in the words that errors and explanations use."""

import datetime
from collections.abc import Mapping, Set
from functools import lru_cache
from numbers import Number
from typing import Any
from uuid import UUID

import numpy as np

from .._typing import Array

#: The first that fits a type is its kind. NumPy counts its durations among the numbers.
_KINDS: dict[str, Any] = {
    "text": str,
    "bytes": bytes | bytearray | memoryview,
    "booleans": bool | np.bool_,
    "dates": datetime.date | np.datetime64,
    "durations": datetime.timedelta | np.timedelta64,
    "times of day": datetime.time,
    "numbers": Number,
    "UUIDs": UUID,
    "lists": list | tuple | np.ndarray,
    "sets": Set,
    "records": Mapping,
}
_PANDAS_KINDS = {"Period": "periods", "Interval": "intervals"}

#: The kinds of cell that hold several values.
CONTAINERS = frozenset({"lists", "sets", "records"})


def kind_of(value: Any) -> str:
    """Return the kind of a value, such as "text", which is the same in every library."""
    cls: type = type(value)
    return _kind_of_type(cls)


@lru_cache(maxsize=256)
def _kind_of_type(cls: type) -> str:
    if cls.__name__ in ("NoneType", "NAType", "NaTType"):
        return "missing"
    kinds = (kind for kind, types in _KINDS.items() if issubclass(cls, types))
    return next(kinds, _PANDAS_KINDS.get(cls.__name__, "objects"))


def kinds_in(values: Any) -> set[str]:
    """Return the kinds of all values of a flat array or a list. NaN counts as a number."""
    if isinstance(values, np.ndarray) and values.dtype.kind != "O":
        cls: type = values.dtype.type
        return {_kind_of_type(cls)} if len(values) else set()
    return set(map(_kind_of_type, set(map(type, values)))) - {"missing"}


def is_missing_object(value: Any) -> bool:
    """Return whether this is NaN, NaT, None or pandas.NA. A list that holds one is not missing."""
    if type(value) is str:
        return False
    try:
        return value is None or (type(value) is not np.ndarray and bool(value != value))
    except (TypeError, ValueError):  # Neither pandas.NA nor a series has a truth value.
        return not hasattr(value, "__len__")


def as_objects(values: Any) -> Array:
    """Return a flat array of one object per value, even for a list or a date in nanoseconds."""
    if isinstance(values, np.ndarray) and values.dtype.kind not in "mM":
        return values.astype(object, copy=False)
    return np.fromiter(values, dtype=object, count=len(values))
