"""Bin sums for kernels with explicit features, which need no pairs of rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from ..._inputs.limits import check_memory
from ..._inputs.tables import as_table
from ..._inputs.values import as_numbers
from ..._storage import storable
from ..._typing import EPSILON, Array, Rows
from ..features.fourier import FourierFeatures
from ..parallel import Runner
from ..pieces import bin_of_each_row, cut, membership, spans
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


def sum_features(features: Rows, edges: Array) -> FeatureSums:
    """The sums of a matrix of features over bins of its rows."""
    bins, norms = (
        membership(edges),
        row_norms(features.astype(np.float64, copy=False), squared=True),
    )
    return FeatureSums(bins @ features, (bins @ norms)[None])


def sum_counts(codes: Array, edges: Array) -> FeatureSums:
    """Each bin's count of each category: the features of the delta kernel."""
    counts = sparse.csr_array((np.ones(len(codes)), (bin_of_each_row(edges), codes)))
    return FeatureSums(counts, np.diff(edges).astype(np.float64)[None])


def sum_mapped(
    feature_map: Any, rows: Rows, order: Array, edges: Array, runner: Runner
) -> FeatureSums:
    """The bin sums of `feature_map.transform(rows[order])`, a few rows at a time."""
    is_fused = isinstance(feature_map, FourierFeatures) and feature_map.is_compiled_for(rows)
    n_features = count_features(feature_map, rows)
    n_bins = len(edges) - 1
    check_memory(n_bins * n_features, f"The features of {n_bins:,} bins", "Use n_bins='auto'")
    size = max(1, (2**23 if is_fused else 2**20) // max(n_features, 128))
    job = (feature_map, is_fused, rows, order, edges)
    features, diagonal = np.zeros((n_bins, n_features)), np.zeros((1, n_bins))
    for bins, part in runner.map(_mapped_piece, job, spans(slice(0, len(order)), size)):
        features[bins] += part.features
        diagonal[:, bins] += part.diagonal
    return FeatureSums(features, diagonal)


def count_features(feature_map: Any, rows: Rows) -> int:
    """How many features the map makes of a row."""
    return int(_transform(feature_map, rows[:1]).shape[1])


def _transform(feature_map: Any, rows: Rows) -> Rows:
    return as_numbers(as_table(feature_map.transform(rows), "the output of feature_map"))


def _mapped_piece(
    job: tuple[Any, bool, Rows, Array, Array], span: slice
) -> tuple[slice, FeatureSums]:
    feature_map, is_fused, rows, order, all_edges = job
    bins, edges = cut(all_edges, span)
    if is_fused:
        features, norms = feature_map.bin_sums(rows[order[span]], edges)
        return bins, FeatureSums(features, norms[None])
    part = sum_features(_transform(feature_map, rows[order[span]]), edges)
    if sparse.issparse(part.features):
        part = FeatureSums(part.features.toarray(), part.diagonal)
    return bins, part
