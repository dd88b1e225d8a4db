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
    """A ladder of bins for each sample. Adding rows gives a new stream."""

    samples: tuple[_Sample, ...]
    base: int
    unit: int = 1
    #: Bins that came before the stream, with their sums. They move only among themselves.
    earlier: tuple[Bins, Array] | None = None

    @classmethod
    def starting_with(cls, bins: Bins, sums: FeatureSums) -> Self:
        """The stream whose first rungs are these bins."""
        joined, samples = sums.joined(), []
        for sample in range(len(bins.sizes)):
            moves, stays = (bins.samples == sample) & np.array([bins.is_movable, ~bins.is_movable])
            counts = int(bins.lengths[moves].sum()), int(bins.lengths[stays].sum())
            samples.append(_Sample(joined[moves], joined[stays].sum(axis=0), *counts))
        base = max(LEAST_BASE, *(len(sample.doubling_sums) for sample in samples))
        return cls(tuple(samples), base, int(bins.lengths[bins.is_movable].max(initial=1)))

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
        """The stream with `rows[order]` added to the samples that `labels` name."""
        samples = []
        for label, sample in enumerate(self.samples):
            own = order[labels[order] == label]
            if len(stay := own[is_anchored[own]]):
                sums = sum_mapped(
                    feature_map, rows, stay, np.array([0, len(stay)]), runner
                ).joined()
                n_anchored = sample.n_anchored + len(stay)
                sample = replace(sample, anchored=sample.anchored + sums[0], n_anchored=n_anchored)
            if len(move := own[~is_anchored[own]]):
                span = slice(sample.n_movable, sample.n_movable + len(move))
                touched, edges = cut(doubling_edges(span.stop, self.base, self.unit), span)
                rungs = np.pad(
                    sample.doubling_sums, [(0, touched.stop - len(sample.doubling_sums)), (0, 0)]
                )
                rungs[touched] += sum_mapped(feature_map, rows, move, edges, runner).joined()
                sample = replace(sample, doubling_sums=rungs, n_movable=span.stop)
            samples.append(sample)
        return replace(self, samples=tuple(samples))

    def binned(self, n_bins: int | str, least_length: int) -> tuple[Bins, FeatureSums]:
        """All rows so far in bins of one length, as near to the usual plan as the rungs allow."""
        movable = [sample.n_movable for sample in self.samples]
        wanted, _ = plan_bins([max(1, size) for size in movable], n_bins, least_length)
        length = nearest_doubling(
            wanted, least_length if isinstance(n_bins, str) else wanted, self.unit
        )
        while length > max(min(movable), self.unit):
            length //= 2
        counts = [min(size // length, self.base) for size in movable]
        counts = counts if isinstance(n_bins, str) else share_bins(counts, n_bins)

        parts = []
        for sample, count in zip(self.samples, counts, strict=True):
            fine = doubling_edges(sample.n_movable, self.base, self.unit)
            used = int(fine.searchsorted(count * length))
            if count:
                parts.append(
                    merging_matrix(fine, np.arange(count + 1) * length)
                    @ sample.doubling_sums[:used]
                )
            if sample.n_anchored or used < len(sample.doubling_sums):
                parts.append(sample.doubling_sums[used:].sum(axis=0) + sample.anchored)
        bins = Bins.cut([s.n_movable + s.n_anchored for s in self.samples], length, counts)
        if self.earlier is not None:
            bins, parts = self.earlier[0].then(bins), [self.earlier[1], *parts]
        return bins, FeatureSums.split(np.vstack(parts))
