"""The Gaussian, Laplacian, distance and delta kernels: how each prepares its rows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._inputs.categories import row_codes
from ..._inputs.values import take
from ..._notices import warn
from ..._storage import storable
from ..._typing import Array, Rows
from .base import Kernel
from .radial_gram import RadialGram
from .routes import Metric, Profile
from .scaling import (
    centre_of,
    has_outlier,
    largest,
    power_of_two_near,
    probe,
    typical_spread,
)

_LOG2_E = math.log2(math.e)


def _float32_suffices(rows: Rows, scale: float | None = None) -> bool:
    """Whether float32 resolves these rows: few repeats, no far outlier, no nearly flat kernel."""
    if rows.dtype != np.float32 or not isinstance(rows, np.ndarray):
        return False
    # Repeated rows make permuted statistics tie, and float32 would round such ties apart.
    some = probe(rows)
    if len({row.tobytes() for row in some}) < 0.75 * len(some):
        return False
    spread = typical_spread(rows)
    if not 1e-15 < spread < 1e15:
        return False
    if scale is not None:
        return 0.05 < spread * math.sqrt(rows.shape[1]) / scale < 1e4
    return not has_outlier(rows, 1e3)


@storable("ExponentialKernel")
@dataclass(frozen=True)
class ExponentialKernel(Kernel):
    """The Gaussian (`norm=2`) or the Laplacian (`norm=1`) kernel, a level per bandwidth."""

    norm: int
    bandwidths: tuple[float, ...]

    def bind(self, rows: Rows, order: Array) -> RadialGram:
        bandwidth = self.bandwidths[0]
        rates = (bandwidth / np.array(self.bandwidths)) ** self.norm
        is_line = self.norm == 1 and rows.shape[1] == 1
        if is_line or not _float32_suffices(rows, max(self.bandwidths)):
            rows = rows.astype(np.float64, copy=False)
        if self.norm == 2 and isinstance(rows, np.ndarray):
            prepared = _for_dot_products(rows, order, math.sqrt(_LOG2_E) / bandwidth)
            # The exponent is a difference of terms as large as the largest squared norm.
            cancellation = -prepared[:, -1].min() * rates.max()
            if cancellation < (1e3 if rows.dtype == np.float32 else 2e4):
                return RadialGram(prepared, Metric.DOT, Profile.EXPONENTIAL, rates)

        scale = power_of_two_near(bandwidth)
        if largest(rows) / scale > float(np.finfo(rows.dtype).max):
            raise ValueError(
                f"The bandwidth {bandwidth:g} is too small for values as large as "
                f"{largest(rows):g}. Rescale the data, or use bandwidth='median'."
            )
        rates *= _LOG2_E / (self.norm * (bandwidth / scale) ** self.norm)
        metric = Metric.SQUARED if self.norm == 2 else Metric.MANHATTAN
        return RadialGram(take(rows, order) / scale, metric, Profile.EXPONENTIAL, rates)


def _for_dot_products(rows: Array, order: Array, factor: float) -> Array:
    """Centred and scaled rows, each followed by minus half its squared norm."""
    centre = centre_of(rows)
    prepared = np.empty((len(order), rows.shape[1] + 1), dtype=rows.dtype)
    step = max(1, 2**16 // rows.shape[1])  # Each block stays in the cache for all its passes.
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(order), step):
            block = take(rows, order[start : start + step])
            block -= centre
            block *= factor
            prepared[start : start + step, :-1] = block
            prepared[start : start + step, -1] = -0.5 * np.einsum("ij,ij->i", block, block)
    return prepared


@storable("DistanceKernel")
@dataclass(frozen=True)
class DistanceKernel(Kernel):
    """Minus a power of the Euclidean (`norm=2`) or the Manhattan (`norm=1`) distance."""

    norm: int
    exponent: float = 1.0

    def bind(self, rows: Rows, order: Array) -> RadialGram:
        if isinstance(rows, np.ndarray) and has_outlier(rows, 1e13):
            warn(
                f"A value as large as {largest(rows):.3g} drowns the distances between the "
                "other rows in rounding, so this test may miss anything. Remove the outlier, "
                "or use a bounded kernel such as 'rbf'."
            )
        return self.gram(take(rows, order))

    def gram(self, rows: Rows) -> RadialGram:
        """The kernel matrix of rows that may be overwritten."""
        norm = 1 if rows.shape[1] == 1 else self.norm
        if rows.shape[1] == 1 or not _float32_suffices(rows):
            rows = rows.astype(np.float64, copy=False)
        scale = power_of_two_near(largest(rows))
        rows /= scale
        power = self.exponent / norm
        profile = {1.0: Profile.IDENTITY, 0.5: Profile.ROOT}.get(power, Profile.POWER)
        if norm == 1 and profile == Profile.ROOT:  # which has no running sum on a line
            profile = Profile.POWER
        metric = Metric.SQUARED if norm == 2 else Metric.MANHATTAN
        with np.errstate(over="ignore", under="ignore"):
            unit = float(np.float64(scale) ** self.exponent)
        return RadialGram(rows, metric, profile, np.array([power]), unit=unit)


class DeltaGram(RadialGram):
    """Equality of category codes. Sums of it follow from counts."""

    def __init__(self, codes: Array) -> None:
        super().__init__(codes.astype(np.float64)[:, None], Metric.SQUARED, Profile.EQUALITY)
        self.codes = codes

    def features(self) -> Rows:
        n = self.n_rows
        return sparse.csr_array((np.ones(n), self.codes, np.arange(n + 1)))


@storable("DeltaKernel")
@dataclass(frozen=True)
class DeltaKernel(Kernel):
    """1 for equal rows, and 0 otherwise."""

    def bind(self, rows: Rows, order: Array) -> DeltaGram:
        return DeltaGram(row_codes(rows)[order])
