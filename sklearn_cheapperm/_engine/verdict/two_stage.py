"""Two rounds of min-p: within each family of statistics, and then across the families.

A family of a thousand statistics then takes no more of alpha than its weight. Both rounds treat
all arrangements alike, so this is one more permutation test.
"""

from dataclasses import dataclass

import numpy as np

from ..._results import AggregatedResult
from ..._typing import Array
from ..features.base import side_by_side
from ..statistics.combined import Combined
from .ranking import adjusted_pvalues, aggregate, aggregated, describe, log_weights, rank_scores


@dataclass(eq=False)
class TwoStageRanking:
    """The ranking of a statistic whose parts are the families. Large values are the evidence."""

    statistic: Combined
    values: Array

    def __post_init__(self) -> None:
        parts = self.statistic.parts
        self._tolerances = [part.tolerance() for part in parts]
        self._values = [self.values[:, s] for s in side_by_side(list(map(len, self._tolerances)))]
        weights = [part.weights for part in parts]
        pvalues, self._first = zip(
            *map(aggregate, self._values, self._tolerances, weights), strict=True
        )
        self._statistics = np.log([1 / own.min() for own in pvalues])
        self._best = np.column_stack([scores.max(axis=1) for scores in self._first])
        self._own, self._second = aggregate(
            self._best, np.zeros(len(parts)), self.statistic.weights
        )

    @property
    def pvalue(self) -> float:
        return float(adjusted_pvalues(self._second).min())

    def result(self, effect_sizes: Array, alpha: float, remedy: str | None) -> AggregatedResult:
        """The verdict, in which each family is one of the aggregated names."""
        common = describe(self.statistic, len(self.values), alpha, remedy)
        names = self.statistic.names or ()
        return aggregated(self._second, names, self._statistics, self._own, effect_sizes, common)

    def scores(self, family: int) -> Array:
        """How strongly each statistic of a family speaks, beside the others of that family."""
        return np.asarray(self._first[family][0])

    def pvalues(self, family: int, scores: Array | None = None) -> Array:
        """The p-values of such scores, corrected for all statistics of all families.

        The smallest over all statistics is the p-value of the whole test.
        """
        scores = self.scores(family) if scores is None else scores
        lifted = _among(self._best[:, family], 0.0, scores)
        return adjusted_pvalues(self._second, lifted + _entry(self.statistic.weights, family))

    def pvalues_under(self, family: int, index: int, values: Array) -> Array:
        """Likewise for the values of which one statistic is the largest."""
        scores = _among(self._values[family][:, index], self._tolerances[family][index], values)
        return self.pvalues(family, scores + _entry(self.statistic.parts[family].weights, index))


def _among(column: Array, tolerance: float, values: Array) -> Array:
    return np.asarray(rank_scores(np.sort(column)[None], np.array([tolerance]), values[None])[0])


def _entry(weights: Array | None, index: int) -> float:
    return 0.0 if weights is None else float(log_weights(weights)[index])
