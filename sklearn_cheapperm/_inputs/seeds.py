"""From `random_state` to independent streams. NumPy's global generator is never used."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._typing import RandomStateLike
from .parameters import is_integer, require


def draw_seed(random_state: RandomStateLike) -> int:
    """Return the one seed from which a fitted estimator derives all its random choices."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(16), "little")
    expected = "None, a non-negative integer, a RandomState or a Generator"
    require(is_integer(random_state) and random_state >= 0, "random_state", random_state, expected)
    return int(random_state)


def stream(
    seed: int, purpose: str, index: int = 0, checksums: Sequence[int] = ()
) -> np.random.Generator:
    """Return the generator for one purpose, and for the rows that have these checksums.

    It differs from `default_rng(seed)`, which may well have produced the user's data.
    """
    key = (zlib.crc32(purpose.encode()), index, *checksums)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """Return an unfitted copy, with a seed for each `random_state` that was left as None."""
    copy = clone(estimator, safe=False)
    if copy is estimator or not hasattr(copy, "get_params"):  # frozen, or not an estimator
        return copy
    unseeded = [
        name for name, seed in nested_parameters(copy, "random_state").items() if seed is None
    ]
    copy.set_params(**{name: int(rng.integers(2**31)) for name in unseeded})
    for name in ("param_grid", "param_distributions", "cv"):  # which `get_params` does not enter
        settings = nested_parameters(copy, name)
        copy.set_params(**{key: _seeded(value, rng) for key, value in settings.items()})
    return copy


def _seeded(value: Any, rng: np.random.Generator) -> Any:
    """Return a grid with its candidates seeded, or a splitter with a seed.

    A splitter is seeded in place, as `clone` has copied it.
    """
    if isinstance(value, dict):
        return {key: _seeded(item, rng) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_seeded(item, rng) for item in value)
    if hasattr(value, "get_params") and not isinstance(value, type):
        return seeded_clone(value, rng)
    is_random = hasattr(value, "split") and getattr(value, "shuffle", True)
    if is_random and getattr(value, "random_state", 0) is None:
        value.random_state = int(rng.integers(2**31))
    return value


def nested_parameters(estimator: Any, name: str) -> dict[str, Any]:
    """Return every parameter of this name in an estimator, at any depth."""
    return {k: v for k, v in estimator.get_params().items() if k.rpartition("__")[2] == name}
