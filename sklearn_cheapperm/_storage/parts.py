"""From private objects to plain data, and back.

A *part* is a dataclass inside a fitted estimator. It is stored as a dict of its fields and a tag,
so its class may move or be renamed, and whatever it derives from its fields stays out of files.
"""

import zlib
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

TAG = "sklearn_cheapperm part"

_LEAST_NARROWED = 2**21  # values

_LEAST_DEFLATED = 256  # bytes


def _deflated(array: Any) -> Any:
    """Return a large array compressed. Its numbers' first bytes go together, and so on."""
    if type(array) is dict and TAG not in array:
        return _map_items(_deflated, array)
    if type(array) is not np.ndarray or array.nbytes < _LEAST_DEFLATED:
        return array
    planes = np.ascontiguousarray(array).reshape(-1, 1).view(np.uint8).T
    content = np.frombuffer(zlib.compress(planes.tobytes(), level=1), np.uint8)
    return {TAG: "Deflated", "content": content, "dtype": array.dtype.str, "shape": array.shape}


def _inflated(content: Any, dtype: str, shape: tuple[int, ...]) -> Any:
    planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return planes.T.copy().view(dtype).reshape(shape)


_classes: dict[str, Any] = {
    "Float64": lambda narrow: narrow.astype(np.float64),
    "Deflated": _inflated,
}
_tags: dict[Any, str] = {}
_deflating_tags: set[str] = set()


class Relic:
    """Stands in for a class that an old pickle names, and only collects its attributes."""


def storable(tag: str, *, deflates: bool = False) -> Callable[[type[T]], type[T]]:
    """Let a dataclass be stored. The tag and the names of its fields belong to the format.

    With `deflates`, those of its fields that are arrays of numbers are stored compressed.
    """
    if deflates:
        _deflating_tags.add(tag)

    def register(cls: type[T]) -> type[T]:
        _classes[tag], _tags[cls] = cls, tag
        return cls

    return register


def pack(value: Any) -> Any:
    """Return the value with every part in it as a dict. The user's own objects stay as they are."""
    if type(value) in _tags:
        names = [field.name for field in fields(value) if hasattr(value, field.name)]
        value = {TAG: _tags[type(value)], **{name: getattr(value, name) for name in names}}
    elif isinstance(value, Relic):
        kept = {name: item for name, item in vars(value).items() if not name.startswith("_")}
        value = {TAG: type(value).__name__, **kept}
    return _map_items(pack, value)


def unpack(value: Any) -> Any:
    """Rebuild the parts in a packed value, which undoes `pack`."""
    return rewrite(value, lambda tag, content: _classes[tag](**content))


def shrunk(packed: Any) -> Any:
    """Return a packed value in less space, with no number changed. `unpack` undoes it.

    A large matrix goes into float32 if it can, and some parts have their arrays compressed.
    """
    if type(packed) is dict and packed.get(TAG) in _deflating_tags:
        return {name: shrunk(_deflated(item)) for name, item in packed.items()}
    is_large = type(packed) is np.ndarray and packed.ndim == 2 and packed.size >= _LEAST_NARROWED
    if is_large and packed.dtype == np.float64:
        with np.errstate(over="ignore", under="ignore"):
            narrow = packed.astype(np.float32)
        if ((narrow == packed) | np.isnan(narrow)).all():
            return {TAG: "Float64", "narrow": narrow}
    return _map_items(shrunk, packed)


def rewrite(value: Any, change: Callable[[str, dict[str, Any]], Any]) -> Any:
    """Put `change(tag, fields)` in place of each packed part, from the inside out."""
    value = _map_items(lambda item: rewrite(item, change), value)
    return change(value.pop(TAG), value) if type(value) is dict and TAG in value else value


def _map_items(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return type(value)(map(function, value)) if type(value) in (list, tuple) else value
