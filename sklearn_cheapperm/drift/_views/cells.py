"""How one column is cut into cells, whose counts the view of columns compares.

Cells may overlap, as "below the median" and "below the upper quartile" do. So a row is first put
into one of some disjoint *slots*, and each cell is a union of slots.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..._engine.kernels.steps import Steps
from ..._storage import storable
from ..._typing import Array
from .._reading.categories import Categories, checksum
from .._reading.numbers import MISSING_DISTANCE, Numbers

#: Where a column of numbers is cut, finer in the tails.
_QUANTILES = np.array([0.004, 0.02, 0.06, 0.15, 0.28, 0.42, 0.58, 0.72, 0.85, 0.94, 0.98, 0.996])
#: Each column of an embedding is cut only here: a change seldom lies in one of them.
_FEW_QUANTILES = np.array([0.08, 0.5, 0.92])
#: A value with this share of the rows gets a cell of its own.
_COMMON_SHARE = 0.04
#: Categories without a cell of their own are hashed into this many.
_N_HASHED = 32


class CellTable(NamedTuple):
    """Some cells of one column."""

    members: Array  # (slot, cell): whether the slot lies in the cell
    kinds: Array  # "missing", "range", "below", "value", or "" for any other
    is_summed: Array  # whether the cell counts in the column's sum of deviances
    widths: Array  # the cell's weight in the column's effect size


def _cells(
    members: Array, kind: Array | str, *, is_summed: bool = False, width: Array | float = 0.0
) -> CellTable:
    count = members.shape[1]
    kinds, widths = np.broadcast_to(kind, count), np.broadcast_to(width, count)
    return CellTable(members, kinds, np.full(count, is_summed), widths)


def _joined(*tables: CellTable) -> CellTable:
    members, kinds, is_summed, widths = map(np.hstack, zip(*tables, strict=True))
    return CellTable(members.astype(np.float64), kinds, is_summed, widths)


def effect_factor(unit_shift: float) -> float:
    """Return the factor that makes a shift by one deviation read 1, given what it reads without.

    It is bounded for a column that is nearly always missing, or nearly constant.
    """
    return float(np.clip(1 / unit_shift, 0.5, 3.0)) if unit_shift > 0 else 1.0


@storable("NumberCells")
@dataclass(frozen=True, eq=False)
class NumberCells:
    """Intervals, the counts below each edge, missing values, and values of an odd kind.

    Where values repeat, the odd ones are those never seen; elsewhere they are whole numbers.
    """

    codec: Numbers
    edges: Array
    seen: Array | None
    #: What turns the distance between the cells' shares into standard deviations of a shift.
    effect_factor: float = 1.0
    #: The most deviations that a row just beyond the range is taken to lie from it.
    beyond_range: float = np.inf

    @classmethod
    def learn(cls, codec: Numbers, column: Array, *, is_coarse: bool = False) -> Self:
        values = codec.comparable(column)
        values = np.sort(values[np.isfinite(values)])
        values = values if len(values) else np.zeros(1)
        distinct, counts = np.unique(values, return_counts=True)
        common = distinct[counts >= max(2, _COMMON_SHARE * len(values))]
        rest = values[~np.isin(values, common)] if len(common) else values
        low = values[0]
        high = values[-1]
        after = np.nextafter(np.append(common, values[-1]), np.inf)
        # Ranks go in steps of 4, so that few rows make few cells.
        quantiles = _FEW_QUANTILES if is_coarse else _QUANTILES
        ranks = np.unique(np.rint(quantiles * len(rest) / 4).astype(int) * 4)
        cuts = rest[ranks[ranks < len(rest)]]
        with np.errstate(over="ignore"):
            far = [low - (high - low), high + (high - low)] if high > low else []
        edges = np.unique(np.concatenate([[low], cuts, common, after, far]))
        # A wide gap is cut near its ends too, or a small step into it would seem a large one.
        inner = edges[(edges >= low) & (edges <= high)]
        wide = np.flatnonzero(np.diff(codec.codes(inner)) > (3 if is_coarse else 1))
        edges = np.union1d(
            edges, np.outer([0.95, 0.05], inner[wide]) + np.outer([0.05, 0.95], inner[wide + 1])
        )
        repeats = len(distinct) <= 0.5 * len(values)
        cells = cls(codec, edges, distinct if repeats else None, beyond_range=0.5)
        return replace(cells, effect_factor=cells._factor_for_unit_shift(column))

    def _factor_for_unit_shift(self, values: Array) -> float:
        values = values[:: 1 + len(values) // 1024]
        before, distances = cell_shares(self, values), []
        for shift in (-self.codec.scale, self.codec.scale):
            with np.errstate(over="ignore"):
                after = cell_shares(self, values + shift)
            distances.append(cell_distance(self, before, after))
        return effect_factor(float(np.mean(distances)))

    def slots(self, values: Array) -> Array:
        values, n = self.codec.comparable(values), len(self.edges) + 1
        if self.seen is None:
            is_odd = values == np.rint(values)
        else:
            is_odd = self.seen.take(self.seen.searchsorted(values), mode="clip") != values
        return np.where(
            np.isnan(values), 2 * n, self.edges.searchsorted(values, "right") + n * is_odd
        )

    def steps(self) -> Steps:
        """Return `slots` as a lookup table."""
        if self.seen is not None:
            edges = np.concatenate([self.edges, self.seen, np.nextafter(self.seen, np.inf)])
            return Steps.between(self.codec.least_reaching(edges), self.slots)
        n = len(self.edges) + 1
        outputs = np.append(np.arange(n), 2 * n)
        return Steps(self.codec.least_reaching(self.edges), outputs, skips_whole=True)

    @cached_property
    def table(self) -> CellTable:
        scores = self.codec.codes(self.edges)
        gaps = np.concatenate([[0.0], np.diff(scores), [0.0]])
        gaps[[1, -2]] = np.minimum(gaps[[1, -2]], 2 * self.beyond_range)
        table = _number_cells(len(self.edges) + 1)
        widths = table.widths.copy()
        widths[table.is_summed] = np.append(gaps[:-2] + gaps[1:-1], gaps[-2]) / 2 + 1e-9
        return table._replace(widths=widths)


@cache
def _number_cells(n: int) -> CellTable:
    """Return the cells of a column with `n` intervals, without the widths that its edges decide."""
    slots = np.arange(2 * n + 1)[:, None]
    is_present, interval, inner = slots < 2 * n, slots % n, np.arange(1, n - 1)
    return _joined(
        _cells(~is_present, "missing", width=MISSING_DISTANCE),
        _cells(is_present & (interval == inner), "range"),
        _cells(is_present & (slots >= n), ""),  # the odd values
        _cells(is_present & (interval < inner), "below", is_summed=True),
        _cells(is_present & (interval == n - 1), "", is_summed=True),
    )


@storable("CategoryCells")
@dataclass(frozen=True, eq=False)
class CategoryCells:
    """Each common value, hashed cells for the rest, missing values, and classes of commonness.

    With a declared order, there are also the counts below some of the values.
    """

    seen: Array  # rising
    seen_slots: Array  # the slot of each
    counts: Array  # of the common ones
    ordered_slots: Array  # their slots in a declared order, if there is one

    #: For two categories, the distance is Cohen's d as it stands.
    effect_factor: ClassVar[float] = 1.0

    @classmethod
    def learn(cls, codec: Categories, values: Array, most: int) -> Self:
        seen, counts = np.unique(np.append(values[~np.isnan(values)], -1.0), return_counts=True)
        counts[0] = 0  # of the entry that keeps `seen` from being empty
        ranks = np.argsort(-counts, kind="stable").argsort()
        n_common = min(most, len(seen) - 1)
        hashed = n_common + _N_HASHED + seen.astype(np.int64) % _N_HASHED
        common = {value: rank for value, rank in zip(seen, ranks, strict=True) if rank < n_common}
        ordered_slots = [common[key] for key in map(checksum, codec.order) if key in common]
        seen_slots = np.where(ranks < n_common, ranks, hashed)
        common_counts = -np.sort(-counts)[:n_common]
        return cls(seen, seen_slots, common_counts, np.array(ordered_slots, dtype=int))

    def slots(self, values: Array) -> Array:
        """Return each value's slot.

        The common values come first; then the unseen ones hashed, the other seen ones hashed, and
        missing.
        """
        n, filled = len(self.counts), np.nan_to_num(values)
        places = np.minimum(self.seen.searchsorted(filled), len(self.seen) - 1)
        unseen = n + filled.astype(np.int64) % _N_HASHED
        slots = np.where(self.seen[places] == filled, self.seen_slots[places], unseen)
        return np.where(np.isnan(values), n + 2 * _N_HASHED, slots)

    def steps(self) -> Steps:
        """Return `slots` as a lookup table."""
        return Steps.at(self.seen, self.slots)

    @cached_property
    def table(self) -> CellTable:
        n, hashed = len(self.counts), np.arange(_N_HASHED)
        cells = np.concatenate([np.arange(n), n + hashed, n + hashed, [n + _N_HASHED]])
        # How often a value was seen, in powers of 4; and 0 for never.
        often = np.concatenate([2 + np.log2(self.counts) // 2, hashed * 0, hashed * 0 + 1, [-1]])
        classes = np.unique(often[:-1]) if n > 16 else np.zeros(1)
        ranks = np.full(len(cells), len(self.ordered_slots))
        ranks[self.ordered_slots] = np.arange(len(self.ordered_slots))
        cuts = np.arange(2, len(self.ordered_slots) - 1, 1 + len(self.ordered_slots) // 16)
        kinds = np.array(["value"] * (n + _N_HASHED) + ["missing"])
        return _joined(
            _cells(cells[:, None] == np.unique(cells), kinds, is_summed=True, width=1.0),
            _cells(often[:, None] == classes, ""),
            _cells(ranks[:, None] < cuts, "below", is_summed=True, width=1 / max(len(cuts), 1)),
        )


Cells = NumberCells | CategoryCells


def cell_shares(cells: Cells, values: Array, counts: Array | None = None) -> Array:
    """Return the share of the rows in each cell. `counts` says how many rows have each value."""
    members = cells.table.members
    in_slots = np.bincount(cells.slots(values), counts, len(members))
    return np.asarray(in_slots @ members / in_slots.sum())


def cell_distance(cells: Cells, before: Array, after: Array, noise: float = 0.0) -> float:
    """Return the distance between two sets of shares, before `effect_factor` is applied.

    `noise` is the sum of the inverses of the samples' sizes, whose part is taken off.
    """
    # A reference outweighs a batch in the pooled variance.
    variance = cells.table.widths @ (0.8 * before * (1 - before) + 0.2 * after * (1 - after))
    squared = cells.table.widths @ (after - before) ** 2 / max(variance, 1e-12)
    return float(np.sqrt(max(squared - noise, 0)))
