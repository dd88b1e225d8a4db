"""Bin sums for kernels with explicit features, which need no pairs of rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import safe_sparse_dot

from ..._inputs.limits import check_memory
from ..._inputs.values import take
from ..._storage import storable
from ..._typing import EPSILON, Array, Rows
from ..features.base import FeatureMap
from ..features.transformer import add_up
from ..parallel import Runner
from ..pieces import bin_of_each_row, cut, spans
from .base import Sums


@storable("FeatureSums")
@dataclass(frozen=True, eq=False)
class FeatureSums(Sums):
    """Each bin's sum of features. They give the sums of their inner product, in O(s r) memory."""

    features: Rows  # (bin, feature), dense or sparse
    diagonal: Array  # (1, bin): the sums of squared norms
    precision: float = EPSILON

    @property
    def pairs(self) -> Array:
        n_bins = self.features.shape[0]
        check_memory(n_bins**2, f"The sums of {n_bins:,} bins", "Use n_bins='auto'")
        products = safe_sparse_dot(self.features, self.features.T, dense_output=True)
        products[np.diag_indices(n_bins)] -= self.diagonal[0]
        return np.asarray(products)[None]

    def times(self, members: Array) -> Array:
        totals = self.features.T @ members.T
        return np.asarray((self.features @ totals).T - members * self.diagonal)[None]

    @property
    def is_signed(self) -> bool:
        return True

    @property
    def width(self) -> int:
        return int(self.diagonal.size + self.features.shape[1])

    @property
    def is_wide(self) -> bool:
        return bool(self.features.shape[0] ** 2 <= self.features.size)

    def joined(self) -> Array:
        """Return one table to add and stack: the features, and then the squared norms."""
        return np.column_stack([self.features, self.diagonal[0]])

    @classmethod
    def split(cls, joined: Array) -> Self:
        return cls(joined[:, :-1], joined[None, :, -1])


def sum_features(features: Rows, edges: Array) -> FeatureSums:
    """Sum a matrix of features over bins of its rows."""
    sums, norms = add_up(features, edges)
    return FeatureSums(sums, norms[None])


def sum_counts(codes: Array, edges: Array) -> FeatureSums:
    """Count each category in each bin, which sums the features of the delta kernel."""
    counts = sparse.csr_array((np.ones(len(codes)), (bin_of_each_row(edges), codes)))
    return FeatureSums(counts, np.diff(edges).astype(np.float64)[None])


def sum_mapped(
    feature_map: FeatureMap, rows: Rows, order: Array, edges: Array, runner: Runner
) -> FeatureSums:
    """Sum the features of `rows[order]` over bins, mapping a few rows at a time."""
    n_bins, n_features = len(edges) - 1, feature_map.n_features
    check_memory(n_bins * n_features, f"The features of {n_bins:,} bins", "Use n_bins='auto'")
    pieces = spans(slice(0, len(order)), feature_map.piece_size(rows))
    features, diagonal = np.zeros((n_bins, n_features)), np.zeros((1, n_bins))
    for part in runner.map(_piece_sums, _Job(feature_map, rows, order, edges), pieces):
        features[part.bins] += part.features
        diagonal[0, part.bins] += part.squared_norms
    return FeatureSums(features, diagonal)


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pieces share."""

    feature_map: FeatureMap
    rows: Rows
    order: Array
    edges: Array


@dataclass(frozen=True, eq=False)
class _Part:
    """The sums of one piece, over the bins that it touches."""

    bins: slice
    features: Array
    squared_norms: Array


def _piece_sums(job: _Job, span: slice) -> _Part:
    bins, edges = cut(job.edges, span)
    features, squared_norms = job.feature_map.bin_sums(take(job.rows, job.order[span]), edges)
    return _Part(bins, features, squared_norms)
