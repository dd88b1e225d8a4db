"""Precomputed matrices under cross-validation."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from .tables import Table
from .values import as_numbers

#: What to type where scikit-learn cannot split a matrix.
LOOK_UP_INSTEAD = (
    "Cross-validation can split a matrix only if it is X. For any other, pass the row numbers "
    "np.arange(len(K)) in its place, and lambda A, B: K[A.astype(int), B.astype(int).T] as its "
    "kernel or metric."
)


def among_new_rows(matrix: Table, n_fitted: int, *, is_distance: bool) -> Table:
    """Return the square matrix of new rows, given that or their matrix with the fitted rows.

    Cross-validation gives the latter. A new row is then described by its values at the fitted
    ones, which is the empirical kernel map (Tsuda, 1999).
    """
    values = as_numbers(matrix)
    if values.shape[1] != n_fitted:
        return matrix
    values = values if isinstance(values, np.ndarray) else values.toarray()
    if len(values) == n_fitted and np.abs(values - values.T).max() <= 1e-6 * np.abs(values).max():
        return matrix
    features = values - values.mean(axis=0, dtype=np.float64)
    square = squareform(pdist(features)) if is_distance else features @ features.T
    return replace(matrix, data=square, names=None)
