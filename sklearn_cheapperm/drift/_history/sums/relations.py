"""The sums of columns together: contingency tables of related pairs, and of groups of columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...._engine.kernels.passes import TABLE_SIDE, count_tables
from ...._storage import storable
from ...._typing import Array, Rows
from ..._reading.checksums import mixed
from ..._reading.encoders import Codec
from ..._reading.numbers import Numbers
from ..._views.levels import association
from ..._views.pairs import PairsView
from .coded import CodedRows

_MOST_CORRELATIONS, _MOST_ASSOCIATIONS = 100, 24
_LEAST_ASSOCIATION = 0.3
#: A row with so many more gaps than most have is taken to come from an outage.
_MOST_EXTRA_MISSING = 3
#: A correlation needs so many rows on either side of each score's mean.
_LEAST_ROWS = 3
#: The joint view has up to so many groups, each of up to so many columns.
_MOST_GROUPS, _GROUP_SIZE = 4, 5
#: The entries of wide sparse rows are hashed into so many cells.
_SPARSE_CELLS = 1024


class Relation(NamedTuple):
    """How strongly some pairs go together. NaN is a pair of which a column hardly varies."""

    values: Array
    variances: Array  # from sampling


@storable("RelatedPairs")
@dataclass(frozen=True, eq=False)
class RelatedPairs:
    """The pairs of columns that `fit` found the most related, and the levels of each column."""

    view: PairsView
    correlated: Array  # (pair, 2), of the view's normal scores and indicators
    associated: Array  # (pair, 2), of the view's columns, with all their levels at once

    @classmethod
    def learn(cls, codecs: Sequence[Codec], values: Array) -> Self | None:
        """Learn which pairs of columns are the most related, or return None if no two are."""
        # Columns that once went missing together would be the most related, and crowd out the rest.
        n_missing = np.isnan(values).sum(axis=1)
        values = values[n_missing <= np.median(n_missing) + _MOST_EXTRA_MISSING]
        if (view := PairsView.learn(codecs, values)) is None:
            return None
        everything = cls(view, view.products, view.related)
        levels = np.array(view.levels_of(values), np.int16)
        strengths = np.nan_to_num(np.abs(everything.relation(everything.tables(levels)).values))
        angles, associations = np.split(strengths, [len(view.products)])

        correlated = np.argsort(-angles, kind="stable")[:_MOST_CORRELATIONS]
        if len(angles) > _MOST_CORRELATIONS:  # A pair chosen for its noise would fade later on.
            n_candidates = len(codecs) ** 2 + len(angles)
            noise = math.sqrt(2 * math.log(n_candidates) / min(len(values), 2000))
            correlated = correlated[angles[correlated] > noise]
        associated = np.argsort(-associations, kind="stable")[:_MOST_ASSOCIATIONS]
        associated = associated[associations[associated] > _LEAST_ASSOCIATION]
        if len(correlated) + len(associated) == 0:
            return None
        return cls(view, view.products[correlated], view.related[associated])

    @cached_property
    def pairs(self) -> Array:
        """The view's two columns for each correlation, and then for each association."""
        return np.vstack([self.view.score_columns[self.correlated], self.associated])

    def levels(self, rows: CodedRows) -> Array:
        """Return the level of each row in each of the view's columns: (column, row)."""
        levels = np.zeros((len(self.view.columns), len(rows)), np.int16)
        for place in np.unique(self.pairs).tolist():
            values, codes = rows.columns[self.view.columns[place]]
            levels[place] = self.view.levels[place].of(values).astype(np.int16).take(codes)
        return levels

    def tables(self, levels: Array) -> Array:
        """Return a contingency table for each distinct pair of columns."""
        return count_tables(levels, self._distinct_pairs[0])

    def relation(self, tables: Array) -> Relation:
        """Return Fisher's transform of each correlation, and then each association."""
        of_pairs = tables[self._distinct_pairs[1]].astype(np.float64)
        correlated, associated = np.split(of_pairs, [len(self.correlated)])
        # The transform is held back from the infinity of a perfect correlation.
        angles = np.arctanh(0.95 * _correlations(correlated, *self._scores[self.correlated.T]))
        variances = np.full(len(angles), 1 / max(of_pairs[0].sum() - 3, 1))
        return Relation(*np.hstack([[angles, variances], association(associated)]))

    def witness(self, pair: int, values: Array) -> Array:
        """Return what each row adds to one correlation or association."""
        levels = self.view.levels_of(values)
        a, b = self.pairs[pair].tolist()
        if pair >= len(self.correlated):
            table = self.view.tables[self.view.related.tolist().index([a, b])]
            return np.asarray(table[levels[a], levels[b]])
        first, second = self._scores[self.correlated[pair]]
        first, second = first[levels[a]], second[levels[b]]
        return np.asarray((first - first.mean()) * (second - second.mean()))

    @cached_property
    def _distinct_pairs(self) -> tuple[Array, Array]:
        distinct, places = np.unique(self.pairs, axis=0, return_inverse=True)
        return distinct, places.ravel()

    @cached_property
    def _scores(self) -> Array:
        """The value of each score at each level."""
        scores = [score for column in self.view.levels for score in column.scores]
        return np.array([np.pad(score, (0, TABLE_SIDE - len(score))) for score in scores])


def _correlations(tables: Array, first: Array, second: Array) -> Array:
    """Return the correlation of two scores under each table of counts."""
    standardized = []
    for scores, counts in [(first, tables.sum(axis=2)), (second, tables.sum(axis=1))]:
        n_rows = counts.sum(axis=1, keepdims=True)
        scores = scores - (counts * scores).sum(axis=1, keepdims=True) / n_rows
        n_above = (counts * (scores > 1e-3)).sum(axis=1, keepdims=True)
        varies = np.minimum(n_above, n_rows - n_above) >= _LEAST_ROWS
        norms = np.sqrt((counts * scores**2).sum(axis=1, keepdims=True))
        standardized.append(scores / np.where(varies, norms, np.nan))
    products = (standardized[0][:, None] @ tables)[:, 0] * standardized[1]
    return np.asarray(products.sum(axis=1).clip(-1, 1))


@storable("Orthants")
@dataclass(frozen=True, eq=False)
class Orthants:
    """Groups of columns, each cut in two. A row lies in one cell of each group."""

    columns: Array  # group after group
    cuts: Array  # each column's median, or its commonest category
    is_ordered: Array

    @classmethod
    def learn(cls, codecs: Sequence[Codec], values: Array) -> Self | None:
        """Learn where to cut each column in two: at its median, or at its commonest category.

        The result is None unless three columns vary: pairs tell all that two can.
        """
        found = []
        for j, (codec, column) in enumerate(zip(codecs, values.T, strict=True)):
            present = codec.comparable(column[~np.isnan(column)])
            distinct, counts = np.unique(present, return_counts=True)
            if len(distinct) > 1 and isinstance(codec, Numbers):
                below = min(int(counts.cumsum().searchsorted(len(present) / 2)), len(distinct) - 2)
                found.append((j, distinct[below] / 2 + distinct[below + 1] / 2, True))
            elif len(distinct) > 1:
                found.append((j, distinct[counts.argmax()], False))
        if len(found) < 3:
            return None
        spaced = found[:: -(-len(found) // (_MOST_GROUPS * _GROUP_SIZE))]
        return cls(*map(np.array, zip(*spaced, strict=True)))

    def cells(self, rows: CodedRows) -> Array:
        """Return each row's cell in each group: (group, row)."""
        cells = np.zeros((-(-len(self.columns) // _GROUP_SIZE), len(rows)), np.uint8)
        for place, (j, cut) in enumerate(zip(self.columns, self.cuts, strict=True)):
            (values, codes), (group, bit) = rows.columns[j], divmod(place, _GROUP_SIZE)
            sides = values > cut if self.is_ordered[place] else values == cut
            cells[group] += (sides.astype(np.uint8) << bit).take(codes)
        return cells

    @staticmethod
    def counts(cells: Array) -> Array:
        """Return how many rows lie in each cell of each group."""
        return np.array([np.bincount(each, minlength=2**_GROUP_SIZE) for each in cells])


def sparse_cells(rows: Rows) -> Array:
    """Return a cell for each entry of sparse rows, from its column, its sign and its size."""
    sizes = np.frexp(rows.data)[1] * 2 + np.signbit(rows.data) + 10_000 * np.isnan(rows.data)
    bits = (rows.indices.astype(np.int64) << 16) + sizes + 4096
    return np.asarray((mixed(bits.view(np.uint64)) % np.uint64(_SPARSE_CELLS)).astype(np.intp))


def sparse_counts(rows: Rows) -> Array:
    """Return how many entries of sparse rows lie in each cell, as the counts of a single group."""
    return np.bincount(sparse_cells(rows), minlength=_SPARSE_CELLS)[None]
