"""What a map from rows to features offers to the engine."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ..._storage import storable
from ..._typing import Array, Rows
from ..pieces import spans


class FeatureMap(ABC):
    """Fixed features of a row. One that is blind to the labels keeps any test exact."""

    @property
    @abstractmethod
    def n_features(self) -> int: ...

    @abstractmethod
    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        """Return each bin's sum of features, and its sum of their squared norms."""

    def piece_size(self, rows: Rows) -> int:
        """Return how many rows to give `bin_sums` at a time."""
        return max(1, 2**20 // max(self.n_features, 128))

    def project(self, rows: Rows, direction: Array) -> Array:
        """Return the inner product of each row's features with a direction."""
        parts = (rows[span] for span in spans(slice(0, rows.shape[0]), 1024))
        return np.concatenate(
            [self.bin_sums(part, np.arange(part.shape[0] + 1))[0] @ direction for part in parts]
        )


@storable("Joined")
@dataclass(frozen=True, eq=False)
class Joined(FeatureMap):
    """The features of several maps, side by side."""

    maps: Sequence[FeatureMap]

    @property
    def n_features(self) -> int:
        return sum(feature_map.n_features for feature_map in self.maps)

    @property
    def spans(self) -> list[slice]:
        """Where each map's features lie."""
        return side_by_side([feature_map.n_features for feature_map in self.maps])

    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        by_map = [feature_map.bin_sums(rows, edges) for feature_map in self.maps]
        features, norms = zip(*by_map, strict=True)
        return np.hstack(features), np.sum(norms, axis=0)

    def piece_size(self, rows: Rows) -> int:
        return int(min(feature_map.piece_size(rows) for feature_map in self.maps))

    def project(self, rows: Rows, direction: Array) -> Array:
        scores = np.zeros(rows.shape[0])
        for feature_map, span in zip(self.maps, self.spans, strict=True):
            if direction[span].any():
                scores += feature_map.project(rows, direction[span])
        return scores


def side_by_side(widths: Sequence[int]) -> list[slice]:
    """Return consecutive slices of these widths, starting from 0."""
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
