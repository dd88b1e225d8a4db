"""The view of single columns: how many rows of each bin fall in each of their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._engine.features.base import FeatureMap, side_by_side
from .._engine.pieces import bin_of_each_row
from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.counts import Deviances
from .._storage import storable
from .._typing import Array
from ._codecs import MISSING_DISTANCE, N_NAMED, Categories, Codec, Numbers, checksum

#: Where a column of numbers is cut, finer in the tails.
_QUANTILES = np.array([0.004, 0.02, 0.06, 0.15, 0.28, 0.42, 0.58, 0.72, 0.85, 0.94, 0.98, 0.996])
#: A value with this share of the rows gets a cell of its own.
_COMMON_SHARE = 0.04
#: Categories without a cell of their own are hashed into this many.
_N_HASHED = 32
#: All categories together get about this many cells of their own.
_MOST_CATEGORIES = 2**13


@dataclass(frozen=True, eq=False)
class Makeup:
    """How a column's cells, which may overlap, are made of its disjoint *slots*."""

    members: Array  # (slot, cell)
    is_summed: Array
    widths: Array

    @classmethod
    def of(cls, *families: tuple[Array, bool, Array | float]) -> Self:
        members, is_summed, widths = zip(*families, strict=True)
        counts = [family.shape[1] for family in members]
        all_widths = np.concatenate(list(map(np.broadcast_to, widths, counts)))
        return cls(np.hstack(members).astype(np.float64), np.repeat(is_summed, counts), all_widths)


@storable("NumberCells")
@dataclass(frozen=True, eq=False)
class NumberCells:
    """Intervals, the counts below each edge, missing values, and values of an odd kind.

    Where values repeat, the odd ones are those never seen; elsewhere they are whole numbers.
    """

    codec: Numbers
    edges: Array
    seen: Array | None

    @classmethod
    def learn(cls, codec: Numbers, values: Array) -> Self:
        values = codec.settled(values)
        values = np.sort(values[np.isfinite(values)])
        values = values if len(values) else np.zeros(1)
        distinct, counts = np.unique(values, return_counts=True)
        common = distinct[counts >= max(2, _COMMON_SHARE * len(values))]
        rest = values[~np.isin(values, common)]
        low = values[0]
        high = values[-1]
        after = np.nextafter(np.append(common, values[-1]), np.inf)
        # Ranks go in steps of 4, so that few rows make few cells.
        ranks = np.unique(np.rint(_QUANTILES * len(rest) / 4).astype(int) * 4)
        cuts = rest[ranks[ranks < len(rest)]]
        with np.errstate(over="ignore"):
            far = [low - (high - low), high + (high - low)] if high > low else []
        edges = np.unique(np.concatenate([[low], cuts, common, after, far]))
        # A wide gap is cut near its ends too, or a small step into it would seem a large one.
        inner = edges[(edges >= low) & (edges <= high)]
        wide = np.flatnonzero(np.diff(codec.codes(inner)) > 1)
        edges = np.union1d(
            edges, np.outer([0.95, 0.05], inner[wide]) + np.outer([0.05, 0.95], inner[wide + 1])
        )
        repeats = len(distinct) <= 0.5 * len(values)
        return cls(codec, edges, distinct if repeats else None)

    def slots(self, values: Array) -> Array:
        values, n = self.codec.settled(values), len(self.edges) + 1
        if self.seen is None:
            is_odd = values == np.rint(values)
        else:
            is_odd = self.seen.take(self.seen.searchsorted(values), mode="clip") != values
        return np.where(
            np.isnan(values), 2 * n, self.edges.searchsorted(values, "right") + n * is_odd
        )

    @cached_property
    def makeup(self) -> Makeup:
        n = len(self.edges) + 1
        slots = np.arange(2 * n + 1)[:, None]
        is_present = slots < 2 * n
        scores = self.codec.codes(self.edges)
        gaps = np.diff(scores, prepend=scores[0], append=scores[-1])
        return Makeup.of(
            (~is_present, False, MISSING_DISTANCE),
            (is_present & (slots % n == np.arange(1, n - 1)), False, 0.0),
            (is_present & (slots >= n), False, 0.0),
            (
                is_present & (slots % n < np.arange(1, n - 1)),
                True,
                (gaps[:-2] + gaps[1:-1]) / 2 + 1e-9,
            ),
            (is_present & (slots % n == n - 1), True, gaps[-2] / 2 + 1e-9),
        )


@storable("CategoryCells")
@dataclass(frozen=True, eq=False)
class CategoryCells:
    """Each common value, hashed cells for the rest, missing values, and classes of commonness.

    With a declared order, there are also the counts below some of the values.
    """

    seen: Array  # rising
    places: Array  # the slot of each
    counts: Array  # of the common ones
    rising: Array  # their slots in a declared order, if there is one

    @classmethod
    def learn(cls, codec: Categories, values: Array, most: int) -> Self:
        seen, counts = np.unique(np.append(values[~np.isnan(values)], -1.0), return_counts=True)
        counts[0] = 0  # of the entry that keeps `seen` from being empty
        ranks = np.argsort(-counts, kind="stable").argsort()
        n_common = min(most, len(seen) - 1)
        hashed = n_common + _N_HASHED + seen.astype(np.int64) % _N_HASHED
        common = {value: rank for value, rank in zip(seen, ranks, strict=True) if rank < n_common}
        rising = np.array([common[c] for c in map(checksum, codec.order) if c in common], int)
        places = np.where(ranks < n_common, ranks, hashed)
        return cls(seen, places, -np.sort(-counts)[:n_common], rising)

    def slots(self, values: Array) -> Array:
        """The common values; then the unseen ones hashed, the other seen ones, and missing."""
        n, filled = len(self.counts), np.nan_to_num(values)
        places = np.minimum(self.seen.searchsorted(filled), len(self.seen) - 1)
        unseen = n + filled.astype(np.int64) % _N_HASHED
        slots = np.where(self.seen[places] == filled, self.places[places], unseen)
        return np.where(np.isnan(values), n + 2 * _N_HASHED, slots)

    @cached_property
    def makeup(self) -> Makeup:
        n, hashed = len(self.counts), np.arange(_N_HASHED)
        cells = np.concatenate([np.arange(n), n + hashed, n + hashed, [n + _N_HASHED]])
        # How often a value was seen, in powers of 4; and 0 for never.
        often = np.concatenate([2 + np.log2(self.counts) // 2, hashed * 0, hashed * 0 + 1, [-1]])
        classes = np.unique(often[:-1]) if n > 16 else np.zeros(1)
        ranks = np.full(len(cells), len(self.rising))
        ranks[self.rising] = np.arange(len(self.rising))
        cuts = np.arange(2, len(self.rising) - 1, 1 + len(self.rising) // 16)
        return Makeup.of(
            (cells[:, None] == np.unique(cells), True, 1.0),
            (often[:, None] == classes, False, 0.0),
            (ranks[:, None] < cuts, True, 1 / max(len(cuts), 1)),
        )


@storable("ColumnsView")
@dataclass(frozen=True, eq=False)
class ColumnsView(FeatureMap):
    """The cells of all columns, one column after the other."""

    columns: Sequence[NumberCells | CategoryCells]

    @classmethod
    def learn(cls, codecs: Sequence[Codec], values: Array) -> Self:
        n_categorical = sum(not isinstance(codec, Numbers) for codec in codecs)
        most = int(np.clip(_MOST_CATEGORIES // max(n_categorical, 1), 16, N_NAMED))
        return cls(
            [
                NumberCells.learn(codec, own)
                if isinstance(codec, Numbers)
                else CategoryCells.learn(codec, own, most)
                for codec, own in zip(codecs, values.T, strict=True)
            ]
        )

    @cached_property
    def spans(self) -> list[slice]:
        return side_by_side([len(column.makeup.widths) for column in self.columns])

    @property
    def n_features(self) -> int:
        return int(self.spans[-1].stop)

    def piece_size(self, rows: Array) -> int:
        return 2**14

    def bin_sums(self, rows: Array, edges: Array) -> tuple[Array, Array]:
        bins, n_bins = bin_of_each_row(edges), len(edges) - 1
        sums = np.empty((n_bins, self.n_features))
        for column, values, span in zip(self.columns, rows.T.copy(), self.spans, strict=True):
            members = column.makeup.members
            counts = np.bincount(
                bins * len(members) + column.slots(values), None, n_bins * len(members)
            )
            sums[:, span] = counts.reshape(n_bins, -1).astype(np.float64) @ members
        return sums, np.zeros(n_bins)

    def statistic(self, bins: Bins, table: Array) -> Deviances:
        """Two for each column. Cells that hold no row, or all, are left out."""
        rates, (owners, is_summed, widths) = table.sum(axis=0) / bins.sizes.sum(), self.description
        live = self._live(rates)
        return Deviances(
            scheme=bins,
            table=table.take(live, axis=1),
            variances=(rates * (1 - rates))[live],
            rates=rates[live],
            owners=owners[live],
            is_summed=is_summed[live],
            widths=widths[live],
            cells=live,
        )

    def witness(self, statistic: BinnedStatistic, indices: Sequence[int], rows: Array) -> Array:
        """How much likelier each row's cells are in the batch, in some statistics' columns."""
        scores = np.zeros(len(rows))
        for j, index in {index % len(self.columns): index for index in indices}.items():
            part, own = statistic.locate(index)
            assert isinstance(part, Deviances)
            direction, column = np.zeros(self.n_features), self.columns[j]
            direction[part.cells] = part.direction(own)
            members = column.makeup.members
            scores += (members @ direction[self.spans[j]] / np.sqrt(members.sum(axis=1)))[
                column.slots(rows[:, j])
            ]
        return scores

    @cached_property
    def description(self) -> tuple[Array, Array, Array]:
        """Each cell's column, whether it is summed, and its width."""
        makeups = [column.makeup for column in self.columns]
        owners = np.arange(len(makeups)).repeat([len(makeup.widths) for makeup in makeups])
        is_summed = np.concatenate([makeup.is_summed for makeup in makeups])
        return owners, is_summed, np.concatenate([makeup.widths for makeup in makeups])

    def _live(self, rates: Array) -> Array:
        is_live = (rates > 0) & (rates < 1)
        is_live[[span.start for span in self.spans]] = True
        return np.flatnonzero(is_live)
