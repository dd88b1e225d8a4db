"""Tiles of distances by NumPy, BLAS and, for sparse rows, scikit-learn."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import manhattan_distances
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from ..._typing import Array, Rows
from .scaling import centre_of

#: Up to this many columns, exact differences cost less than a product and its repair.
_NARROW = 8


def dot_closeness(a: Array, b: Array) -> Array:
    """Return the closeness `Metric.DOT` between two blocks of rows."""
    closeness: Array = a[:, :-1] @ b[:, :-1].T
    closeness += a[:, -1:]
    closeness += np.ascontiguousarray(b[:, -1])
    return closeness


def manhattan(a: Rows, b: Rows) -> Array:
    """Return the Manhattan distances between two blocks of rows."""
    is_dense = isinstance(a, np.ndarray)
    return np.asarray(cdist(a, b, "cityblock") if is_dense else manhattan_distances(a, b))


def squared_euclidean(a: Rows, b: Rows) -> Array:
    """Return the squared Euclidean distances between two blocks of rows.

    They are accurate however near the rows are, and wherever they lie.
    """
    is_dense = isinstance(a, np.ndarray)
    if is_dense and a.shape[1] <= _NARROW:
        return np.asarray(cdist(a, b, "sqeuclidean"))
    centre = centre_of(a) if is_dense else None
    x, y = (a - centre, b - centre) if is_dense else (a, b)
    with np.errstate(over="ignore", invalid="ignore"):
        norms = np.add.outer(row_norms(x, squared=True), row_norms(y, squared=True))
        squared: Array = safe_sparse_dot(x, y.T, dense_output=True)
        squared *= -2
        squared += norms
        # |x|^2 + |y|^2 - 2 x.y loses its digits where it is much smaller than its terms.
        norms *= 1e-2 if a.dtype == np.float32 else 1e-4
        i, j = np.nonzero(~(squared >= norms))
    if is_dense and len(i) > squared.size // 4:
        return np.asarray(cdist(a, b, "sqeuclidean"))
    for start in range(0, len(i), 1024):
        some_i, some_j = i[start : start + 1024], j[start : start + 1024]
        squared[some_i, some_j] = row_norms(a[some_i] - b[some_j], squared=True)
    return squared
