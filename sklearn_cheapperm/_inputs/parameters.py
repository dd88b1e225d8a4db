"""Checks of single parameters."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from .._typing import Array


def is_integer(value: object) -> TypeGuard[int]:
    """Return whether the value is an integer other than a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_real(value: object) -> TypeGuard[float]:
    """Return whether the value is a finite number other than a bool."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_word(value: object, word: str) -> bool:
    """Return whether the value is this string. Unlike `==`, this is safe for an array."""
    return isinstance(value, str) and value == word


def is_sequence(value: object) -> bool:
    """Return whether the value is a list, a tuple or an array of values."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def require(holds: object, name: str, value: object, expected: str) -> None:
    """Raise the standard error for a bad parameter unless `holds`."""
    if not holds:
        raise ValueError(f"{name} must be {expected}; got {value!r}.")


def check_integer(value: Any, name: str, *, least: int = 1) -> int:
    """Return the value as an int, and refuse all but an integer of at least `least`."""
    require(is_integer(value) and value >= least, name, value, f"an integer of at least {least}")
    return int(value)


def check_positive(value: Any, name: str) -> float:
    """Return the value as a float, and refuse all but a finite number above zero."""
    require(is_real(value) and value > 0, name, value, "a positive number")
    return float(value)


def check_fraction(value: Any, name: str) -> float:
    """Return the value as a float, and refuse all but a number strictly between 0 and 1."""
    require(is_real(value) and 0 < value < 1, name, value, "a number between 0 and 1")
    return float(value)


def check_flag(value: Any, name: str) -> bool:
    """Return the value as a bool, and refuse all but True or False."""
    require(isinstance(value, bool | np.bool_), name, value, "True or False")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[Any]) -> Any:
    """Return the value, and refuse all but one of `choices`: a few strings, integers or None."""
    is_simple = value is None or isinstance(value, str) or is_integer(value)
    require(is_simple and value in choices, name, value, f"one of {', '.join(map(repr, choices))}")
    return value


def check_alternative(value: Any) -> str:
    """Check and return `alternative`: the tail of the null distribution that counts as evidence."""
    return str(check_choice(value, "alternative", ("two-sided", "less", "greater")))


def check_positives(values: Any, name: str) -> tuple[float, ...]:
    """Return the values as floats, and refuse all but a non-empty sequence of positive numbers."""
    valid = is_sequence(values) and len(values) and all(is_real(v) and v > 0 for v in values)
    require(valid, name, values, "a sequence of positive numbers")
    return tuple(map(float, values))


def check_weights(weights: Any, names: Sequence[str]) -> Array | None:
    """Check and return `weights`: None, or one positive weight for each of the named statistics."""
    if weights is None:
        return None
    checked = check_positives(weights, "weights")
    expected = f"{len(names)} numbers, one for each of {list(names)}"
    require(len(checked) == len(names), "weights", weights, expected)
    return np.array(checked)


def spread(value: Any, name: str, count: int, things: str = "variables") -> list[Any]:
    """Return a parameter's value for each of `count` things, given one for all or one for each."""
    if not is_sequence(value):
        return [value] * count
    require(len(value) == count, name, value, f"one value, or one for each of the {count} {things}")
    return list(value)


def spread_each(
    values: Mapping[str, Any], count: int, things: str = "variables"
) -> list[dict[str, Any]]:
    """Return `spread` of several parameters, as a dict for each of the things."""
    columns = {name: spread(value, name, count, things) for name, value in values.items()}
    return [{name: column[i] for name, column in columns.items()} for i in range(count)]


def check_ridges(ridges: Any) -> tuple[float, ...]:
    """Check and return `ridges`: one or more positive numbers, of which any may be infinite."""
    is_valid = is_sequence(ridges) and len(ridges) and all(isinstance(r, Real) for r in ridges)
    expected = "a sequence of positive numbers, with math.inf for no whitening"
    require(is_valid and all(r > 0 for r in ridges), "ridges", ridges, expected)
    return tuple(map(float, ridges))
