"""Two stages of min-p: within each family of statistics, and then across the families.

A family of a thousand statistics then takes no more of alpha than its weight. Both stages treat
all arrangements alike, so this is one more permutation test.
"""

from dataclasses import dataclass

import numpy as np

from ..._results import AggregatedResult
from ..._typing import Array
from ..features.base import side_by_side
from ..statistics.combined import Combined
from .ranking import (
    Ranking,
    adjusted_pvalues,
    aggregate,
    aggregated_result,
    check_setup,
    log_weights,
    rank_scores,
)


@dataclass(eq=False)
class TwoStageRanking:
    """The ranking of a statistic whose parts are the families. Large values are the evidence."""

    statistic: Combined
    values: Array

    def __post_init__(self) -> None:
        families = self.statistic.parts
        self._tolerances = [family.tolerance() for family in families]
        spans = side_by_side([len(tolerance) for tolerance in self._tolerances])
        self._family_values = [self.values[:, span] for span in spans]
        self._within = [self._rank_within(family) for family in range(len(families))]
        # (arrangement, family): a family enters the second stage with its best score.
        self._best_scores = np.column_stack([stage.scores.max(axis=1) for stage in self._within])
        self._across = self._rank_across()

    @property
    def pvalue(self) -> float:
        return float(adjusted_pvalues(self._across.scores).min())

    def result(self, effect_sizes: Array, alpha: float, remedy: str | None) -> AggregatedResult:
        """Return the verdict, in which each family is one of the aggregated names."""
        setup = check_setup(self.statistic, len(self.values), alpha, remedy)
        names = self.statistic.names or ()
        statistics = np.log([1 / stage.pvalues.min() for stage in self._within])
        return aggregated_result(self._across, names, statistics, effect_sizes, setup)

    def scores(self, family: int) -> Array:
        """Return how strongly each statistic of a family speaks, beside the family's others."""
        return np.asarray(self._within[family].scores[0])

    def pvalues(self, family: int, scores: Array | None = None) -> Array:
        """Return the p-values of a family's scores, corrected for all statistics of all families.

        The smallest over all statistics is the p-value of the whole test.
        """
        scores = self.scores(family) if scores is None else scores
        second_scores = self._score_across(family, scores)
        log_weight = log_weights(self.statistic.weights, len(self._within))[family]
        return adjusted_pvalues(self._across.scores, second_scores + log_weight)

    def pvalues_of_terms(self, family: int, index: int, values: Array) -> Array:
        """Return corrected p-values for the terms of which one statistic is the largest."""
        weights, count = self.statistic.parts[family].weights, len(self._tolerances[family])
        scores = self._score_within(family, index, values)
        return self.pvalues(family, scores + log_weights(weights, count)[index])

    def _rank_within(self, family: int) -> Ranking:
        weights = self.statistic.parts[family].weights
        return aggregate(self._family_values[family], self._tolerances[family], weights)

    def _rank_across(self) -> Ranking:
        return aggregate(self._best_scores, np.zeros(len(self._within)), self.statistic.weights)

    def _score_within(self, family: int, index: int, values: Array) -> Array:
        permuted = self._family_values[family][:, index]
        return _scores_among(permuted, self._tolerances[family][index], values)

    def _score_across(self, family: int, scores: Array) -> Array:
        return _scores_among(self._best_scores[:, family], 0.0, scores)


def _scores_among(permuted: Array, tolerance: float, values: Array) -> Array:
    """Return -log(p) of some values, among those of one statistic under all arrangements."""
    ordered = np.sort(permuted)
    return np.asarray(rank_scores(ordered[None], np.array([tolerance]), values[None])[0])
