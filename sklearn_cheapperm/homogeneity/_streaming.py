"""Tests that take their rows in chunks."""

from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.sums.features import FeatureSums
from .._engine.sums.stream import FeatureStream
from .._estimator import drafting
from .._inputs.arguments import also_named_y_and_z
from .._inputs.parameters import require
from .._inputs.samples import Samples, order_rows
from .._typing import Array
from ._base import by_sample
from ._linear import LinearTest


class StreamingTest(LinearTest):
    """A linear test that keeps doubling bins, so that its samples may go on growing."""

    def _learns_from_rows(self) -> bool:
        """Whether the features depend on the rows that they were made for."""
        return True

    def _of_fitted_sums(self, bins: Bins, sums: FeatureSums) -> BinnedStatistic:
        self._run_length = 1
        if self._is_grouped:
            self._stream: FeatureStream | None = None
        elif self._learns_from_rows():
            # Later rows had no chance to shape the features, so they are not like these.
            empty = FeatureStream.empty(len(bins.sizes), sums.features.shape[1], 0)
            self._stream = replace(empty, earlier=(bins, sums.joined()))
        else:
            self._stream = FeatureStream.starting_with(bins, sums)
        return self._of_sums(bins, sums)

    @also_named_y_and_z
    def partial_fit(self, X: Any, y: Any) -> Self:
        """Add a chunk of rows, for data that does not fit in memory.

        The test is exact if each sample's rows arrive in random order, as independent
        draws do: a chunk is shuffled, but chunks cannot be shuffled with each other.
        Whatever has to be learned (the median, landmarks, a preprocessor) is learned from
        up to 1,000 rows of the first chunk, which then count but never move. Rows that
        `fit` learned from move only among themselves.

        Parameters
        ----------
        X, y : array-like, sparse matrix or data frame
            As in `fit`. The first chunk needs two rows of each sample; later ones need none.

        Returns
        -------
        self
        """
        require(self.n_bins is not None, "n_bins", None, "'auto' or an integer in partial_fit")
        if self._is_paired() or getattr(self, "_is_grouped", False):
            raise ValueError(
                "partial_fit cannot honour paired, nor the clusters or strata of an earlier fit. "
                "Give all rows to fit."
            )
        self._require_coordinates("partial_fit")
        X, y, _ = self._gather(X, y, {})
        with drafting(self, reset=False) as draft:
            is_first = not hasattr(self, "classes_")
            if is_first:
                draft._start()
            samples = draft._read(X, y, learn=is_first, classes=None if is_first else self.classes_)
            is_anchored = np.zeros(len(samples.labels), dtype=bool)
            if is_first:
                is_anchored[draft._learn_from_some(samples)] = True
            draft._add(samples, is_anchored, is_first)
        return self

    def _learn_from_some(self, samples: Samples) -> Array:
        """Learn from a few rows, and return those that must stay anchored for it."""
        n = len(samples.labels)
        some = self._rng("anchors").choice(n, min(max(n // 4, 2), 1000), replace=False)
        self._check_numbers(samples)
        rows = self._encode(samples.take(some), learn=True)
        self._learn(rows)
        self._draw_landmarks(rows)
        return some if self._learns_from_rows() else some[:0]

    def _add(self, samples: Samples, is_anchored: Array, is_first: bool) -> None:
        rows, n_bins = self._encode(samples, learn=False), self.n_bins or "auto"
        feature_map = self._feature_map(rows)
        if is_first:
            base = 0 if isinstance(n_bins, str) else n_bins
            self._stream = FeatureStream.empty(len(self.classes_), feature_map.n_features, base)
            self._run_length = self._least_length(by_sample(rows, samples), samples.sizes.tolist())
        stream = cast(FeatureStream, self._stream)  # Grouped rows have been refused.
        n_seen = sum(sample.n_movable for sample in stream.samples)
        order = order_rows(samples.labels, self._shuffler(n_seen))
        self._stream = stream.extended(
            feature_map, rows, samples.labels, order, is_anchored, self._runner()
        )
        self._summary = self._of_sums(*self._stream.binned(n_bins, self._run_length))
