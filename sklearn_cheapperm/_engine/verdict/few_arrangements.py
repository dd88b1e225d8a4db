"""A ranking for fewer arrangements than the statistics could tell apart by rank.

Among 24 weeks, each is the most extreme in one statistic or another, and a standard score never
passes the root of 23. A week that lost a whole column would tie with all of them. So here an
arrangement is scored by how far its values lie from those of the others, without a ceiling.
That treats all arrangements alike, so it is one more permutation test.
"""

import numpy as np

from ..._typing import Array
from .ranking import Ranking, log_weights
from .two_stage import TwoStageRanking

#: The median distance of normal values from their median, in standard deviations.
_NORMAL_MAD = 0.6745


class DistanceRanking(TwoStageRanking):
    """A score is the logarithm of a distance, on one scale for all families."""

    def _rank_within(self, family: int) -> Ranking:
        values = self._family_values[family]
        pvalues = (values >= values[0] - self._tolerances[family]).mean(axis=0)
        weights = log_weights(self.statistic.parts[family].weights, values.shape[1])
        scores = [self._score_within(family, j, column) for j, column in enumerate(values.T)]
        return Ranking(pvalues, np.column_stack(scores) + weights)

    def _rank_across(self) -> Ranking:
        best = self._best_scores
        weights = log_weights(self.statistic.weights, best.shape[1])
        return Ranking((best >= best[0]).mean(axis=0), best + weights)

    def _score_within(self, family: int, index: int, values: Array) -> Array:
        permuted = np.sort(self._family_values[family][:, index])
        tolerance = self._tolerances[family][index]
        # Tied values share the lowest one's score, so that they stay tied.
        lowest_tied = permuted.take(permuted.searchsorted(values - tolerance), mode="clip")
        values = np.where(np.abs(values - lowest_tied) <= tolerance, lowest_tied, values)
        if self.statistic.parts[family].locate(index)[0].is_chi_square:
            roots = np.sqrt(np.maximum(permuted, 0))
            centre = np.median(roots)
            spread = np.median(np.abs(roots - centre)) / _NORMAL_MAD + 1  # 1 is sampling noise
            distances = (np.sqrt(np.maximum(values, 0)) - centre) / spread
        else:
            spread = permuted.std()
            distances = (values - permuted.mean()) / (spread if spread > tolerance else np.inf)
        return np.asarray(np.arcsinh(distances))

    def _score_across(self, family: int, scores: Array) -> Array:
        return scores
