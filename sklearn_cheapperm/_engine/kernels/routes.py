"""Which code computes the Gaussian, Laplacian and Euclidean kernels."""

import os
from contextlib import suppress
from enum import IntEnum

ROUTE_VARIABLE = "SKLEARN_CHEAPPERM_ROUTE"

_INSTRUCTION_SETS: list[str] = []
with suppress(ImportError):  # The extension is an optional part of the build.
    from . import _native

    native = _native
    _INSTRUCTION_SETS = list(filter(native.supports, ("avx512", "avx2", "neon", "baseline")))


class Metric(IntEnum):
    """The closeness u of two rows. Mirrors _src/types.h."""

    DOT = 0  # x.y + a + b, where the last entries of the rows hold a and b
    SQUARED = 1  # minus the squared Euclidean distance
    MANHATTAN = 2  # minus the Manhattan distance


class Profile(IntEnum):
    """The kernel as a function of u. Mirrors _src/types.h."""

    EXPONENTIAL = 0  # 2^(rate u)
    ROOT = 1  # -sqrt(-u)
    IDENTITY = 2
    EQUALITY = 3  # 1 where u = 0
    COSINE = 4  # cos(2 pi u), then its square
    POWER = -1  # -(-u)^rate, which only NumPy computes


def available_routes() -> list[str]:
    """Return the routes that this installation and processor can run, fastest first."""
    return [*_INSTRUCTION_SETS, "numpy"]


def current_route() -> str:
    """Return the fastest route, unless the environment names another."""
    routes = available_routes()
    route = os.environ.get(ROUTE_VARIABLE) or routes[0]
    if route not in routes:
        raise ValueError(f"{ROUTE_VARIABLE} is {route!r}, but this installation offers {routes}.")
    return route
