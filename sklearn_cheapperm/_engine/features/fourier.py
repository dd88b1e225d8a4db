"""Random Fourier features of the Gaussian kernel (Rahimi and Recht, 2007)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..._inputs.limits import check_memory
from ..._storage import storable
from ..._typing import Array, Rows
from ..kernels.loop import Loop
from ..kernels.radial_gram import is_fused
from ..kernels.routes import Metric, Profile, current_route
from ..kernels.scaling import centre_of
from .base import FeatureMap
from .transformer import add_up


@storable("FourierFeatures")
@dataclass(frozen=True)
class FourierFeatures(FeatureMap):
    """The map from x to sqrt(2/r) cos(2 pi (w.(x - centre) / bandwidth + b))."""

    waves: Array  # one row per feature: its frequencies w, then its phase b, in turns
    centre: Array
    bandwidth: float

    @classmethod
    def draw(cls, rows: Rows, n_features: int, bandwidth: float, rng: np.random.Generator) -> Self:
        n, d = rows.shape
        check_memory(n_features * (d + 1024), "The Fourier features", "Lower n_components")
        waves = np.empty((n_features, d + 1))
        waves[:, :-1] = rng.standard_normal((n_features, d)) / (2 * math.pi)
        waves[:, -1] = rng.random(n_features)
        some = rows[rng.integers(n, size=128)]  # blind to the samples' labels
        return cls(
            waves, centre_of(some) if isinstance(some, np.ndarray) else np.zeros(d), bandwidth
        )

    @property
    def n_features(self) -> int:
        return len(self.waves)

    def piece_size(self, rows: Rows) -> int:
        return super().piece_size(rows) * (8 if self._is_fused(rows) else 1)

    def transform(self, rows: Rows) -> Array:
        """Return the random Fourier features of each row."""
        frequencies, phases = self.waves[:, :-1].T, self.waves[:, -1]
        if isinstance(rows, np.ndarray):
            turns = (rows - self.centre) / self.bandwidth @ frequencies
        else:
            turns = (rows @ frequencies - self.centre @ frequencies) / self.bandwidth
        turns += phases
        turns -= np.rint(turns)
        turns *= 2 * math.pi
        return np.asarray(np.cos(turns, out=turns) * math.sqrt(2 / len(self.waves)))

    def _is_fused(self, rows: Rows) -> bool:
        # NumPy's cosine is so slow that the fused loop wins on wider rows than for other kernels.
        return not sparse.issparse(rows) and is_fused(
            current_route(), Metric.DOT, rows.shape[1] // 4
        )

    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        if not self._is_fused(rows):
            return add_up(self.transform(rows), edges)
        r = len(self.waves)
        scaled = np.zeros((len(rows), rows.shape[1] + 1))
        scaled[:, :-1] = (rows - self.centre) / self.bandwidth
        loop = Loop(current_route(), Metric.DOT, Profile.COSINE, np.ones(2))
        sums = loop.bin_sums(scaled, self.waves, edges, np.arange(r + 1, dtype=np.int64), False)
        return sums[0] * math.sqrt(2 / r), sums[1].sum(axis=1) * (2 / r)
