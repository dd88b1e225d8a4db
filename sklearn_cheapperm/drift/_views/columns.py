"""The view of single columns: how many rows of each bin fall in each of their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._engine.features.base import side_by_side
from ..._engine.kernels.steps import ColumnFunction, Lookup
from ..._engine.pieces import bin_of_each_row
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.counts import Deviances
from ..._inputs.values import transposed
from ..._storage import storable
from ..._typing import Array
from .._reading.categories import N_NAMED
from .._reading.encoders import EMBEDDING_COLUMNS, Codec
from .._reading.numbers import Numbers
from .base import BinnedRows, FeatureView, ViewOutcome
from .cells import CategoryCells, Cells, NumberCells

#: All categories together get about this many cells of their own.
_MOST_CATEGORIES = 2**13


class AllCells(NamedTuple):
    """The cells of all columns: each one's column, and the rest as in `CellTable`."""

    columns: Array
    is_summed: Array
    widths: Array


@storable("ColumnsView")
@dataclass(frozen=True, eq=False)
class ColumnsView(FeatureView):
    """The cells of all columns, one column after the other."""

    columns: Sequence[Cells]

    @classmethod
    def learn(cls, codecs: Sequence[Codec], values: Array) -> Self:
        n_categorical = sum(not isinstance(codec, Numbers) for codec in codecs)
        most = int(np.clip(_MOST_CATEGORIES // max(n_categorical, 1), 16, N_NAMED))
        columns = transposed(values)
        is_wide = n_categorical == 0 and len(codecs) >= EMBEDDING_COLUMNS
        is_coarse = is_wide and all(
            len(np.unique(each[:200])) > len(each[:200]) / 2 for each in columns
        )
        return cls(
            [
                NumberCells.learn(codec, column, is_coarse=is_coarse)
                if isinstance(codec, Numbers)
                else CategoryCells.learn(codec, column, most)
                for codec, column in zip(codecs, columns, strict=True)
            ]
        )

    @cached_property
    def spans(self) -> list[slice]:
        return side_by_side([len(column.table.widths) for column in self.columns])

    @cached_property
    def cells(self) -> AllCells:
        tables = [column.table for column in self.columns]
        return AllCells(
            columns=np.arange(len(tables)).repeat([len(table.widths) for table in tables]),
            is_summed=np.concatenate([table.is_summed for table in tables]),
            widths=np.concatenate([table.widths for table in tables]),
        )

    @cached_property
    def _slots(self) -> Lookup:
        return Lookup([ColumnFunction(j, c.slots, c.steps) for j, c in enumerate(self.columns)])

    @property
    def n_features(self) -> int:
        return int(self.spans[-1].stop)

    def piece_size(self, rows: Array) -> int:
        return 2**14

    def bin_sums(self, rows: Array, edges: Array) -> tuple[Array, Array]:
        bins, n_bins = bin_of_each_row(edges), len(edges) - 1
        sums = np.empty((n_bins, self.n_features))
        for column, slots, span in zip(self.columns, self._slots(rows), self.spans, strict=True):
            members = column.table.members
            n_slots = len(members)
            counts = np.bincount(bins * n_slots + slots, minlength=n_bins * n_slots)
            sums[:, span] = counts.reshape(n_bins, n_slots).astype(np.float64) @ members
        return sums, np.zeros(n_bins)

    def statistic_of_sums(self, bins: Bins, sums: Array) -> Deviances:
        """Return two deviance statistics for each column, leaving out cells with no row or all."""
        rates = sums.sum(axis=0) / bins.sizes.sum()
        is_used = (rates > 0) & (rates < 1)
        is_used[[span.start for span in self.spans]] = True  # Every column needs a cell.
        used = np.flatnonzero(is_used)
        return Deviances(
            scheme=bins,
            table=sums.take(used, axis=1),
            variances=(rates * (1 - rates))[used],
            rates=rates[used],
            columns=self.cells.columns[used],
            is_summed=self.cells.is_summed[used],
            widths=self.cells.widths[used],
            cells=used,
        )

    def effect_factors(self) -> Array:
        return np.array([column.effect_factor for column in self.columns])

    def witness(self, outcome: ViewOutcome, rows: BinnedRows) -> Array:
        """Score each batch row by how much likelier its cells are in the batch.

        Only the strongest columns count.
        """
        values, scores = rows.batch.values, np.zeros(len(rows.batch))
        statistic_of_column = {index % len(self.columns): index for index in outcome.strongest}
        for j, index in statistic_of_column.items():
            deviances, index = outcome.statistic.locate(index)
            assert isinstance(deviances, Deviances)
            log_ratios = np.zeros(self.n_features)
            log_ratios[deviances.cells] = deviances.direction(index)
            members = self.columns[j].table.members
            slot_scores = members @ log_ratios[self.spans[j]] / np.sqrt(members.sum(axis=1))
            scores += slot_scores[self.columns[j].slots(values[:, j])]
        return scores
