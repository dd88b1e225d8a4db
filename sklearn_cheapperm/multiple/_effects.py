"""How far each column of a screen differs, and in which direction."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._engine.schemes.bins import Bins
from .._engine.statistics.smooth import centred_within
from .._typing import Array
from ._target import Target

#: For each feature of a rank, what a fall and a rise in it are called.
_WORDS = np.array(
    [
        ["lower", "higher"],
        ["less spread", "more spread"],
        ["another shape", "another shape"],
        ["another shape", "another shape"],
        ["fewer gaps", "more gaps"],
    ]
)
#: A shift of this effect size is named even if the shape differs more, as a marker gene's may.
_NOTABLE_SHIFT = 0.1
#: It must then have this squared standard score.
_BEYOND_CHANCE = 4


class Effects(NamedTuple):
    """An entry for each column."""

    sizes: Array
    directions: list[str]


@dataclass(frozen=True, eq=False)
class EffectReader:
    """Reads effects from the test's bins, and from one more bin for each sample's unused rows."""

    target: Target
    bins: Bins
    bin_of_row: Array
    lengths: Array  # of all of those bins
    samples: Array
    groups: Array  # within which bins are compared

    @classmethod
    def of(cls, target: Target, bins: Bins, order: Array, *, has_strata: bool) -> Self:
        every_sample = np.arange(len(target.names))
        bin_of_row = bins.n_bins + target.labels.astype(np.int64)
        bin_of_row[order] = np.arange(bins.n_bins).repeat(bins.lengths)
        samples = np.append(bins.samples, every_sample)
        lengths = np.bincount(bin_of_row, minlength=len(samples))
        # Unused rows have no like rows in another sample, so with strata they stand alone.
        groups = np.append(bins.blocks, bins.blocks.max() + 1 + every_sample) * has_strata
        return cls(target, bins, bin_of_row, lengths, samples, groups)

    def read(self, rank_sums: Array, n_present: Array, features: Array) -> Effects:
        """Read sums and counts, (column, bin), and the features that the test made of them."""
        correlations = features @ self._unit_scores()  # (column, feature, score)
        score = np.square(correlations).sum(axis=1).argmax(axis=1)
        scores = self.target.scores.T[score][:, self.samples]
        sizes = self._slopes(rank_sums, n_present, scores)
        words = self._describe(correlations[np.arange(len(score)), :, score], sizes)
        are_varying = np.asarray(features.any(axis=(1, 2)))
        directions = [
            f"{word} {self.target.phrases[index]}" if varies else ""
            for word, index, varies in zip(words, score, are_varying, strict=True)
        ]
        return Effects(sizes, directions)

    def _describe(self, correlations: Array, sizes: Array) -> Array:
        """Name the feature that adds most to each column's difference, by Roy's step-down tests."""
        explained = np.square(correlations).cumsum(axis=1)
        gains = np.diff(explained / np.maximum(1 - explained, 1e-4), axis=1, prepend=0)
        n_degrees = self.bins.n_bins - self.bins.blocks.max() - 1
        is_shift = (np.abs(sizes) >= _NOTABLE_SHIFT) & (gains[:, 0] * n_degrees >= _BEYOND_CHANCE)
        feature = np.where(is_shift, 0, gains.argmax(axis=1))
        is_rise = correlations[np.arange(len(feature)), feature] > 0
        return np.asarray(_WORDS[feature, is_rise.astype(np.intp)])

    def _unit_scores(self) -> Array:
        bins = self.bins
        sums = self.target.scores[bins.samples].T * bins.lengths
        centred = centred_within(sums, bins.lengths, bins.blocks).T
        return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-6))

    def _slopes(self, rank_sums: Array, n_present: Array, scores: Array) -> Array:
        """Return the least-squares slope of each column's ranks on its score, within groups."""
        products = (scores * centred_within(rank_sums, n_present, self.groups)).sum(axis=1)
        squares = (scores * centred_within(scores * n_present, n_present, self.groups)).sum(axis=1)
        slopes = products / np.where(squares > 1e-9, squares, np.inf)
        return np.asarray(slopes.clip(-1, 1).round(12) + 0.0)  # Neither -0.0 nor 1e-17 is a side.
