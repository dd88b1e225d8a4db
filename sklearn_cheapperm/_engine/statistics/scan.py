"""The largest discrepancy between before and after, over all cuts of a timeline."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from ..schemes.sequence import Timeline
from ..sums.base import Sums
from .base import BinnedStatistic
from .differences import MOST_EFFECT

_PERSISTENCE_WEIGHT = 0.2


@storable("Scan")
@dataclass(kw_only=True, eq=False)
class Scan(BinnedStatistic):
    """For each level of a kernel, the largest n m / (n + m) times MMD squared, in its variance.

    That is about 1 for any *window*: a cut, with some bins on each side. The windows are all
    bins, and spans of several widths. Running sums give each from six entries.

    Among many changes no window stands out, as any order of such bins has large steps. So each
    level's *persistence* follows: how alike bins are to the next but one. The very next would
    also share a short memory.
    """

    scheme: Timeline
    products: Array  # (bin, bin, level), of centred sums

    @classmethod
    def of(cls, sums: Sums, timeline: Timeline, names: list[str]) -> Self:
        lengths, n = timeline.lengths, timeline.lengths.sum()
        with_diagonal = sums.pairs + sums.diagonal[:, :, None] * np.eye(len(lengths))
        variances = sums.diagonal.sum(axis=1) / n - with_diagonal.sum(axis=(1, 2)) / n**2
        centring = np.eye(len(lengths)) - lengths[:, None] / n
        centred = centring @ with_diagonal @ centring.T
        products = centred.T / np.where(variances > 0, variances, np.inf)
        return cls(
            scheme=timeline,
            products=np.ascontiguousarray(products, np.float32),
            names=[*names, *(f"{name}, persistence" for name in names)],
            weights=np.repeat([1.0, _PERSISTENCE_WEIGHT], len(names)),
        )

    def __call__(self, arrangements: Array) -> Array:
        step = 1 + 2**21 // self.products.size
        parts = np.array_split(arrangements, -(-len(arrangements) // step))
        largest = np.concatenate([self.by_window(part).max(axis=0) for part in parts])
        alike = self.products[arrangements[:, :-2], arrangements[:, 2:]].sum(axis=1, dtype=float)
        return np.hstack([largest, alike / self.scheme.lengths.sum()])

    def by_window(self, arrangements: Array) -> Array:
        """Return the discrepancy across the cut of each window: (window, arrangement, level)."""
        order, (s, _, n_levels) = arrangements.T, self.products.shape
        running = self.products.reshape(s * s, n_levels).take(order[:, None] * s + order, axis=0)
        for i in range(1, s):
            running[i] += running[i - 1]
        for j in range(1, s):
            running[:, j] += running[:, j - 1]
        edges = np.vstack([0 * order[0], self.scheme.lengths[order].cumsum(axis=0)])
        ends = self.windows.T
        n, m = np.diff(edges[ends], axis=0)
        # The contrast between the sides, in terms of the sums up to the start, cut and stop.
        has_rows_before = (ends[0] > 0)[:, None]
        difference = np.array([has_rows_before / n, -1 / n - 1 / m, 1 / m])
        contrast = difference * np.sqrt(n * m / (n + m))
        values = np.zeros((len(self.windows), *running.shape[2:]), dtype=np.float32)
        for i, j in combinations_with_replacement(range(3), 2):
            weights = (contrast[i] * contrast[j] * (1 if i == j else 2)).astype(np.float32)
            values += running[ends[i] - 1, ends[j] - 1] * weights[..., None]
        return values

    @cached_property
    def windows(self) -> Array:
        """The start, the cut and the stop of each window, in bins."""
        s = len(self.scheme.lengths)
        widths = [2**i for i in range(2 if s > 32 else 1, s.bit_length() - 1)]  # of one side
        spans = [(s, 1), *((width, max(1, width // 4)) for width in widths)]
        windows = [
            (max(cut - span, 0), cut, min(cut + span, s))
            for span, stride in spans
            for cut in range(1, s)
            if cut % stride == 0 or (s - cut) % stride == 0  # so that reversal changes nothing
        ]
        return np.unique(windows, axis=0)

    def tolerance(self) -> Array:
        variances = self.products.trace(dtype=float) / self.scheme.lengths.sum()
        return np.append(1e-4 + 1e-3 * variances, 1e-7 + 1e-6 * variances)

    def effect_sizes(self) -> Array:
        """Return MMD across each level's best window, in pooled standard deviations."""
        values = self.by_window(self.scheme.observed())[:, 0]
        best_windows = self.windows[values.argmax(axis=0)]
        n, m = np.diff(self.scheme.edges[best_windows]).T
        squares = np.maximum(values.max(axis=0) - 1, 0) * (1 / n + 1 / m)
        return np.tile(np.minimum(np.sqrt(squares), MOST_EFFECT), 2)

    def n_forced_ties(self) -> int:
        return 2 if self.scheme.n_movable == len(self.scheme.lengths) else 1
