"""What the tests in linear time share: they sum features, of rows that may lie anywhere."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._engine.features.base import FeatureMap
from .._engine.features.checksum import CHECKED_ROWS
from .._engine.features.landmarks import (
    Landmarks,
    count_landmarks,
    draw_rows,
)
from .._engine.kernels.base import Kernel
from .._engine.partitions import Partitioned, read_partitioned_samples
from .._engine.schemes.bins import Bins
from .._engine.schemes.runs import MOST_ROWS
from .._engine.statistics.base import BinnedStatistic
from .._engine.sums.features import FeatureSums
from .._engine.sums.partitioned import sum_partitioned
from .._inputs.dask_collections import is_dask
from .._inputs.ids import Groups
from .._inputs.kinds import as_objects
from .._inputs.objects import with_whole_rows
from .._inputs.parameters import is_sequence, is_word, require
from .._inputs.samples import side_by_side
from .._inputs.tables import as_table, check_length
from .._typing import Array, Rows
from ._base import HomogeneityTest


class LinearTest(HomogeneityTest):
    """A subclass says which features, and what statistic their sums make."""

    def _is_linear(self) -> bool:
        return True

    def _draw_landmarks(self, rows: Rows) -> None:
        """Draw what belongs to these very rows, and is not carried over to others by `score`."""

    @abstractmethod
    def _feature_map(self, rows: Rows) -> FeatureMap:
        """The features in use."""

    @abstractmethod
    def _of_sums(self, bins: Bins, sums: FeatureSums) -> BinnedStatistic:
        """The statistic of those features."""

    def _of_fitted_sums(self, bins: Bins, sums: FeatureSums) -> BinnedStatistic:
        return self._of_sums(bins, sums)

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        self._draw_landmarks(rows)
        sums = self._summer().features(self._feature_map(rows), rows, order, bins)
        return self._of_fitted_sums(bins, sums)

    def _learn_for_many(self, rows: Rows) -> None:
        self._learn(rows)
        if self._is_linear():
            self._draw_landmarks(rows)

    def _statistic_among_many(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        if not self._is_linear():
            return self._statistic(rows, order, bins)
        sums = self._summer().features(self._feature_map(rows), rows, order, bins)
        return self._of_sums(bins, sums)

    def _reads_partitions(self, X: Any, y: Any) -> bool:
        return self._is_linear() and (is_dask(X) or is_dask(y))

    def _summarize(self, X: Any, y: Any, groups: Groups, *, learn: bool) -> BinnedStatistic:
        if not self._reads_partitions(X, y):
            return super()._summarize(X, y, groups, learn=learn)
        if groups or self._is_paired():
            raise ValueError(
                f"{' and '.join(groups) or 'paired'} cannot be honoured across Dask partitions. "
                "Gather the whole frame with one .compute() and then take its columns, or reduce "
                "each cluster to one row first."
            )
        self._is_grouped = False
        self._require_coordinates("Dask collections")
        samples, classes = read_partitioned_samples(X, y)
        if learn:
            self.classes_ = classes
        some = self._study(samples, classes, learn=learn)
        sizes = list(map(len, samples))
        series = (self._encode_more(s.take(np.arange(min(len(s), MOST_ROWS)))) for s in samples)
        bins = Bins.cut(sizes, *self._plan_bins(sizes, self._least_length(series, sizes)))
        feature_map = self._feature_map(some)
        sums = sum_partitioned(feature_map, self._encode_more, samples, bins, self._shuffler())
        return self._of_fitted_sums(bins, sums)

    def _study(self, samples: Sequence[Partitioned], classes: Array, *, learn: bool) -> Rows:
        """Learn from a uniform draw of the pooled rows, and return it."""
        starts = np.cumsum([0, *map(len, samples)])
        # The checksum reads only leading rows, as scattered ones would take a pass of their own.
        leading = [s.take(np.arange(min(len(s), CHECKED_ROWS // 2))) for s in samples]
        rng = self._row_drawer(leading, "study")
        drawn = draw_rows(starts[-1], 2 * self._count_landmarks(starts[-1]), rng)
        tables = [
            sample.take(drawn[(drawn >= start) & (drawn < start + len(sample))] - start)
            for sample, start in zip(samples, starts, strict=False)
        ]
        tables[0] = self._read_features(tables[0], learn=learn)
        rows = self._encode(side_by_side(tables, classes), learn=learn)
        if learn:
            self._learn(rows)
        self._draw_landmarks(rows)
        return rows

    def _count_landmarks(self, n_rows: int) -> int:
        return count_landmarks(getattr(self, "n_landmarks", "auto"))

    def _landmarks_of(
        self, kernels: Sequence[Kernel], rows: Rows, *, is_rough: bool = False
    ) -> tuple[list[Landmarks], Array]:
        """Each kernel at the same landmarks, and the rows that they were learned from."""
        count = self._count_landmarks(rows.shape[0])
        rng = self._row_drawer([rows], "landmarks", are_codes=self._reads_categories())
        drawn = draw_rows(rows.shape[0], count, rng)
        by_kernel = (Landmarks.of(each, rows, drawn, count, is_rough=is_rough) for each in kernels)
        return [landmarks.narrowed_if_long(rows, drawn) for landmarks in by_kernel], drawn

    def _require_coordinates(self, purpose: str) -> None:
        """Codes of categories, and positions in a matrix, mean nothing beside other rows."""
        kernel = getattr(self, "kernel", None)
        kernels: Any = kernel if is_sequence(kernel) else [kernel]
        is_valid = not any(
            is_word(choice, word) for choice in kernels for word in ("delta", "precomputed")
        )
        require(is_valid, "kernel", kernel, f"one of numeric rows, such as 'rbf', for {purpose}")

    def _rows_to_witness(self, X: Any) -> Rows:
        check_is_fitted(self)
        self._require_coordinates("witness")
        if len(self.classes_) != 2:
            raise ValueError(
                f"witness compares two samples, but there are {len(self.classes_)} labels. "
                "Fit the two that you are interested in."
            )
        if self._reads_objects and self._columns.count == 1:
            X = as_objects(X) if isinstance(X, list) else with_whole_rows(X)
        table = as_table(X, "X")
        check_length(table, 1)
        return self._encode_more(table)
