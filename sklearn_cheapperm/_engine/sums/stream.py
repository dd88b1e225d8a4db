"""Feature sums of samples that keep growing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array, Rows
from ..features.base import FeatureMap
from ..parallel import Runner
from ..pieces import cut
from ..schemes.bins import Bins, plan_bins, share_bins
from .doubling import doubling_edges, merging_matrix, nearest_doubling
from .features import FeatureSums, sum_mapped

LEAST_BASE = 256


@storable("StreamedSample")
@dataclass(frozen=True, eq=False)
class _Sample:
    """A row of sums holds the features and then the squared norm."""

    doubling_sums: Array
    anchored: Array
    n_movable: int = 0
    n_anchored: int = 0


@storable("FeatureStream")
@dataclass(frozen=True, eq=False)
class FeatureStream:
    """Doubling bins for each sample. Adding rows gives a new stream."""

    samples: tuple[_Sample, ...]
    base: int
    unit: int = 1
    #: Bins that came before the stream, with their sums. They move only among themselves.
    earlier: tuple[Bins, Array] | None = None

    @classmethod
    def starting_with(cls, bins: Bins, sums: FeatureSums) -> Self:
        """Return the stream whose first doubling bins are these bins, with their sums."""
        joined, samples = sums.joined(), []
        for sample in range(len(bins.sizes)):
            is_in_sample = bins.samples == sample
            moves, stays = is_in_sample & bins.is_movable, is_in_sample & ~bins.is_movable
            samples.append(
                _Sample(
                    doubling_sums=joined[moves],
                    anchored=joined[stays].sum(axis=0),
                    n_movable=int(bins.lengths[moves].sum()),
                    n_anchored=int(bins.lengths[stays].sum()),
                )
            )
        base = max(LEAST_BASE, *(len(sample.doubling_sums) for sample in samples))
        unit = int(bins.lengths[bins.is_movable].max(initial=1))
        return cls(tuple(samples), base, unit)

    @classmethod
    def empty(cls, n_samples: int, n_features: int, base: int) -> Self:
        sample = _Sample(np.zeros((0, n_features + 1)), np.zeros(n_features + 1))
        return cls((sample,) * n_samples, max(base, LEAST_BASE))

    def extended(
        self,
        feature_map: FeatureMap,
        rows: Rows,
        labels: Array,
        order: Array,
        is_anchored: Array,
        runner: Runner,
    ) -> Self:
        """Return the stream with `rows[order]` added to the samples that `labels` name."""

        def bin_sums(indices: Array, edges: Array) -> Array:
            return sum_mapped(feature_map, rows, indices, edges, runner).joined()

        samples = []
        for label, sample in enumerate(self.samples):
            new_rows = order[labels[order] == label]
            anchored, movable = new_rows[is_anchored[new_rows]], new_rows[~is_anchored[new_rows]]
            if len(anchored):
                [total] = bin_sums(anchored, np.array([0, len(anchored)]))
                n_anchored = sample.n_anchored + len(anchored)
                sample = replace(sample, anchored=sample.anchored + total, n_anchored=n_anchored)
            if len(movable):
                span = slice(sample.n_movable, sample.n_movable + len(movable))
                touched, edges = cut(self._edges(span.stop), span)
                n_new_bins = touched.stop - len(sample.doubling_sums)
                sums = np.pad(sample.doubling_sums, [(0, n_new_bins), (0, 0)])
                sums[touched] += bin_sums(movable, edges)
                sample = replace(sample, doubling_sums=sums, n_movable=span.stop)
            samples.append(sample)
        return replace(self, samples=tuple(samples))

    def binned(self, n_bins: int | str, least_length: int) -> tuple[Bins, FeatureSums]:
        """Merge all rows so far into bins of one length, and return those bins and their sums."""
        length, counts = self._plan(n_bins, least_length)
        parts = []
        for sample, count in zip(self.samples, counts, strict=True):
            edges = self._edges(sample.n_movable)
            n_merged = int(edges.searchsorted(count * length))
            merged, left_over = sample.doubling_sums[:n_merged], sample.doubling_sums[n_merged:]
            if count:
                parts.append(merging_matrix(edges, np.arange(count + 1) * length) @ merged)
            if sample.n_anchored or len(left_over):
                parts.append(left_over.sum(axis=0) + sample.anchored)
        sizes = [sample.n_movable + sample.n_anchored for sample in self.samples]
        bins = Bins.cut(sizes, length, counts)
        if self.earlier is not None:
            earlier_bins, earlier_sums = self.earlier
            bins, parts = earlier_bins.then(bins), [earlier_sums, *parts]
        return bins, FeatureSums.split(np.vstack(parts))

    def _plan(self, n_bins: int | str, least_length: int) -> tuple[int, list[int]]:
        """Return a bin length and counts, as near to `plan_bins` as the doubling bins allow."""
        sizes = [sample.n_movable for sample in self.samples]
        wanted, _ = plan_bins([max(1, size) for size in sizes], n_bins, least_length)
        shortest = least_length if isinstance(n_bins, str) else wanted
        length = nearest_doubling(wanted, shortest, self.unit)
        while length > max(min(sizes), self.unit):
            length //= 2
        counts = [min(size // length, self.base) for size in sizes]
        return length, counts if isinstance(n_bins, str) else share_bins(counts, n_bins)

    def _edges(self, n_rows: int) -> Array:
        return doubling_edges(n_rows, self.base, self.unit)
