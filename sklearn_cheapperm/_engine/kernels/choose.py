"""From the user's `kernel` and `metric` parameters to a Kernel."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.gaussian_process.kernels import Kernel as GaussianProcessKernel
from sklearn.metrics.pairwise import (
    euclidean_distances,
    kernel_metrics,
    laplacian_kernel,
    linear_kernel,
    manhattan_distances,
    rbf_kernel,
)

from ..._inputs.parameters import (
    check_positive,
    is_real,
    is_sequence,
    is_word,
    require,
    spread,
    spread_each,
)
from ..._typing import Rows
from ...kernels import BlockKernel
from .base import Kernel
from .functions import as_blocks, review
from .ladder import Ladder, Scales
from .linear import LinearKernel
from .median import median_distance
from .pairwise import NegativeDistance, PairwiseKernel, PrecomputedKernel, SklearnKernel, describe
from .radial import DeltaKernel, DistanceKernel, ExponentialKernel

_KERNEL_NORMS = {"rbf": 2, "laplacian": 1}
_METRIC_NORMS = {"euclidean": 2, "l2": 2, "minkowski": 2, "manhattan": 1, "cityblock": 1, "l1": 1}
_PLAIN_KERNELS: dict[str, Callable[[], Kernel]] = {
    "linear": LinearKernel,
    "delta": DeltaKernel,
    "precomputed": PrecomputedKernel,
}


def choose_kernel(
    kernel: Any,
    rows: Rows,
    rng: np.random.Generator,
    *,
    bandwidth: Any = "median",
    scales: Scales = (1.0,),
    parameters: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Kernel:
    """Settle a kernel on the rows. One with a bandwidth gets a level for each scale.

    The kernel must take all of `parameters`. Of `options`, it gets those that it takes.
    """
    require(isinstance(parameters, Mapping | None), "kernel_params", parameters, "a dict or None")
    name = f"kernel {describe(kernel)}"
    if not callable(kernel):
        names = sorted({*kernel_metrics(), *_PLAIN_KERNELS})
        expected = f"one of {names}, a Gaussian process kernel, or a function of two rows or blocks"
        require(isinstance(kernel, str) and kernel in names, "kernel", kernel, expected)
    parameters = _settle_parameters(kernel, parameters or {}, options or {}, rows, name)

    function, bound = _unbound(kernel)
    if (function is rbf_kernel or function is laplacian_kernel) and set(bound) <= {"gamma"}:
        kernel, parameters = function.__name__.removesuffix("_kernel"), bound | parameters
        if parameters.get("gamma") is None and is_word(bandwidth, "median"):
            parameters["gamma"] = "auto"  # These functions have that default.
    elif kernel is linear_kernel and not parameters:
        kernel = "linear"

    if isinstance(kernel, GaussianProcessKernel):
        return PairwiseKernel(clone(kernel), name)
    if callable(kernel):
        blocks = as_blocks(kernel, parameters, rows, name)
        chosen = PairwiseKernel(blocks, name, is_slow=isinstance(blocks, SklearnKernel))
        review(chosen, rows, name, is_distance=False)
        return chosen
    if kernel == "precomputed":
        return _precomputed(rows, exponent=None)
    if kernel in _PLAIN_KERNELS:
        return _PLAIN_KERNELS[kernel]()
    if kernel not in _KERNEL_NORMS:
        return PairwiseKernel(SklearnKernel(kernel, parameters), name)

    norm, gamma = _KERNEL_NORMS[kernel], parameters.get("gamma")
    is_median = is_word(bandwidth, "median") and gamma is None
    bandwidth = choose_bandwidth(bandwidth, gamma, rows, norm, rng)
    if isinstance(scales, Ladder):
        scales = scales.scales(rows, norm, bandwidth, rng) if is_median else scales.plain
    return ExponentialKernel(norm, tuple(bandwidth * scale for scale in scales))


def choose_bandwidth(
    bandwidth: Any, gamma: Any, rows: Rows, norm: int, rng: np.random.Generator
) -> float:
    """Return the given number, the one that `gamma` stands for, or the median distance."""
    if gamma is not None:
        require(is_word(bandwidth, "median"), "bandwidth", bandwidth, "left out if gamma is given")
        return float((norm * check_positive(_settle_gamma(gamma, rows), "gamma")) ** (-1 / norm))
    if is_word(bandwidth, "median"):
        return median_distance(rows, norm, rng)
    is_valid = is_real(bandwidth) and bandwidth > 0
    require(is_valid, "bandwidth", bandwidth, "'median' or a positive number")
    return float(bandwidth)


def choose_kernels(
    kernels: Any,
    rows: Rows,
    rng: np.random.Generator,
    *,
    bandwidth: Any,
    scales: Scales,
    parameters: Any,
    options: Mapping[str, Any] | None = None,
) -> tuple[list[Kernel], list[str]]:
    """Settle one kernel or a list of them for aggregation, and name each of their levels."""
    require(not is_sequence(kernels) or len(kernels), "kernel", kernels, "one or more kernels")
    kernels = list(kernels) if is_sequence(kernels) else [kernels]
    bandwidths = spread(bandwidth, "bandwidth", len(kernels), "kernels")
    keywords = spread(parameters, "kernel_params", len(kernels), "kernels")
    own_options = spread_each(options or {}, len(kernels), "kernels")
    chosen = [
        choose_kernel(kernel, rows, rng, bandwidth=b, scales=scales, parameters=p, options=o)
        for kernel, b, p, o in zip(kernels, bandwidths, keywords, own_options, strict=True)
    ]
    return chosen, [name for names in map(level_names, kernels, chosen) for name in names]


def choose_distance(metric: Any, exponent: Any, rows: Rows) -> Kernel:
    """Return the kernel -metric(x, y)^exponent, for which MMD is energy distance."""
    require(is_real(exponent) and 0 < exponent <= 2, "exponent", exponent, "above 0 and at most 2")
    name = f"metric {describe(metric)}"
    if metric is euclidean_distances or metric is manhattan_distances:
        metric = metric.__name__.removesuffix("_distances")
    if callable(metric):
        blocks = as_blocks(metric, {}, rows, name)
        is_slow = isinstance(blocks, SklearnKernel)
        chosen = PairwiseKernel(NegativeDistance(blocks, exponent), name, is_slow=is_slow)
        review(chosen, rows, name, is_distance=True)
        return chosen
    require(isinstance(metric, str), "metric", metric, "a name, a BlockKernel or a function")
    if metric in ("seuclidean", "mahalanobis"):
        raise ValueError(
            f"The {name} would estimate its scales anew on each block of rows. Scale or whiten "
            "the rows first, and use metric='euclidean'."
        )
    if metric == "precomputed":
        return _precomputed(rows, exponent)
    if metric == "sqeuclidean":
        return DistanceKernel(2, 2 * exponent)
    if metric in _METRIC_NORMS:
        return DistanceKernel(_METRIC_NORMS[metric], exponent)
    return PairwiseKernel(NegativeDistance(metric, exponent), name)


def choose_base_function(function: Any, rows: Rows) -> Kernel:
    """Wrap a function of two rows or of two blocks as a kernel, which need not be symmetric."""
    name = f"base function {describe(function)}"
    blocks = as_blocks(function, {}, rows, name)
    return PairwiseKernel(blocks, name, isinstance(blocks, SklearnKernel), is_symmetric=False)


def bandwidths_of(kernel: Kernel) -> tuple[float | None, ...]:
    """Return the bandwidth of each level, or `(None,)` for a kernel that has no bandwidth."""
    return kernel.bandwidths if isinstance(kernel, ExponentialKernel) else (None,)


def level_names(name: Any, kernel: Kernel) -> list[str]:
    """Return the name that a result gives to each level of a kernel."""
    name = name if isinstance(name, str) else describe(name)
    return [name if b is None else f"{name}(bandwidth={b:.4g})" for b in bandwidths_of(kernel)]


def _precomputed(rows: Rows, exponent: float | None) -> Kernel:
    kernel = PrecomputedKernel(exponent)
    if rows.shape[0] == rows.shape[1]:  # Any other shape is refused when the kernel is used.
        review(kernel, rows, "precomputed matrix", is_distance=exponent is not None)
    return kernel


def _unbound(kernel: Any) -> tuple[Any, dict[str, Any]]:
    """Return the function inside a `partial`, and the keywords that were bound to it."""
    if isinstance(kernel, partial) and not kernel.args:
        return kernel.func, dict(kernel.keywords)
    return kernel, {}


def _settle_parameters(
    kernel: Any, parameters: Mapping[str, Any], options: Mapping[str, Any], rows: Rows, name: str
) -> dict[str, Any]:
    """Return the keyword arguments of a kernel."""
    known = _keywords(kernel)
    unknown = [] if known is None else [key for key in parameters if key not in known]
    if unknown:
        raise ValueError(f"kernel_params has {unknown}, but the {name} takes {known or 'none'}.")
    settled = dict(parameters)
    for key, value in options.items():
        if value is not None and (known is None or key in known):
            require(key not in settled, key, value, "left out if kernel_params has it")
            settled[key] = _settle_gamma(value, rows) if key == "gamma" else value
    return settled


def _settle_gamma(gamma: Any, rows: Rows) -> Any:
    """Return the number that "auto" or "scale" stands for, as in `SVC`."""
    if is_word(gamma, "auto"):
        return 1 / rows.shape[1]
    if not is_word(gamma, "scale"):
        return gamma
    values = rows[:].astype(np.float64)
    variance = values.power(2).mean() - values.mean() ** 2 if issparse(values) else values.var()
    return 1 / (rows.shape[1] * variance) if variance > 0 else 1.0


def _keywords(kernel: Any) -> list[str] | None:
    """Return what a kernel takes after its two rows, or None if it may take anything."""
    if isinstance(kernel, str):
        return [] if kernel in _PLAIN_KERNELS else _keywords(kernel_metrics()[kernel])
    if isinstance(kernel, GaussianProcessKernel):
        return []
    function = kernel.function if isinstance(kernel, BlockKernel) else kernel
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters[2:]]
