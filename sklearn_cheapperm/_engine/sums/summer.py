"""A kernel or features, summed over the bins of samples. Many tests may share their first one."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._inputs.values import take
from ..._typing import EPSILON, Array, Rows
from ..features.base import FeatureMap
from ..kernels.base import Gram, Kernel
from ..kernels.pairwise import PrecomputedKernel
from ..parallel import Runner
from ..schemes.bins import Bins
from .base import COARSE_ROUNDING, Sums
from .features import FeatureSums, sum_mapped
from .pairs import cross_sums, sum_pairs, within_sums

#: A control needs sums for each kernel and each length of bin, which is a power of two.
_MOST_REMEMBERED = 32


class KernelSums(NamedTuple):
    """A kernel's sums. The true ones are `unit` times these."""

    sums: Sums
    unit: float


@dataclass(frozen=True, eq=False)
class Summer:
    """Sums `rows[order]` over their bins."""

    runner: Runner

    #: The relative error of a sum, beyond that of the values in it.
    rounding: ClassVar[float] = 32 * EPSILON

    def pairs(self, kernel: Kernel, rows: Rows, order: Array, bins: Bins) -> KernelSums:
        gram = kernel.bind(rows, order)
        return KernelSums(sum_pairs(gram, bins.edges, self.runner), gram.unit)

    def features(self, features: FeatureMap, rows: Rows, order: Array, bins: Bins) -> FeatureSums:
        return sum_mapped(features, rows, order, bins.edges, self.runner)


class _Memory(NamedTuple):
    """The sums of some rows in some bins."""

    kernel: Kernel | None  # None for the features
    order: Array
    edges: Array
    sums: Any


@dataclass(frozen=True, eq=False)
class SharingSummer(Summer):
    """Serves one test on many pairs of samples, and sums a first sample that recurs only once."""

    _memories: deque[_Memory] = field(default_factory=lambda: deque(maxlen=_MOST_REMEMBERED))

    rounding: ClassVar[float] = COARSE_ROUNDING

    def pairs(self, kernel: Kernel, rows: Rows, order: Array, bins: Bins) -> KernelSums:
        first_edges, other_edges = _split_edges(bins)

        def sum_first(first_order: Array) -> tuple[Array, float]:
            alone = _bind_some(kernel, rows, first_order)
            return within_sums(alone, first_edges, self.runner), alone.unit

        def sum_in_three_parts(gram: Gram, _: Array, runner: Runner) -> Array:
            first, unit = self._recall(kernel, order, first_edges, sum_first)
            cross = cross_sums(gram, first_edges, other_edges, runner)
            other = within_sums(gram, other_edges, runner)
            first = first if unit == gram.unit else first * (unit / gram.unit)
            return np.block([[first, cross], [cross.swapaxes(1, 2), other]])

        gram = _bind_some(kernel, rows, order)
        return KernelSums(sum_pairs(gram, bins.edges, self.runner, sum_in_three_parts), gram.unit)

    def features(self, features: FeatureMap, rows: Rows, order: Array, bins: Bins) -> FeatureSums:
        first_edges, other_edges = _split_edges(bins)
        start, add_up = other_edges[0], partial(sum_mapped, features, rows, runner=self.runner)
        first = self._recall(None, order, first_edges, partial(add_up, edges=first_edges))
        other = add_up(order[start:], other_edges - start)
        return FeatureSums(
            np.vstack([first.features, other.features]), np.hstack([first.diagonal, other.diagonal])
        )

    def _recall(
        self, kernel: Kernel | None, order: Array, edges: Array, add_up: Callable[[Array], Any]
    ) -> Any:
        """Return the sums of the first rows of `order`, and add them up only if they are new."""
        order = order[: edges[-1]]
        for memory in tuple(self._memories):  # a copy, as another thread may add to them
            is_alike = memory.kernel is kernel and np.array_equal(memory.edges, edges)
            if is_alike and np.array_equal(memory.order, order):
                return memory.sums
        sums = add_up(order)
        self._memories.append(_Memory(kernel, order, edges, sums))
        return sums


def _split_edges(bins: Bins) -> tuple[Array, Array]:
    """Return the edges of the bins up to the first change of sample, and those of the others."""
    n_first = int((bins.samples != bins.samples[0]).argmax())
    return bins.edges[: n_first + 1], bins.edges[n_first:]


def _bind_some(kernel: Kernel, rows: Rows, order: Array) -> Gram:
    """Return the kernel matrix of a few of the rows, without a pass over the others."""
    if isinstance(kernel, PrecomputedKernel):
        return kernel.bind(rows, order)
    return kernel.bind(take(rows, order), np.arange(len(order)))
