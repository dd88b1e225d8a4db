"""The sums of segments: of the rows that have one value in some column, such as a station."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...._storage import storable
from ...._typing import Array
from ..._reading.numbers import Numbers
from .coded import CodedRows, Groups
from .columns import narrow, total

#: So many values of a column are segments of their own. The smallest of any more are pooled.
MOST_SEGMENTS = 1000
#: What the segment of all other values is called.
OTHERS = "(others)"
#: Standard scores are added up in steps of this size, so that their sum is exact.
_SCORE_STEP = 2.0**-12


class ValueCount(NamedTuple):
    value: Any  # as the user has it
    n_rows: int


@storable("Segments")
@dataclass(frozen=True, eq=False)
class Segments:
    """The segments of all columns that make any. The last of each column holds all other rows."""

    columns: Array  # for each segment, the position of its column among the columns of values
    checksums: Array  # of its value, rising within a column; infinite for the others
    values: Sequence[Any]

    @classmethod
    def of(cls, counts_by_column: Mapping[int, Mapping[int, ValueCount]]) -> Self:
        """Return the largest segments of each column, from the counts under each checksum."""
        found = []
        for column, counts in counts_by_column.items():
            largest = sorted(counts, key=lambda key: (-counts[key].n_rows, key))[:MOST_SEGMENTS]
            found += [(column, float(key), counts[key].value) for key in sorted(largest)]
            found.append((column, np.inf, OTHERS))
        columns, checksums, values = zip(*found, strict=True)
        return cls(np.array(columns), np.array(checksums), list(values))

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def spans(self) -> list[slice]:
        """The segments of each column."""
        stops = (np.flatnonzero(np.isinf(self.checksums)) + 1).tolist()
        return list(map(slice, [0, *stops], stops))

    def of_values(self, span: slice, values: Array) -> Array:
        """Return the segment that each of a column's values belongs to, among that column's."""
        checksums = self.checksums[span]
        places = checksums.searchsorted(np.nan_to_num(values, nan=np.inf))
        return np.where(checksums[places] == values, places, len(checksums) - 1)

    def sums(self, rows: CodedRows, groups: Groups) -> list["SegmentSums"]:
        """Return the sums of each group of rows."""
        n_cells, kept = len(groups.members) * len(self), groups.codes < len(groups.members)
        cells = []
        for span in self.spans:
            values, codes = rows.columns[self.columns[span.start]]
            segments = span.start + self.of_values(span, values)[codes]
            cells.append(np.where(kept, groups.codes * len(self) + segments, n_cells))
        cells_of_rows = np.concatenate(cells)
        by_column = [
            _sums_of_column(codec, values, np.tile(codes, len(cells)), cells_of_rows, n_cells)
            for codec, (values, codes) in zip(rows.codecs, rows.columns, strict=True)
        ]
        sums = np.stack(by_column, axis=-1).reshape(
            -1, len(groups.members), len(self), len(by_column)
        )
        sizes = np.bincount(cells_of_rows, minlength=n_cells + 1)[:-1].reshape(-1, len(self))
        return [
            SegmentSums(
                narrow(n_rows), narrow(own[:4]), own[4].astype(np.int64), *own[5:].astype("f4")
            )
            for n_rows, own in zip(sizes, sums.swapaxes(0, 1), strict=True)
        ]


@storable("SegmentSums", deflates=True)
@dataclass(frozen=True, eq=False)
class SegmentSums:
    """But for the first, the arrays end in (segment, column). Categories have only gaps."""

    n_rows: Array
    counts: Array  # of the values that are present, whole, zero and negative
    scores: Array  # the sum of the standard scores, in steps
    #: These two are taken from the column's centre.
    lowest: Array
    highest: Array

    @classmethod
    def merge(cls, parts: Sequence["SegmentSums"]) -> Self:
        return cls(
            total([part.n_rows for part in parts]),
            total([part.counts for part in parts]),
            np.sum([part.scores for part in parts], axis=0),
            np.min([part.lowest for part in parts], axis=0),
            np.max([part.highest for part in parts], axis=0),
        )

    @property
    def levels(self) -> Array:
        """The mean standard scores, or NaN."""
        return np.asarray(
            _SCORE_STEP * self.scores / np.where(self.counts[0], self.counts[0], np.nan)
        )


def _sums_of_column(codec: Any, values: Array, codes: Array, cells: Array, n_cells: int) -> Array:
    """Return the fields of `SegmentSums` in each cell. Rows in one further cell are dropped."""
    sums = np.zeros((7, n_cells + 1))
    sums[0] = np.bincount(cells, ~np.isnan(values)[codes], n_cells + 1)
    sums[5], sums[6] = np.inf, -np.inf
    if isinstance(codec, Numbers):
        scores = np.rint(np.nan_to_num(codec.codes(values.copy())) / _SCORE_STEP)
        values = codec.comparable(values).clip(-1e38, 1e38)
        for row, terms in enumerate(
            [values == np.rint(values), values == 0, values < 0, scores], 1
        ):
            sums[row] = np.bincount(cells, terms[codes], n_cells + 1)
        # float32 would make equal values of close ones that are far from 0.
        offsets = values - codec.centre
        np.minimum.at(sums[5], cells, np.where(np.isnan(values), np.inf, offsets)[codes])
        np.maximum.at(sums[6], cells, np.where(np.isnan(values), -np.inf, offsets)[codes])
    return sums[:, :-1]
