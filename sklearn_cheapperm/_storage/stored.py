"""The base of every class that users store."""

from collections.abc import Callable
from typing import Any, Self

from .._version import __version__
from .formats import FORMAT, upgrade
from .parts import pack, shrunk, unpack


class Stored:
    """Gives pickle, joblib, skops and `deepcopy` a state that names nothing private."""

    def __getstate__(self) -> dict[str, Any]:
        state = _learned(shrunk, _learned(pack, vars(self)))
        return {**state, "_format": FORMAT, "_release": __version__}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        state = dict(stored)
        number, release = state.pop("_format", 1), state.pop("_release", "0.1.0")
        if number > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored by sklearn_cheapperm {release}, in format "
                f"{number}, but this is {__version__}, which reads formats up to {FORMAT}. "
                f"Install {release} or later."
            )
        kinds = {cls.__name__ for cls in type(self).__mro__}
        vars(self).update(_learned(unpack, upgrade(_learned(pack, state), number, kinds)))

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other


def _learned(convert: Callable[[Any], Any], state: dict[str, Any]) -> dict[str, Any]:
    """Convert all but the parameters, which are the user's own."""
    return {k: convert(v) if "_" in (k[0], k[-1]) else v for k, v in state.items()}
