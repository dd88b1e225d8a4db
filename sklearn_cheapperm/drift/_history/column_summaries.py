"""Summaries of single columns: the shares of their cells, and of values that look broken."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded
from .._views.cells import Cells, NumberCells, cell_shares
from .._views.columns import ColumnsView
from .blocks import Block, Measured, Neighbours
from .catalogue import UNTESTED, Summary
from .periods import PeriodRows

#: A cell of numbers with a smaller share is cut at the extremes of the history, which every new
#: period may pass and no past one can. "beyond" stands in for those, and treats all periods alike.
_LEAST_SHARE = 0.015
_LEAST_FOR_VARIETY = 20  # rows
#: A value is far beyond the range of the neighbours by its width, and by so many deviations.
_FAR = 8.0

#: The summaries of a column of numbers beside its cells, and the novelties of either type.
_OF_NUMBERS = ["whole", "negative", "zero", "commonest", "mean"]
_NEW_NUMBERS, _NEW_CATEGORIES = ["beyond", "beyond", "far beyond", "unseen"], ["unseen"]


class Tally(NamedTuple):
    """One column in one period."""

    shares: Array  # of all its cells
    values: Array  # the distinct ones that are present, rising
    counts: Array
    mean_score: float  # of numbers; NaN if there are none
    score_variance: float


@storable("ColumnSummaries")
@dataclass(frozen=True, eq=False)
class ColumnSummaries(Block):
    view: ColumnsView
    cell_kinds: Sequence[Array]  # for each column and cell, a key of KINDS, or "" for none
    source_columns: Array
    is_tested: bool  # False for the columns before a preprocessor

    @classmethod
    def learn(cls, encoder: ColumnEncoder, values: Array, *, is_tested: bool) -> Self:
        view = ColumnsView.learn(encoder.codecs, values)
        kinds = list(map(cell_kinds, view.columns, values.T))
        return cls(view, kinds, encoder.source_columns, is_tested)

    def summaries(self) -> list[Summary]:
        summaries = []
        for j, cells in enumerate(self.view.columns):
            others = (
                _OF_NUMBERS + _NEW_NUMBERS if isinstance(cells, NumberCells) else _NEW_CATEGORIES
            )
            kinds = [(kind, cell) for cell, kind in enumerate(self.cell_kinds[j].tolist()) if kind]
            kinds += [(kind, -1) for kind in ["variety", *others]]
            subject, source = self.subject(j), int(self.source_columns[j])
            summaries += [
                Summary(kind, subject, (j, j), (source, source), cell) for kind, cell in kinds
            ]
        return summaries

    def tallies(self, rows: Encoded) -> list[Tally]:
        values = rows.values if self.is_tested else rows.as_given
        return list(map(_tally, self.view.columns, values.T.copy()))

    def measure(self, period: PeriodRows, relative_length: float) -> Measured:
        parts = []
        for j, tally in enumerate(period.derived(self.tallies)):
            parts.append(Measured.of_shares(tally.shares[self._is_used[j]], len(period.rows)))
            parts.append(_variety(tally))
            if isinstance(self.view.columns[j], NumberCells):
                parts += _of_numbers(tally)
        return Measured.join(parts)

    def novelties(self, period: PeriodRows, neighbours: Neighbours) -> Measured:
        shares = []
        for j, tally in enumerate(period.derived(self.tallies)):
            known = [other.derived(self.tallies)[j].values for other in neighbours(self.subject(j))]
            shares += _count_new(self.view.columns[j], tally, known)
        return Measured.of_shares(np.array(shares) / len(period.rows), len(period.rows))

    def witness(self, column: int, rows: Encoded, before: Sequence[PeriodRows]) -> Array:
        """How much likelier each row's slot is now than it was before."""
        cells = self.view.columns[column]
        slots, n_slots = cells.slots(rows.values[:, column]), len(cells.table.members)
        old = np.concatenate([np.zeros(0), *(period.rows.values[:, column] for period in before)])
        counts = np.bincount(slots, minlength=n_slots)
        expected = np.bincount(cells.slots(old), minlength=n_slots) * len(rows) / max(len(old), 1)
        return np.asarray(np.log((counts + 1) / (expected + 1))[slots])

    @cached_property
    def _is_used(self) -> list[Array]:
        return [kinds != "" for kinds in self.cell_kinds]

    def subject(self, j: int) -> int:
        return int(self.source_columns[j]) if self.is_tested else UNTESTED


def cell_kinds(cells: Cells, values: Array) -> Array:
    shares, kinds = cell_shares(cells, values), cells.table.kinds
    is_rare = np.minimum(shares, 1 - shares) < _LEAST_SHARE
    if isinstance(cells, NumberCells):
        is_used = np.isin(kinds, ["below", "range"]) & ~is_rare
    else:
        kinds = np.where((kinds == "value") & (shares < _LEAST_SHARE), "rare value", kinds)
        is_used = np.isin(kinds, ["value", "rare value", "below"])
    return np.where(is_used | (kinds == "missing"), kinds, "")


def _tally(cells: Cells, column: Array) -> Tally:
    is_number = isinstance(cells, NumberCells)
    present = column[~np.isnan(column)]
    values, counts = np.unique(present, return_counts=True)
    shares = cell_shares(
        cells, np.append(values, np.nan), np.append(counts, len(column) - len(present))
    )
    if not is_number or len(present) == 0:
        return Tally(shares, values, counts, np.nan, np.nan)
    assert isinstance(cells, NumberCells)
    scores = cells.codec.codes(values)
    mean = counts @ scores / len(present)
    variance = counts @ (scores - mean) ** 2 / len(present)
    return Tally(shares, cells.codec.comparable(values), counts, float(mean), float(variance))


def _variety(tally: Tally) -> Measured:
    """The share of values other than the commonest, on a scale where a stuck column is far off."""
    n_present = int(tally.counts.sum())
    if n_present < _LEAST_FOR_VARIETY:
        return Measured(np.array([np.nan]), np.ones(1))
    share = max(1 - tally.counts.max() / n_present, 0.005)
    # A share that has dropped to nothing is measured with the noise of the share that it was.
    return Measured(np.log([share]), np.array([min(1 / share, 20) / n_present]))


def _of_numbers(tally: Tally) -> list[Measured]:
    """In the order of `_OF_NUMBERS`, among the values that are present."""
    values, counts, n_present = tally.values, tally.counts, int(tally.counts.sum())
    if n_present == 0:
        return [Measured(np.full(len(_OF_NUMBERS), np.nan), np.ones(len(_OF_NUMBERS)))]
    n_of_kind = [counts @ test for test in (values == np.rint(values), values < 0, values == 0)]
    shares = np.array([*n_of_kind, counts.max() - 1]) / n_present
    mean_variance = max(tally.score_variance, 1.0) / n_present
    return [
        Measured.of_shares(shares, n_present),
        Measured(np.array([tally.mean_score]), np.array([mean_variance])),
    ]


def _count_new(cells: Cells, tally: Tally, known: Sequence[Array]) -> list[float]:
    """The rows with values that the neighbours lack, as in `_NEW_NUMBERS` or `_NEW_CATEGORIES`."""
    is_number, values, counts = isinstance(cells, NumberCells), tally.values, tally.counts
    if not (known := [each for each in known if len(each)]):
        return [np.nan] * len(_NEW_NUMBERS if is_number else _NEW_CATEGORIES)
    # Numbers that never repeat are always unseen.
    is_continuous = isinstance(cells, NumberCells) and cells.seen is None
    n_unseen = np.nan if is_continuous else _count_unseen(tally, known)
    if not isinstance(cells, NumberCells):
        return [n_unseen]
    low, high = min(each[0] for each in known), max(each[-1] for each in known)
    with np.errstate(over="ignore", invalid="ignore"):
        margin = max(high - low, _FAR * cells.codec.scale)
        is_far = (values < low - margin) | (values > high + margin)
    return [counts @ (values < low), counts @ (values > high), counts @ is_far, n_unseen]


def _count_unseen(tally: Tally, known: Sequence[Array]) -> float:
    unseen = np.arange(len(tally.values))
    for values in known:  # Most are found in the first.
        wanted = tally.values[unseen]
        unseen = unseen[values.take(values.searchsorted(wanted), mode="clip") != wanted]
        if len(unseen) == 0:
            break
    return float(tally.counts[unseen].sum())
