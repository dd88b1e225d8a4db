"""What the summaries of single columns share, and the one that every column has: its gaps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._typing import Array
from ..._reading.encoders import Codec
from ..sums.columns import ColumnSums
from ..sums.period import PREDICTED, Period
from .blocks import FixedBlock, Measured
from .catalogue import PREDICTION, UNTESTED, Subject, Summary

#: A column with fewer values may be stuck by chance.
_LEAST_FOR_VARIETY = 20


@dataclass(frozen=True, eq=False)
class ColumnSet:
    """The columns whose sums a period has under one name."""

    name: str
    codecs: Sequence[Codec]
    sources: Array  # the table's column that each is read from
    offset: int = 0  # of its first column among all watched ones

    @property
    def is_plain(self) -> Array:
        """Whether each column is one of the user's as it stands, and no entry of a list."""
        _, places, counts = np.unique(self.sources, return_inverse=True, return_counts=True)
        return np.asarray(counts[places] == 1)

    def subject(self, column: int, topic: str = "values") -> Subject:
        own = Subject(topic, int(self.sources[column]))
        return {PREDICTED: PREDICTION, UNTESTED.topic: UNTESTED}.get(self.name, own)

    def summaries(self, columns: Array, counts: dict[str, int], topic: str) -> list[Summary]:
        """Return, for each of these columns, as many summaries of each kind as `counts` says."""
        return [
            Summary(kind, subject, (self.offset + j,) * 2, (source, source), cell)
            for j, source in zip(columns.tolist(), self.sources[columns].tolist(), strict=True)
            for subject in [self.subject(j, topic)]
            for kind, count in counts.items()
            for cell in range(count)
        ]

    def stack(
        self,
        periods: Sequence[Period],
        function: Callable[[ColumnSums], Any],
        shape: tuple[int, ...],
        fill: float = np.nan,
    ) -> Array:
        """Return `function` of each period's sums, or `fill` for a period without any."""
        absent = np.full(shape, fill)
        found = [
            function(p.columns[self.name]) if self.name in p.columns else absent for p in periods
        ]
        return np.array(found).reshape(len(periods), *shape)


@dataclass(frozen=True, eq=False)
class Gaps(FixedBlock):
    """Each column's share of missing values. All its other summaries are of those present."""

    columns: ColumnSet

    def summaries(self) -> list[Summary]:
        return self.columns.summaries(np.arange(len(self.columns.codecs)), {"missing": 1}, "gaps")

    def measure(self, periods: Sequence[Period]) -> Measured:
        n_rows = self.columns.stack(periods, lambda sums: [sums.n_rows], (1,))
        n_present = self.columns.stack(
            periods, lambda s: s.tally.sizes, (len(self.columns.codecs),)
        )
        return Measured.of_shares(n_rows - n_present, n_rows)


def variety(n_commonest: Array, sizes: Array) -> Measured:
    """Return the share of all but the commonest value, on a scale that sets stuck columns apart."""
    sizes = np.where(sizes >= _LEAST_FOR_VARIETY, sizes, np.nan)
    shares = np.maximum(1 - n_commonest / sizes, 0.005)
    # A share that has dropped to nothing is measured with the noise of the share that it was.
    return Measured(np.log(shares), np.minimum(1 / shares, 20) / sizes)


def flattened(parts: Sequence[Measured]) -> Measured:
    """Return parts of the shape (period, column, summary) as one of (period, summary)."""
    joined = Measured.join(parts)
    return Measured(*(array.reshape(len(array), -1) for array in joined))
