"""The user's transformer as a feature map."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from ..._inputs.tables import as_table
from ..._inputs.values import as_numbers
from ..._storage import storable
from ..._typing import Array, Rows
from ..pieces import membership
from .base import FeatureMap


@storable("Transformed")
@dataclass(frozen=True, eq=False)
class Transformed(FeatureMap):
    """Whatever a fitted transformer makes of the rows."""

    transformer: Any
    width: int

    @classmethod
    def of(cls, transformer: Any, rows: Rows) -> Self:
        return cls(transformer, int(_transform(transformer, rows[:1]).shape[1]))

    @property
    def n_features(self) -> int:
        return self.width

    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        sums, norms = add_up(_transform(self.transformer, rows), edges)
        return sums.toarray() if sparse.issparse(sums) else sums, norms


def add_up(features: Rows, edges: Array) -> tuple[Rows, Array]:
    """Return each bin's sum of the rows of `features`, and its sum of their squared norms."""
    bins = membership(edges)
    return bins @ features, bins @ row_norms(features.astype(np.float64, copy=False), squared=True)


def _transform(transformer: Any, rows: Rows) -> Rows:
    features = transformer.transform(rows.copy())  # It may work in place.
    return as_numbers(as_table(features, "the output of feature_map"))
