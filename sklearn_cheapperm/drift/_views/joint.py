"""The view of all columns together: the spectral statistics, on landmarks set aside."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._engine.features.landmarks import LEAST_FLOAT32_ROWS, Landmarks, draw_rows
from ..._engine.kernels.base import Kernel
from ..._engine.pieces import spans
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.differences import LargestDifference, WeightedDistance
from ..._engine.statistics.spectral import RIDGES, Spectra
from ..._inputs.values import stack_rows
from ..._storage import storable
from ..._typing import Array, Rows
from .._reading.encoders import ColumnEncoder, Encoder
from .base import BinnedRows, FeatureView, ViewOutcome, standard_score_shifts

#: The axes of a kernel's first bandwidth, and of each other; and the ridges of those others.
_AXES, _OTHER_RIDGES = (128, 48), (math.inf, 0.01)


@storable("JointView")
@dataclass(frozen=True, eq=False)
class JointView(FeatureView):
    """Coordinates that no landmark has affect a distance only by their norm, and so become one."""

    encoder: Encoder
    used: Array | None
    norm: int
    spectra: Spectra
    shares: Array  # of each level

    @classmethod
    def learn(
        cls,
        encoder: Encoder,
        values: Rows,
        kernels: Sequence[Kernel],
        names: Sequence[str],
        weights: Array | None,
        n_landmarks: int,
        rng: np.random.Generator,
    ) -> Self:
        norms = {getattr(kernel, "norm", 0) for kernel in kernels}
        used = None
        if isinstance(encoder, ColumnEncoder) and norms in ({1}, {2}):
            used = encoder.coordinates.used_by(values)
        shares = np.ones(len(names)) if weights is None else weights
        # From rows in float32, the landmarks find out whether that precision will do.
        may_be_float32 = norms == {2} and values.shape[0] >= LEAST_FLOAT32_ROWS
        rows = _coordinates(values, encoder, used, max(norms), may_be_float32)
        drawn = draw_rows(rows.shape[0], n_landmarks, rng)
        maps = [Landmarks.of(k, rows, drawn, n_landmarks).leading(*_AXES) for k in kernels]
        ridges = [_OTHER_RIDGES if i else RIDGES for each in maps for i in range(len(each.levels))]
        spectra = Spectra.of(maps, ridges, names, rows, drawn)
        return cls(encoder, used, max(norms), spectra, shares / shares.sum())

    @property
    def n_features(self) -> int:
        return int(self.spectra.features.n_features)

    def piece_size(self, rows: Rows) -> int:
        return min(4096, int(self.spectra.features.piece_size(rows)))

    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        return self.spectra.features.bin_sums(self._coordinates(rows), edges)

    def statistic_of_sums(self, bins: Bins, sums: Array) -> WeightedDistance:
        """Return the spectral statistics from each bin's sum of features, with their weights.

        A level's ridges divide its share. Plain MMD or the means get more, as in the test.
        """
        statistic = self.spectra.distances(bins, sums, is_pooled=False)
        counts = list(map(len, self.spectra.ridges))
        weights = (self.shares / counts).repeat(counts)
        lead = min(1.0, self.shares[0] * len(counts))
        weights[0] += 0.0 if self.spectra.is_wide else lead / 2
        if self.spectra.moments:
            weights = np.append(weights, lead * (2.0 if self.spectra.is_wide else 0.5))
        statistic.weights = weights
        return statistic

    def column_shifts(self, bins: Bins, rows: BinnedRows) -> LargestDifference | None:
        moments = self.spectra.moments
        if moments is None or not isinstance(self.encoder, ColumnEncoder):
            return None
        sums = rows.feature_sums(self)[:, -moments.n_features :][:, : len(moments.centre)]
        return standard_score_shifts(bins, sums * moments.reach)

    def witness(self, outcome: ViewOutcome, rows: BinnedRows) -> Array:
        direction = self.spectra.direction(outcome.statistic, outcome.strongest[0])
        return self.project(rows.batch.values, direction)

    def project(self, rows: Rows, direction: Array) -> Array:
        parts = (self._coordinates(rows[piece]) for piece in spans(slice(0, rows.shape[0]), 2048))
        return np.concatenate([self.spectra.features.project(part, direction) for part in parts])

    def _coordinates(self, values: Rows) -> Rows:
        moments = self.spectra.moments
        is_float32 = moments is not None and moments.is_float32
        return _coordinates(values, self.encoder, self.used, self.norm, is_float32)


def _coordinates(
    values: Rows, encoder: Encoder, used: Array | None, norm: int, is_float32: bool
) -> Rows:
    if used is None or not isinstance(encoder, ColumnEncoder):
        return encoder.matrix(values, compact=False)
    dtype = np.float32 if is_float32 else np.float64
    blocks = spans(slice(0, len(values)), encoder.block_size)
    return stack_rows([encoder.coordinates.of(values[span], used, norm, dtype) for span in blocks])
