"""The view of pairs of columns: whether they still go together as they did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._engine.features.base import side_by_side
from ..._engine.kernels.passes import TABLE_SIDE, table_sums
from ..._engine.kernels.steps import ColumnFunction, Lookup
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.combined import Combined
from ..._engine.statistics.differences import LargestDifference
from ..._inputs.values import transposed
from ..._storage import storable
from ..._typing import Array
from .._reading.encoders import Codec
from .._reading.numbers import Numbers
from .base import BinnedRows, FeatureView, ViewOutcome
from .levels import LEAST_SHARE, Levels, log_ratios

#: Products of the most correlated scores; further products with a number; tables of two columns.
_N_RELATED, _N_OTHER, _N_TABLES = 128, 256, 64
#: Pairs are chosen among so many columns, from so many rows.
_MOST_COLUMNS, _MOST_ROWS = 1024, 2000


@storable("PairsView")
@dataclass(frozen=True, eq=False)
class PairsView(FeatureView):
    """Products of two scores, and then how usual a row's combination of two levels is."""

    columns: Array  # those that are in some pair; all else counts among them
    levels: Sequence[Levels]
    products: Array  # (pair, 2), of scores
    related: Array  # (pair, 2), of columns
    tables: Sequence[Array]
    variances: Array

    @classmethod
    def learn(cls, codecs: Sequence[Codec], values: Array) -> Self | None:
        """Learn which pairs of columns to watch. Return None if fewer than two columns vary."""
        columns = np.arange(len(codecs))[:: -(-len(codecs) // _MOST_COLUMNS)]
        by_column = transposed(values)
        levels = [Levels.learn(by_column[j], isinstance(codecs[j], Numbers)) for j in columns]
        varies = [i for i, column in enumerate(levels) if len(column.scores)]
        if len(varies) < 2:
            return None
        none = np.zeros(0)
        everything = cls(columns[varies], [levels[i] for i in varies], none, none, [], none)
        products, related = everything._choose(values[:_MOST_ROWS])

        used = np.unique(np.append(everything.score_columns[products], related))
        scores = np.flatnonzero(np.isin(everything.score_columns, used))
        view = replace(
            everything,
            columns=everything.columns[used],
            levels=[everything.levels[i] for i in used],
            products=scores.searchsorted(products),
            related=used.searchsorted(related),
        )
        levels_of_rows = view.levels_of(values)
        sizes = [len(column.shares) for column in view.levels]
        tables = [
            log_ratios(levels_of_rows[a], levels_of_rows[b], (sizes[a], sizes[b]))
            for a, b in view.related
        ]
        view = replace(view, tables=tables)
        return replace(view, variances=view._features(values).var(axis=1))

    @cached_property
    def score_columns(self) -> Array:
        """The column of each score."""
        return np.arange(len(self.levels)).repeat([len(column.scores) for column in self.levels])

    @property
    def pairs(self) -> list[Array]:
        """For each statistic, the two columns of the table behind each of its features."""
        kinds = [self.score_columns[self.products], self.related]
        return [self.columns[pairs] for pairs in kinds if len(pairs)]

    @property
    def n_features(self) -> int:
        return len(self.variances)

    def piece_size(self, rows: Array) -> int:
        return 2**12

    def bin_sums(self, rows: Array, edges: Array) -> tuple[Array, Array]:
        return table_sums(self._levels(rows), *self._all_tables, edges), np.zeros(len(edges) - 1)

    def project(self, rows: Array, direction: Array) -> Array:
        parts = np.array_split(rows, 1 + len(rows) // self.piece_size(rows))
        return np.concatenate([direction @ self._features(part) for part in parts])

    @property
    def spans(self) -> list[slice]:
        return side_by_side(list(map(len, self.pairs)))

    def statistic_of_sums(self, bins: Bins, sums: Array) -> Combined:
        parts = [
            LargestDifference(
                scheme=bins, table=sums[:, s], variances=self.variances[s], is_pooled=False
            )
            for s in self.spans
        ]
        return Combined(scheme=bins, parts=parts)

    def largest_pair(self, statistic: BinnedStatistic, index: int) -> Array:
        """Return the two columns whose feature gives one of the statistics its value."""
        part, position = statistic.locate(index)
        feature = np.abs(part.direction(position)).argmax()
        return np.asarray(self.pairs[index % len(self.pairs)][feature])

    def witness(self, outcome: ViewOutcome, rows: BinnedRows) -> Array:
        strongest, direction = outcome.strongest[0], np.zeros(self.n_features)
        part, index = outcome.statistic.locate(strongest)
        direction[self.spans[strongest % len(self.spans)]] = part.direction(index)
        return self.project(rows.batch.values, direction)

    def levels_of(self, rows: Array) -> list[Array]:
        return list(self._levels(rows).astype(np.intp))

    def scores(self, levels: Sequence[Array]) -> Array:
        """Return the normal scores and indicators that `products` indexes, as (score, row)."""
        return np.vstack(
            [column.scores[:, level] for column, level in zip(self.levels, levels, strict=True)]
        )

    @cached_property
    def _levels(self) -> Lookup:
        columns = zip(self.columns.tolist(), self.levels, strict=True)
        return Lookup([ColumnFunction(j, levels.of, levels.steps) for j, levels in columns])

    @cached_property
    def _all_tables(self) -> tuple[Array, Array]:
        """Each feature's two columns, and its value at each combination of their levels."""
        scores = [score for column in self.levels for score in column.scores]
        tables = [*(np.outer(scores[a], scores[b]) for a, b in self.products), *self.tables]
        padded = np.zeros((len(tables), TABLE_SIDE, TABLE_SIDE))
        for out, table in zip(padded, tables, strict=True):
            out[: table.shape[0], : table.shape[1]] = table
        pairs = np.vstack([self.score_columns[self.products], self.related])
        return pairs, padded.reshape(len(tables), -1)

    def _features(self, rows: Array) -> Array:
        """Return the features of these rows, with the shape (feature, row)."""
        levels, (pairs, tables) = self._levels(rows), self._all_tables
        places = levels[pairs[:, 0]] * TABLE_SIDE + levels[pairs[:, 1]]
        return np.array([table.take(each) for table, each in zip(tables, places, strict=True)])

    def _choose(self, rows: Array) -> tuple[Array, Array]:
        """Return the pairs of scores to multiply, and the pairs of columns to tabulate."""
        scores = self.scores(self.levels_of(rows)).astype(np.float32)
        score_columns = self.score_columns
        firsts = np.flatnonzero(np.diff(score_columns, prepend=-1))
        is_number = np.zeros(len(score_columns), dtype=bool)
        is_number[firsts] = [column.is_ordered for column in self.levels]
        strength = np.abs(scores @ scores.T) / len(rows)
        # A number may also matter by its distance from the middle.
        folded = np.abs(scores) - np.abs(scores).mean(axis=1, keepdims=True)
        folded *= is_number[:, None] / np.maximum(folded.std(axis=1, keepdims=True), 0.1)
        curved = np.abs(folded @ scores.T) / len(rows)
        relation = np.maximum(strength, np.maximum(curved, curved.T))
        relation = np.maximum.reduceat(np.maximum.reduceat(relation, firsts), firsts, axis=1)
        np.fill_diagonal(relation, 0.0)

        is_on = (scores > 0).astype(np.float32)
        has_number = is_number | is_number[:, None]
        often_meet = is_on @ is_on.T >= LEAST_SHARE * len(rows)
        is_allowed = (score_columns > score_columns[:, None]) & (has_number | often_meet)
        related = _largest(strength, is_allowed, _N_RELATED)
        is_allowed[tuple(related.T)] = False
        # Columns that relate to nothing are the least likely to begin to.
        relatedness = np.minimum(relation.max(axis=1), 0.25)[score_columns]
        promise = np.minimum(relatedness, relatedness[:, None]) + strength / 4
        others = _largest(promise, is_allowed & has_number, _N_OTHER)
        above = np.triu(np.ones(relation.shape, dtype=bool), 1)
        return np.vstack([related, others]), _largest(relation, above, _N_TABLES)


def _largest(matrix: Array, is_allowed: Array, count: int) -> Array:
    """Return the (row, column) positions of up to `count` largest entries that are allowed."""
    places, values = np.argwhere(is_allowed), matrix[is_allowed]
    return (
        places if len(values) <= count else places[np.sort(np.argpartition(-values, count)[:count])]
    )
