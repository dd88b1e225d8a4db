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
from ..pieces import spans
from .base import Kernel
from .passes import for_dot_products, usable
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


def float32_suffices(rows: Rows, scale: float | None = None) -> bool:
    """Return whether the rows are dense float32, and that precision resolves them.

    That takes few repeats, and no far outlier or, given a `scale`, no nearly flat kernel.
    """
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

    def fixed_at(self, points: Rows, dtype: type) -> "GaussianAt | None":
        """Return the Gaussian kernel prepared at fixed points, if that is possible.

        The result is None unless dot products of dense rows will do, at this precision.
        """
        factor = math.sqrt(_LOG2_E) / self.bandwidths[0]
        if self.norm != 2 or not isinstance(points, np.ndarray) or not math.isfinite(factor):
            return None
        centre = usable(centre_of(points), np.dtype(dtype))
        prepared, rates = for_dot_products(points, centre, factor), self._rates()
        if not _keeps_digits(prepared, rates):
            return None
        return GaussianAt(prepared, centre, factor, rates)

    def _rates(self) -> Array:
        return np.asarray((self.bandwidths[0] / np.array(self.bandwidths)) ** self.norm)

    def bind(self, rows: Rows, order: Array) -> RadialGram:
        bandwidth, rates = self.bandwidths[0], self._rates()
        is_line = self.norm == 1 and rows.shape[1] == 1
        if is_line or not float32_suffices(rows, max(self.bandwidths)):
            rows = rows.astype(np.float64, copy=False)
        if self.norm == 2 and isinstance(rows, np.ndarray):
            prepared = _for_dot_products(rows, order, math.sqrt(_LOG2_E) / bandwidth)
            if _keeps_digits(prepared, rates):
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
    centre, prepared = centre_of(rows), np.empty((len(order), rows.shape[1] + 1), rows.dtype)
    for span in spans(slice(0, len(order)), max(1, 2**16 // rows.shape[1])):  # within the cache
        prepared[span] = for_dot_products(take(rows, order[span]), centre, factor)
    return prepared


def _keeps_digits(prepared: Array, rates: Array) -> bool:
    """Return whether dot products give the kernel's exponent with enough digits.

    The exponent is a difference of terms as large as the largest squared norm.
    """
    cancellation = -prepared[:, -1].min() * rates.max()
    return bool(cancellation < (1e3 if prepared.dtype == np.float32 else 2e4))


@dataclass(frozen=True, eq=False)
class GaussianAt:
    """The Gaussian kernel at fixed points, prepared once for any number of rows.

    Only rows near the points need the digits that a product loses, and those are about as short.
    """

    points: Array  # prepared
    centre: Array
    factor: float
    rates: Array

    def gram(self, rows: Array) -> RadialGram:
        """Return the kernel matrix between these rows and the fixed points, its columns."""
        prepared = for_dot_products(rows, self.centre, self.factor)
        return RadialGram(
            prepared, Metric.DOT, Profile.EXPONENTIAL, self.rates, columns=self.points
        )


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
        """Return the kernel matrix of these rows, which may be overwritten."""
        norm = 1 if rows.shape[1] == 1 else self.norm
        if rows.shape[1] == 1 or not float32_suffices(rows):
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
