"""A period as a few hundred numbers. Each block of them comes from one view of the table.

A new kind of summary is a `Block`, listed in `Summaries.learn`, with an entry in `KINDS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded, Reader
from .blocks import Block, Measured, Neighbours, RowCount
from .catalogue import Catalogue
from .column_summaries import ColumnSummaries
from .model_summaries import ModelSummaries
from .periods import PeriodRows
from .relation_summaries import JointDistances, PairSummaries


@storable("Summaries")
@dataclass(frozen=True, eq=False)
class Summaries:
    blocks: Sequence[Block]

    @classmethod
    def learn(cls, reader: Reader, sample: Encoded, seed: int, *, counts_rows: bool) -> Self:
        blocks: list[Block | None] = [RowCount() if counts_rows else None]
        if isinstance(encoder := reader.encoder, ColumnEncoder):
            blocks.append(ColumnSummaries.learn(encoder, sample.values, is_tested=True))
            blocks.append(PairSummaries.learn(encoder, sample.values))
        blocks.append(JointDistances.learn(encoder, sample.values, seed))
        if sample.originals is not None and isinstance(reader.original, ColumnEncoder):
            blocks.append(ColumnSummaries.learn(reader.original, sample.originals, is_tested=False))
        return cls([block for block in blocks if block is not None])

    @property
    def of_model(self) -> ModelSummaries | None:
        return next((block for block in self.blocks if isinstance(block, ModelSummaries)), None)

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue([summary for block in self.blocks for summary in block.summaries()])

    def measure(self, period: PeriodRows, relative_length: float) -> Measured:
        """The summaries that are no novelties."""
        parts = [block.measure(period, relative_length) for block in self.blocks]
        return self._spread(parts, ~self.catalogue.is_novelty)

    def novelties(self, period: PeriodRows, neighbours: Neighbours) -> Measured:
        parts = [block.novelties(period, neighbours) for block in self.blocks]
        return self._spread(parts, self.catalogue.is_novelty)

    def _spread(self, parts: Sequence[Measured], places: Array) -> Measured:
        """With an entry for every summary, which is NaN outside these places."""
        values, variances = np.full((2, len(places)), np.nan, dtype=np.float32)
        values[places], variances[places] = Measured.join(parts)
        return Measured(values, variances)
