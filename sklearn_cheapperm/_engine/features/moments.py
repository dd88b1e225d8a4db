"""Each column's location and spread, which landmarks blur when there are many columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..._storage import storable
from ..._typing import Array, Rows
from ..kernels.passes import moment_sums
from .base import FeatureMap

#: Wider rows are hashed into this many columns, which keeps the length of a shift.
MOST_COLUMNS = 2048
#: Values are clipped at this many times the reach of nearly all others.
_CLIP = 3.0


@storable("Moments")
@dataclass(frozen=True, eq=False)
class Moments(FeatureMap):
    """Each column's clipped distance from its centre, and then the sizes of those distances."""

    centre: Array
    reach: Array  # the unit of each column's features
    means: Array  # of the features
    variances: Array
    is_float32: bool = False  # as in `Landmarks`

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """Learn each column's centre and reach, and the features' moments, from a few rows."""
        by_column = _narrow(rows).T.copy()  # Along its own rows, a sort is many times as fast.
        by_column.sort()
        columns = by_column.T.astype(np.float64, copy=False)
        n = len(columns)
        centre, trim = columns[n // 2].copy(), n // 200 + 1
        reach = np.maximum(columns[-1 - trim] - centre, centre - columns[trim])
        reach = np.where(reach > 0, reach, np.abs(columns[[0, -1]] - centre).max(axis=0))
        reach[reach == 0] = np.median(reach[reach > 0]) if reach.any() else 1.0
        scores = _scores(columns, centre, reach)
        squares = np.einsum("rc,rc->c", scores, scores) / n
        means = np.append(scores.mean(axis=0), np.abs(scores, out=scores).mean(axis=0))
        return cls(centre, reach, means, np.maximum(np.tile(squares, 2) - means**2, 0.0))

    @property
    def n_features(self) -> int:
        return len(self.variances)

    def piece_size(self, rows: Rows) -> int:
        return 2**21 // len(self.centre)

    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        dtype = np.float32 if self.is_float32 else np.float64
        centre, factors = self.centre.astype(dtype), (1 / self.reach.clip(1e-300)).astype(dtype)
        sums = moment_sums(_narrow(rows), centre, factors, _CLIP, edges)
        return sums, np.diff(edges) * self.variances.sum()

    def transform(self, rows: Rows, dtype: np.dtype[np.floating]) -> Array:
        """Return the centred features of each row."""
        # NumPy is slow along short rows, so this works on whole columns.
        columns = np.asfortranarray(_narrow(rows))
        features = np.empty((len(columns), self.n_features), dtype, order="F")
        scores, sizes = np.hsplit(features, 2)
        scores[:] = _scores(columns, self.centre, self.reach)
        np.abs(scores, out=sizes)
        features -= self.means.astype(dtype)
        return np.ascontiguousarray(features)

    def mean_weights(self) -> Array:
        """Return weights on the first half of the features that undo the columns' scaling.

        Under them, a squared distance is the plain one, up to a common factor.
        """
        return np.asarray((self.reach / self.reach.max()) ** 2)


def _scores(rows: Array, centre: Array, reach: Array) -> Array:
    with np.errstate(over="ignore"):
        scores: Array = rows - centre
        scores /= reach
    return np.clip(scores, -_CLIP, _CLIP, out=scores)


def _narrow(rows: Rows) -> Array:
    if (width := rows.shape[1]) > MOST_COLUMNS:
        columns = np.arange(width)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], width)
        rows = rows @ sparse.csr_array((signs, (columns, columns % MOST_COLUMNS)))
    return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)
