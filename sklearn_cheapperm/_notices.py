"""Warnings: ours point at the user's line, and others' can be ignored. Errors for extras."""

import importlib
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType, ModuleType
from typing import Any


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Issue a warning at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def ignoring(category: type[Warning], message: str = "") -> Iterator[None]:
    """`catch_warnings` swaps the list of filters, which another thread's may then swap back."""
    ignore = ("ignore", re.compile(message), category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, ignore)
    try:
        yield
    finally:
        latest: Any = warnings.filters  # Another thread may have made this copy.
        for current in [filters] if latest is filters else [filters, latest]:
            with suppress(ValueError):
                current.remove(ignore)


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the "
            f"'{extra}' extra: install sklearn_cheapperm[{extra}]."
        ) from error
