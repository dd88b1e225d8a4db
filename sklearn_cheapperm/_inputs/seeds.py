"""From `random_state` to independent streams. NumPy's global generator is never used."""

import zlib
from typing import Any

import numpy as np
from sklearn.base import clone

from .._typing import RandomStateLike
from .parameters import is_integer, require


def draw_seed(random_state: RandomStateLike) -> int:
    """The one seed from which a fitted estimator derives all its random choices."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(16), "little")
    expected = "None, a non-negative integer, a RandomState or a Generator"
    require(is_integer(random_state) and random_state >= 0, "random_state", random_state, expected)
    return int(random_state)


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """The generator for one purpose.

    It differs from `default_rng(seed)`, which may well have produced the user's data.
    """
    key = (zlib.crc32(purpose.encode()), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """An unfitted copy, with a seed for each `random_state` that was left as None."""
    copy = clone(estimator, safe=False)
    if copy is estimator or not hasattr(copy, "get_params"):  # frozen, or not an estimator
        return copy
    unseeded = [
        name for name, seed in nested_parameters(copy, "random_state").items() if seed is None
    ]
    return copy.set_params(**{name: int(rng.integers(2**31)) for name in unseeded})


def nested_parameters(estimator: Any, name: str) -> dict[str, Any]:
    """Every parameter of this name, at any depth."""
    return {k: v for k, v in estimator.get_params().items() if k.rpartition("__")[2] == name}
