"""Encoded rows as points, between which a kernel measures distances.

A column of numbers has two coordinates: its standard score, and a mark for a missing value. One of
categories has a mark for each. Most marks are zero in most rows, so they are kept as a list.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.kernels.steps import ColumnFunction, Lookup
from ..._typing import Array
from .categories import Categories
from .numbers import MISSING_DISTANCE, Numbers, squash


class _Marks(NamedTuple):
    rows: Array
    coordinates: Array
    size: float


class Coordinates:
    def __init__(self, codecs: Sequence[Numbers | Categories]) -> None:
        starts = np.cumsum([0, *(codec.width for codec in codecs)])
        numbers = {j: codec for j, codec in enumerate(codecs) if isinstance(codec, Numbers)}
        labels = {j: codec for j, codec in enumerate(codecs) if isinstance(codec, Categories)}
        self.count = int(starts[-1])
        self.of_scores, self._of_labels = starts[list(numbers)], starts[list(labels)]
        self._number_columns = np.array(list(numbers), dtype=np.intp)
        self._centres = np.array([codec.centre for codec in numbers.values()])
        self._scales = np.array([codec.scale for codec in numbers.values()])
        self._codes = Lookup([ColumnFunction(j, c.codes, c.steps) for j, c in labels.items()])

    def used_by(self, values: Array) -> Array:
        """Return whether each coordinate is nonzero in some row."""
        scores, all_marks = self._parts(values)
        used = np.zeros(self.count, dtype=bool)
        used[self.of_scores] = scores.any(axis=0)
        for marks in all_marks:
            used[marks.coordinates] = True
        return used

    def of(self, values: Array, used: Array, norm: int = 2, dtype: type = np.float64) -> Array:
        """Return each row's used coordinates, followed by the length of all others in this norm."""
        scores, all_marks = self._parts(values)
        n_used, has_score = int(used.sum()), used[self.of_scores]
        places = np.where(used, used.cumsum() - 1, n_used)
        points: Array = np.zeros((len(values), n_used + 1), dtype)
        if n_used == has_score.sum() == len(has_score):
            points[:, :-1] = scores
        else:
            points[:, places[self.of_scores]] = scores
        powers = (np.abs(scores[:, ~has_score]) ** norm).sum(axis=1)
        for rows, coordinates, size in all_marks:
            points[rows, places[coordinates]] = size
            powers += size**norm * np.bincount(rows[~used[coordinates]], minlength=len(values))
        points[:, -1] = powers ** (1 / norm)
        return points

    def _parts(self, values: Array) -> tuple[Array, list[_Marks]]:
        """Return the standard scores, and the marks for missing values and for categories.

        The scores are those of `Numbers.codes`, but with 0 for missing.
        """
        numbers = values.take(self._number_columns, axis=1) if len(self._of_labels) else values
        is_constant = self._scales == 0
        with np.errstate(over="ignore"):
            scores = np.subtract(numbers, self._centres, order="C")
            scores /= np.where(is_constant, 1.0, self._scales)
        scores[:, is_constant] = 3 * np.sign(scores[:, is_constant])

        flat = scores.reshape(-1)
        unusual = np.flatnonzero(~((flat <= 4) & (flat >= -4)))
        rows, columns = np.divmod(unusual[np.isnan(flat[unusual])], max(scores.shape[1], 1))
        flat[unusual] = np.nan_to_num(squash(flat[unusual]))
        missing = _Marks(rows, self.of_scores[columns] + 1, MISSING_DISTANCE)

        codes = self._codes(values) + self._of_labels[:, None]
        categories = _Marks(np.tile(np.arange(len(values)), len(codes)), codes.ravel(), 1.0)
        return scores, [missing, categories]
