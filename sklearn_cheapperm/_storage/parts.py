"""From private objects to plain data, and back.

A *part* is a dataclass inside a fitted estimator. It is stored as a dict of its fields and a tag,
so its class may move or be renamed, and whatever it derives from its fields stays out of files.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

TAG = "sklearn_cheapperm part"

_LEAST_NARROWED = 2**21  # values

_classes: dict[str, Any] = {"Float64": lambda narrow: narrow.astype(np.float64)}
_tags: dict[Any, str] = {}


class Relic:
    """Stands in for a class that an old pickle names, and only collects its attributes."""


def storable(tag: str) -> Callable[[type[T]], type[T]]:
    """Let a dataclass be stored. The tag and the names of its fields belong to the format."""

    def register(cls: type[T]) -> type[T]:
        _classes[tag], _tags[cls] = cls, tag
        return cls

    return register


def pack(value: Any) -> Any:
    """The value with every part in it as a dict. The user's own objects stay as they are."""
    if type(value) in _tags:
        names = [field.name for field in fields(value) if hasattr(value, field.name)]
        value = {TAG: _tags[type(value)], **{name: getattr(value, name) for name in names}}
    elif isinstance(value, Relic):
        kept = {name: item for name, item in vars(value).items() if not name.startswith("_")}
        value = {TAG: type(value).__name__, **kept}
    return _map_items(pack, value)


def unpack(value: Any) -> Any:
    """The reverse of `pack`."""
    return rewrite(value, lambda tag, content: _classes[tag](**content))


def narrowed(packed: Any) -> Any:
    """With each large matrix in float32, if that changes no value. `unpack` widens it again."""
    is_large = type(packed) is np.ndarray and packed.ndim == 2 and packed.size >= _LEAST_NARROWED
    if is_large and packed.dtype == np.float64:
        with np.errstate(over="ignore", under="ignore"):
            narrow = packed.astype(np.float32)
        if ((narrow == packed) | np.isnan(narrow)).all():
            return {TAG: "Float64", "narrow": narrow}
    return _map_items(narrowed, packed)


def rewrite(value: Any, change: Callable[[str, dict[str, Any]], Any]) -> Any:
    """Put `change(tag, fields)` in place of each packed part, from the inside out."""
    value = _map_items(lambda item: rewrite(item, change), value)
    return change(value.pop(TAG), value) if type(value) is dict and TAG in value else value


def _map_items(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return type(value)(map(function, value)) if type(value) in (list, tuple) else value
