"""Neyman's smooth test on the ranks of each column, with its order chosen from the data.

The first power of the rank sees a shift, the second a change of spread, and the next two other
shapes. Each adds its squared standard score to a running sum, at a price, and the statistic is the
largest of those sums (Ledwina, 1994). So a shift loses little to the other terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from ..kernels.loop import subset_sums
from ..pieces import membership
from ..schemes.bins import Bins
from .base import BinnedStatistic

#: Values this close are tied, as float32 may part them.
_TIES = 1e-4
#: What is left of a feature, as a share of its sum of squares, if the earlier ones span it.
_ROUNDING = 1e-20
#: Each contrast takes a product with the table. Past so many, adding up each sample is quicker.
_FEW_CONTRASTS = 4


@storable("SmoothTests")
@dataclass(kw_only=True, eq=False)
class SmoothTests(BinnedStatistic):
    """One statistic for each column. The bins lie block after block, and none is anchored."""

    scheme: Bins
    table: Array  # (column, feature, bin), from `orthonormal_features`
    contrasts: Array  # (sample, contrast), from `orthonormal_contrasts`
    #: Whether later contrasts are finer, as later features are, and so have their price too.
    is_ordered: bool
    effects: Array

    def __call__(self, arrangements: Array) -> Array:
        n_columns, n_features, _ = self.table.shape
        scores = self._scores(arrangements).reshape(-1, len(arrangements), n_features, n_columns)
        terms = np.square(scores, out=scores)
        if not self.is_ordered and len(terms) > 1:
            terms = terms.sum(axis=0, keepdims=True)
        terms -= self._prices
        for contrast in range(1, len(terms)):
            terms[contrast] += terms[contrast - 1]
        for feature in range(1, n_features):
            terms[:, :, feature] += terms[:, :, feature - 1]
        return np.asarray(terms.max(axis=(0, 2)))

    def of_columns(self, columns: Array) -> Self:
        """Return the statistics of some of the columns."""
        return replace(self, table=self.table[columns], effects=self.effects[columns])

    def tolerance(self) -> Array:
        return np.asarray(_TIES * (1 + self(self.scheme.observed())[0]))

    def effect_sizes(self) -> Array:
        return self.effects

    def footprint(self) -> int:
        n_columns, n_features, n_bins = self.table.shape
        return int(n_columns * n_features * len(self.contrasts) + n_bins)

    def n_forced_ties(self) -> int:
        return 1 if self.is_ordered else self.scheme.n_relabellings()

    @property
    def varies(self) -> Array:
        """Whether each column differs at all between bins that may trade places."""
        return np.asarray(self.table.any(axis=(1, 2)))

    def _scores(self, arrangements: Array) -> Array:
        """Return each contrast of each feature's sums over the samples."""
        if self.contrasts.shape[1] <= _FEW_CONTRASTS:
            weights = self.contrasts.T.take(arrangements, axis=1)
            return np.asarray(weights.reshape(-1, self.scheme.n_bins) @ self._by_bin)
        n_bins = np.bincount(self.scheme.samples)
        by_sample = arrangements.astype(np.uint8).argsort(axis=1, kind="stable")
        members = np.split(by_sample, n_bins.cumsum()[:-1], axis=1)
        # A feature sums to zero, so the largest sample's sum follows from the others.
        largest = int(n_bins.argmax())
        del members[largest]
        weights = np.delete(self.contrasts - self.contrasts[largest], largest, axis=0)
        sums = np.array([subset_sums(self._by_bin, each).ravel() for each in members])
        return np.asarray(weights.T @ sums)

    @cached_property
    def _by_bin(self) -> Array:
        return np.ascontiguousarray(self.table.T).reshape(self.table.shape[2], -1)

    @cached_property
    def _prices(self) -> Array:
        """Each term's price: 0 for a column's first, else its null mean plus that mean's root.

        That makes 2 or more.
        """
        n_contrasts = self.contrasts.shape[1]
        n_terms, degrees = (n_contrasts, 1) if self.is_ordered else (1, n_contrasts)
        is_priced = np.tile(np.transpose(self.table.any(axis=2)), (n_terms, 1, 1))
        is_priced[0, is_priced[0].argmax(axis=0), np.arange(len(self.table))] = False
        return np.asarray(np.float32(degrees + degrees**0.5) * is_priced[:, None])


def orthonormal_features(sums: Array, bins: Bins) -> Array:
    """Centre sums, (column, feature, bin), within blocks, and make each column's orthonormal.

    Gram and Schmidt's process makes powers into orthogonal polynomials, whatever the ties. It does
    not see which sample a bin is in, so the test stays exact. A feature that adds nothing is zero.
    """
    floors = _ROUNDING * _inner(sums, sums)
    features = centred_within(sums, bins.lengths, bins.blocks)
    for j in range(features.shape[1]):
        feature, later = features[:, j : j + 1], features[:, j + 1 :]
        squares = _inner(feature, feature)
        feature /= np.sqrt(np.where(squares > floors[:, j : j + 1], squares, np.inf))
        later -= _inner(later, feature) * feature
    return features.astype(np.float32)


def orthonormal_contrasts(scores: Array, bins: Bins) -> Array:
    """Combine scores, (sample, score), so that each makes a feature into a standard score.

    The bins of a block weigh alike, whatever their lengths, so that no arrangement changes this.
    """
    n_bins = np.bincount(bins.blocks)
    mean_lengths = np.bincount(bins.blocks, bins.lengths) / n_bins
    centred = centred_within(scores[bins.samples].T, np.ones(bins.n_bins), bins.blocks)
    covariance = centred * mean_lengths[bins.blocks] @ centred.T / (mean_lengths @ (n_bins - 1))
    # Strata may leave a score constant within every block.
    factor = np.linalg.cholesky(covariance + 1e-6 * covariance.max() * np.eye(len(covariance)))
    return np.asarray(np.linalg.solve(factor, scores.T).T, dtype=np.float32)


def centred_within(sums: Array, lengths: Array, blocks: Array) -> Array:
    """Take each block's mean off sums over so many rows. The last axis has the bins, by block."""
    members = membership(np.append(0, np.bincount(blocks).cumsum()))

    def block_totals(values: Array) -> Array:
        totals = members @ values.reshape(-1, len(blocks)).T
        return np.asarray(totals.T.reshape(*values.shape[:-1], -1))

    means = block_totals(sums) / np.maximum(block_totals(lengths), 1)
    return np.asarray(sums - lengths * means.take(blocks, axis=-1))


def _inner(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...b,...b->...", a, b)[..., None])
