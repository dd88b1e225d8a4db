"""From the user's `kernel` and `metric` parameters to a Kernel."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.gaussian_process.kernels import Kernel as GaussianProcessKernel
from sklearn.metrics.pairwise import kernel_metrics

from ..._inputs.parameters import (
    check_positive,
    is_real,
    is_sequence,
    is_word,
    require,
    spread,
)
from ..._typing import Rows
from ...kernels import BlockKernel
from .base import Kernel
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
) -> Kernel:
    """Settle a kernel on the rows. One with a bandwidth gets a level for each scale."""
    require(isinstance(parameters, Mapping | None), "kernel_params", parameters, "a dict or None")
    parameters = dict(parameters or {})
    name = f"kernel {describe(kernel)}"

    if isinstance(kernel, GaussianProcessKernel):
        _check_keys(parameters, [], name)
        return PairwiseKernel(clone(kernel), name)
    if isinstance(kernel, BlockKernel):
        _check_keys(parameters, _keywords(kernel.function), name)
        return PairwiseKernel(partial(kernel, **parameters), name)
    if callable(kernel):
        _check_keys(parameters, _keywords(kernel), name)
        return PairwiseKernel(SklearnKernel(kernel, parameters), name, is_slow=True)

    names = sorted({*kernel_metrics(), *_PLAIN_KERNELS})
    expected = f"one of {names}, a Gaussian process kernel, a BlockKernel or a function of two rows"
    require(isinstance(kernel, str) and kernel in names, "kernel", kernel, expected)
    if kernel in _PLAIN_KERNELS:
        _check_keys(parameters, [], name)
        return _PLAIN_KERNELS[kernel]()
    _check_keys(parameters, _keywords(kernel_metrics()[kernel]), name)
    if kernel not in _KERNEL_NORMS:
        return PairwiseKernel(SklearnKernel(kernel, parameters), name)

    norm = _KERNEL_NORMS[kernel]
    if parameters.get("gamma") is not None:
        require(is_word(bandwidth, "median"), "bandwidth", bandwidth, "left out if gamma is given")
        bandwidth = (norm * check_positive(parameters["gamma"], "gamma")) ** (-1 / norm)
    is_median = is_word(bandwidth, "median")
    bandwidth = choose_bandwidth(bandwidth, rows, norm, rng)
    if isinstance(scales, Ladder):
        scales = scales.scales(rows, norm, bandwidth, rng) if is_median else scales.plain
    return ExponentialKernel(norm, tuple(bandwidth * scale for scale in scales))


def choose_bandwidth(bandwidth: Any, rows: Rows, norm: int, rng: np.random.Generator) -> float:
    """The given number, or the median distance."""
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
) -> tuple[list[Kernel], list[str]]:
    """Settle one kernel or a list of them for aggregation, and name each of their levels."""
    require(not is_sequence(kernels) or len(kernels), "kernel", kernels, "one or more kernels")
    kernels = list(kernels) if is_sequence(kernels) else [kernels]
    bandwidths = spread(bandwidth, "bandwidth", len(kernels), "kernels")
    keywords = spread(parameters, "kernel_params", len(kernels), "kernels")
    chosen = [
        choose_kernel(kernel, rows, rng, bandwidth=b, scales=scales, parameters=p)
        for kernel, b, p in zip(kernels, bandwidths, keywords, strict=True)
    ]
    return chosen, [name for names in map(level_names, kernels, chosen) for name in names]


def choose_distance(metric: Any, exponent: Any) -> Kernel:
    """The kernel -metric(x, y)^exponent, for which MMD is energy distance."""
    require(is_real(exponent) and 0 < exponent <= 2, "exponent", exponent, "above 0 and at most 2")
    name = f"metric {describe(metric)}"
    if callable(metric):
        is_slow = not isinstance(metric, BlockKernel)
        return PairwiseKernel(NegativeDistance(metric, exponent), name, is_slow=is_slow)
    require(isinstance(metric, str), "metric", metric, "a name, a BlockKernel or a function")
    if metric in ("seuclidean", "mahalanobis"):
        raise ValueError(
            f"The {name} would estimate its scales anew on each block of rows. Scale or whiten "
            "the rows first, and use metric='euclidean'."
        )
    if metric == "precomputed":
        return PrecomputedKernel(exponent)
    if metric == "sqeuclidean":
        return DistanceKernel(2, 2 * exponent)
    if metric in _METRIC_NORMS:
        return DistanceKernel(_METRIC_NORMS[metric], exponent)
    return PairwiseKernel(NegativeDistance(metric, exponent), name)


def choose_base_function(function: Any) -> Kernel:
    """A BlockKernel or a function of two rows, which need not be symmetric."""
    is_slow = not isinstance(function, BlockKernel)
    block = SklearnKernel(function, {}) if is_slow else function
    return PairwiseKernel(block, f"base function {describe(function)}", is_slow, is_symmetric=False)


def bandwidths_of(kernel: Kernel) -> tuple[float | None, ...]:
    """The bandwidth of each level, or None for a kernel that has none."""
    return kernel.bandwidths if isinstance(kernel, ExponentialKernel) else (None,)


def level_names(name: Any, kernel: Kernel) -> list[str]:
    """What a result calls each level of a kernel."""
    name = name if isinstance(name, str) else describe(name)
    return [name if b is None else f"{name}(bandwidth={b:.4g})" for b in bandwidths_of(kernel)]


def _keywords(function: Callable[..., Any]) -> list[str] | None:
    """What a kernel function takes after its two rows; None if it may take anything."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters[2:]]


def _check_keys(parameters: Mapping[str, Any], known: list[str] | None, name: str) -> None:
    unknown = [] if known is None else [key for key in parameters if key not in known]
    if unknown:
        raise ValueError(f"kernel_params has {unknown}, but the {name} takes {known or 'none'}.")
