"""The one form of a category or an ID, whatever its library, its unit or the process.

Stored detectors hold checksums of these keys, so a change to any key is a change of format.
"""

import datetime
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np

from .._typing import Array
from .kinds import is_missing_object, kind_of

_EPOCH = datetime.datetime(1970, 1, 1)
_MICROSECOND = datetime.timedelta(microseconds=1)
_NANOSECONDS_IN = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
#: A value of these types prints as its key.
_PRINTED_TYPES = frozenset({str, int})


def category_key(value: Any) -> str:
    """Return text that equal values share: 1, 1.0, True and Decimal("1.00") all give "1"."""
    if type(value) is str:
        return value
    if type(value) in (int, float):
        return str(int(value) if value % 1 == 0 else value)
    return _WRITERS.get(kind_of(value), str)(value)


def category_keys(values: Array) -> list[str]:
    """Return the `category_key` of each value of a column."""
    if values.dtype.kind in "mM":  # `tolist` would turn nanoseconds into plain integers.
        return list(map(category_key, values))
    cells = values.tolist()
    return list(map(str if _PRINTED_TYPES.issuperset(map(type, cells)) else category_key, cells))


def nanoseconds(value: Any) -> int:
    """Return a duration, or a date's distance from 1970, in nanoseconds. No zone means UTC."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        unit, _ = np.datetime_data(value.dtype)
        if unit not in _NANOSECONDS_IN:
            unit = "ns" if unit in ("ps", "fs", "as") else "s"
        ticks = value.astype(f"{value.dtype.kind}8[{unit}]").astype(np.int64)
        return int(ticks) * _NANOSECONDS_IN[unit]
    if hasattr(value, "asm8"):  # pandas keeps digits that the standard library has no room for.
        return nanoseconds(value.asm8)
    if isinstance(value, datetime.datetime):
        value = value - (_EPOCH.replace(tzinfo=datetime.UTC) if value.tzinfo else _EPOCH)
    elif isinstance(value, datetime.date):
        value = value - _EPOCH.date()
    return int(value // _MICROSECOND) * 1000


def _number_key(value: Any) -> str:
    """Return a number's key: its digits if it is whole, else those of the float for it.

    A number that no float stands for keeps its exact form.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, complex):
        return str(value) if value.imag else _number_key(value.real)
    try:
        exact = Fraction(*value.as_integer_ratio())
    except (OverflowError, ValueError):  # infinity and NaN
        return repr(float(value))
    if exact.denominator == 1:
        return str(exact.numerator)
    nearest = float(exact)
    if exact in (Fraction(nearest), Fraction(repr(nearest))):
        return repr(nearest)
    return f"{value:f}".rstrip("0") if isinstance(value, Decimal) else str(exact)


def _bytes_key(value: Any) -> str:
    """Return the key of some bytes.

    Sixteen bytes that are no text stand for a UUID, for which polars has no other type.
    """
    data = bytes(value)
    is_uuid = len(data) == 16 and not data.decode(errors="surrogateescape").isprintable()
    return str(UUID(bytes=data) if is_uuid else data)


def _date_key(value: Any) -> str:
    """Return a date's key: the moment in UTC, or the date alone at midnight."""
    if is_missing_object(value):
        return "NaT"
    seconds, rest = divmod(nanoseconds(value), 10**9)
    text = str(np.datetime64(seconds, "s")).replace("T", " ") + _fraction_of_second(rest)
    return text.removesuffix(" 00:00:00")


def _duration_key(value: Any) -> str:
    if is_missing_object(value):
        return "NaT"
    length = nanoseconds(value)
    seconds, rest = divmod(abs(length), 10**9)
    sign = "-" if length < 0 else ""
    return f"{sign}{datetime.timedelta(seconds=seconds)}{_fraction_of_second(rest)}"


def _fraction_of_second(n_nanoseconds: int) -> str:
    return f".{n_nanoseconds:09}".removesuffix("000") if n_nanoseconds else ""


def _interval_key(value: Any) -> str:
    opening, closing = "[" if value.closed_left else "(", "]" if value.closed_right else ")"
    return f"{opening}{category_key(value.left)}, {category_key(value.right)}{closing}"


def _list_key(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return category_key(value[()])
    return f"[{', '.join(map(_item_key, value))}]"


def _set_key(value: Any) -> str:
    return f"{{{', '.join(sorted(map(_item_key, value)))}}}"


def _record_key(value: Mapping[Any, Any]) -> str:
    """Return a record's key, with its fields sorted.

    A field with no value is left out, since a struct has one wherever a dict lacked a key.
    """
    fields = [
        f"{_item_key(name)}: {_item_key(item)}"
        for name, item in value.items()
        if not is_missing_object(item)
    ]
    return f"{{{', '.join(sorted(fields))}}}"


def _item_key(item: Any) -> str:
    """Return the key of an item in a list, a set or a record.

    Within a container text is quoted, so that ["a, b"] is not ["a", "b"].
    """
    if isinstance(item, str):
        return repr(category_key(item))
    return "None" if is_missing_object(item) else category_key(item)


_WRITERS: dict[str, Callable[[Any], str]] = {
    "text": str.__str__,
    "bytes": _bytes_key,
    "booleans": lambda value: str(int(value)),
    "numbers": _number_key,
    "dates": _date_key,
    "durations": _duration_key,
    "intervals": _interval_key,
    "lists": _list_key,
    "sets": _set_key,
    "records": _record_key,
}
