"""What to put in a bug report."""

import platform
from importlib import metadata

from threadpoolctl import threadpool_info

from ._engine.kernels.routes import available_routes, current_route

_PACKAGES = ("sklearn_cheapperm", "scikit-learn", "numpy", "scipy", "joblib", "narwhals")
_OPTIONAL = ("pandas", "polars", "matplotlib", "tqdm", "distributed")


def show_versions() -> None:
    """Print the route that computes kernels here, and the versions of what it relies on.

    Examples
    --------
    >>> from sklearn_cheapperm import show_versions
    >>> show_versions()  # doctest: +ELLIPSIS
    route: ...
    """
    route = current_route()
    blas = {
        f"{i['internal_api']} {i['version']}" for i in threadpool_info() if i["user_api"] == "blas"
    }
    facts = {
        "route": "numpy (NumPy and BLAS tiles)" if route == "numpy" else f"compiled ({route})",
        "available routes": ", ".join(available_routes()),
        "python": platform.python_version(),
        "machine": platform.platform(),
        "blas": ", ".join(sorted(blas)) or "unknown",
        **{package: _version(package) for package in _PACKAGES + _OPTIONAL},
    }
    for name, value in facts.items():
        print(f"{name}: {value}")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
