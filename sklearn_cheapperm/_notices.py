"""Warnings that point at the user's line, and the error for a missing extra."""

import importlib
import sys
import warnings
from types import FrameType, ModuleType


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Issue a warning at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the "
            f"'{extra}' extra: install sklearn_cheapperm[{extra}]."
        ) from error
