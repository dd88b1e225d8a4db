"""The view of pairs of columns: whether they still go together as they did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from .._engine.features.base import FeatureMap, side_by_side
from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import Combined
from .._engine.statistics.differences import LargestDifference
from .._storage import storable
from .._typing import Array
from ._codecs import Codec, Numbers

#: Products of the most correlated scores; further products with a number; tables of two columns.
_N_RELATED, _N_OTHER, _N_TABLES = 128, 256, 64
#: Pairs are chosen among so many columns, from so many rows.
_MOST_COLUMNS, _MOST_ROWS = 1024, 2000
#: Rarer categories would make the largest difference a matter of single rows.
_LEAST_SHARE = 0.02
_N_LEVELS = 16


@storable("Levels")
@dataclass(frozen=True, eq=False)
class Levels:
    """A few levels of one column: ranges of numbers, or the commonest categories and the rest."""

    marks: Array  # rising: the upper ends of the ranges, or the categories
    is_ordered: bool
    shares: Array  # of each level; the last is for missing values

    @classmethod
    def learn(cls, values: Array, is_ordered: bool) -> Self:
        present = np.sort(values[~np.isnan(values)])
        marks, counts = np.unique(present, return_counts=True)
        if len(marks) > _N_LEVELS and is_ordered:
            marks = np.unique(present[np.arange(1, _N_LEVELS) * len(present) // _N_LEVELS])
        elif len(marks) > _N_LEVELS:
            marks = np.sort(marks[np.argsort(-counts, kind="stable")[:_N_LEVELS]])
        # A number stays in its range after a stay in float32.
        nudges = 1e-7 * np.abs(marks)
        marks = marks + np.where(is_ordered & (nudges < _least_gap(marks) / 100), nudges, 0.0)
        levels = cls(marks, is_ordered, np.zeros(0))
        return replace(
            levels, shares=np.bincount(levels.of(values), None, len(marks) + 2) / len(values)
        )

    def of(self, values: Array) -> Array:
        levels, n = self.marks.searchsorted(values), len(self.marks)
        if not self.is_ordered:
            levels[np.append(self.marks, np.nan)[levels] != values] = n
        return np.where(np.isnan(values), n + 1, levels)

    @cached_property
    def scores(self) -> Array:
        """Functions of the level with mean 0 and variance 1: a normal score, or indicators."""
        shares, each = self.shares, np.eye(len(self.shares))
        is_common = (shares >= _LEAST_SHARE) & (shares <= 1 - _LEAST_SHARE)
        if self.is_ordered:
            middles = (shares[:-1].cumsum() - shares[:-1] / 2) / max(1 - shares[-1], 1e-9)
            normal = np.append(ndtri(np.clip(middles, 0.005, 0.995)), 0.0)
            scores = np.vstack([normal, each[-1:][is_common[-1:]]])
        else:
            scores = each[is_common][: 1 if np.count_nonzero(shares) == 2 else None]
        scores = scores - (scores @ shares)[:, None]
        spreads = np.sqrt(scores**2 @ shares)
        return np.asarray(scores[spreads > 0.1] / spreads[spreads > 0.1, None])


def _least_gap(marks: Array) -> float:
    gaps = np.diff(marks[np.isfinite(marks)])
    return float(gaps.min()) if len(gaps) else 1e300


def surprises(a: Array, b: Array, shape: tuple[int, int]) -> Array:
    """The log ratio of each combination's count to what independence would give it."""
    counts = np.bincount(a * shape[1] + b, None, shape[0] * shape[1]).reshape(shape)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(a)
    return np.asarray(np.log((counts + 1) / (expected + 1)))


@storable("PairsView")
@dataclass(frozen=True, eq=False)
class PairsView(FeatureMap):
    """Products of two scores, and then how usual a row's combination of two levels is."""

    columns: Array  # those that are in some pair; all else counts among them
    levels: Sequence[Levels]
    products: Array  # (pair, 2), of scores
    related: Array  # (pair, 2), of columns
    tables: Sequence[Array]
    variances: Array

    @classmethod
    def learn(cls, codecs: Sequence[Codec], values: Array) -> Self | None:
        """None if no two columns vary."""
        columns = np.arange(len(codecs))[:: -(-len(codecs) // _MOST_COLUMNS)]
        levels = [Levels.learn(values[:, j], isinstance(codecs[j], Numbers)) for j in columns]
        varies = [i for i, own in enumerate(levels) if len(own.scores)]
        if len(varies) < 2:
            return None
        everything = cls(
            columns[varies], [levels[i] for i in varies], *(np.zeros(0),) * 2, [], np.zeros(0)
        )
        products, related = everything._choose(values[:_MOST_ROWS])

        used = np.unique(np.append(everything.owners[products], related))
        scores = np.flatnonzero(np.isin(everything.owners, used))
        view = replace(
            everything,
            columns=everything.columns[used],
            levels=[everything.levels[i] for i in used],
            products=scores.searchsorted(products),
            related=used.searchsorted(related),
        )
        own, sizes = view._levels_of(values), [len(each.shares) for each in view.levels]
        view = replace(
            view, tables=[surprises(own[a], own[b], (sizes[a], sizes[b])) for a, b in view.related]
        )
        return replace(view, variances=view._features(values).var(axis=1))

    @cached_property
    def owners(self) -> Array:
        """The column of each score."""
        return np.arange(len(self.levels)).repeat([len(each.scores) for each in self.levels])

    @property
    def pairs(self) -> list[Array]:
        """For each statistic, the two columns of the table behind each of its features."""
        kinds = [self.owners[self.products], self.related]
        return [self.columns[pairs] for pairs in kinds if len(pairs)]

    @property
    def n_features(self) -> int:
        return len(self.variances)

    def piece_size(self, rows: Array) -> int:
        return 2**12

    def bin_sums(self, rows: Array, edges: Array) -> tuple[Array, Array]:
        return np.add.reduceat(self._features(rows), edges[:-1], axis=1).T, np.zeros(len(edges) - 1)

    def project(self, rows: Array, direction: Array) -> Array:
        parts = np.array_split(rows, 1 + len(rows) // self.piece_size(rows))
        return np.concatenate([direction @ self._features(part) for part in parts])

    @property
    def spans(self) -> list[slice]:
        return side_by_side(list(map(len, self.pairs)))

    def statistic(self, bins: Bins, table: Array) -> Combined:
        parts = [
            LargestDifference(
                scheme=bins, table=table[:, s], variances=self.variances[s], is_pooled=False
            )
            for s in self.spans
        ]
        return Combined(scheme=bins, parts=parts)

    def witness(self, statistic: BinnedStatistic, indices: Sequence[int], rows: Array) -> Array:
        direction = np.zeros(self.n_features)
        part, own = statistic.locate(indices[0])
        direction[self.spans[indices[0] % len(self.spans)]] = part.direction(own)
        return self.project(rows, direction)

    def _levels_of(self, rows: Array) -> list[Array]:
        return list(map(Levels.of, self.levels, rows.T[self.columns]))

    def _scores(self, levels: Sequence[Array]) -> Array:
        return np.vstack(
            [each.scores[:, own] for each, own in zip(self.levels, levels, strict=True)]
        )

    def _features(self, rows: Array) -> Array:
        """(feature, row)"""
        levels, n = self._levels_of(rows), len(self.products)
        scores, features = self._scores(levels), np.empty((n + len(self.related), len(rows)))
        for out, (a, b) in zip(features, self.products.tolist(), strict=False):
            np.multiply(scores[a], scores[b], out=out)
        for out, (a, b), table in zip(
            features[n:], self.related.tolist(), self.tables, strict=True
        ):
            out[:] = table.take(levels[a] * table.shape[1] + levels[b])
        return features

    def _choose(self, rows: Array) -> tuple[Array, Array]:
        """The pairs of scores to multiply, and the pairs of columns to tabulate."""
        scores, owners = self._scores(self._levels_of(rows)).astype(np.float32), self.owners
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        is_number = np.zeros(len(owners), dtype=bool)
        is_number[firsts] = [each.is_ordered for each in self.levels]
        strength = np.abs(scores @ scores.T) / len(rows)
        # A number may also matter by its distance from the middle.
        folded = np.abs(scores) - np.abs(scores).mean(axis=1, keepdims=True)
        folded *= is_number[:, None] / np.maximum(folded.std(axis=1, keepdims=True), 0.1)
        curved = np.abs(folded @ scores.T) / len(rows)
        relation = np.maximum(strength, np.maximum(curved, curved.T))
        relation = np.maximum.reduceat(np.maximum.reduceat(relation, firsts), firsts, axis=1)
        np.fill_diagonal(relation, 0.0)

        is_on, has_number = (scores > 0).astype(np.float32), is_number | is_number[:, None]
        is_able = (owners > owners[:, None]) & (
            has_number | (is_on @ is_on.T >= _LEAST_SHARE * len(rows))
        )
        related = _largest(strength, is_able, _N_RELATED)
        is_able[tuple(related.T)] = False
        # Columns that relate to nothing are the least likely to begin to.
        ties = np.minimum(relation.max(axis=1), 0.25)[owners]
        others = _largest(
            np.minimum(ties, ties[:, None]) + strength / 4, is_able & has_number, _N_OTHER
        )
        above = np.triu(np.ones(relation.shape, dtype=bool), 1)
        return np.vstack([related, others]), _largest(relation, above, _N_TABLES)


def _largest(matrix: Array, is_able: Array, count: int) -> Array:
    """The places of the largest entries among those that may be taken."""
    places, values = np.argwhere(is_able), matrix[is_able]
    return (
        places if len(values) <= count else places[np.sort(np.argpartition(-values, count)[:count])]
    )
