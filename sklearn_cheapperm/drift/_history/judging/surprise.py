"""A summary's *surprise* is how many times its usual movement it has moved.

A period's score is its largest surprise, and the p-value is the rank of that score.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array
from .catalogue import Catalogue
from .movement import Movement, Stack
from .record import LAST, LINE, MEDIAN

#: A score is gross from this many times the median score, and never below the second number.
_GROSS_FACTOR, LEAST_GROSS = 4.0, 6.0
#: At this many times a gross score, a change is plain however restless the history.
PLAIN_FACTOR = 1.5
#: Where no rank can tell, a period alarms at this many times the highest ordinary score.
_RULE_FACTOR = 3.0
#: A past alarm within this factor of the highest ordinary score may have been chance, and keeps
#: its score. Or else the threshold could only ever fall.
MARGINAL_FACTOR = 1.25
#: Sampling cannot end a constancy, such as "never missing", so a breach counts so many times over.
_CONSTANT_FACTOR = 2.0
#: A summary that fewer periods have, and not half of all, alarms only by the rule. Any summary may
#: take a few periods to start.
_LEAST_RANKED, _N_STARTING = 19, 4
#: For independent values, the median of five has this share of the last value's mean squared error.
#: A random walk adds the second number of steps to that.
_MEDIAN_SHARE, _MEDIAN_STEPS = 0.65, 1.75


class Surprises(NamedTuple):
    """Under the best predictor of each: (period, summary)."""

    sizes: Array  # at least 0
    deviations: Array  # from what was expected, with their signs
    units: Array  # the deviation whose surprise is 1; infinite where nothing can be told

    def of_period(self, place: int) -> "Surprises":
        return Surprises(*(each[place] for each in self))

    def only(self, is_watched: Array) -> "Surprises":
        """Return these surprises, with zero size and deviation in the unwatched summaries."""
        return Surprises(self.sizes * is_watched, self.deviations * is_watched, self.units)


def surprises(
    stack: Stack, movement: Movement, catalogue: Catalogue, slack: Array | None = None
) -> Surprises:
    """Return each summary's surprise in each period, under its predictor of least variance.

    `slack` is as in `Comparison`: how much more each summary can be once all rows have come. It is
    meant for one of the periods.
    """
    is_constant = catalogue.of_kinds("may_be_constant") & (movement.variances < 1e-12)
    variances = movement.variances + stack.variances / np.where(is_constant, _CONSTANT_FACTOR**2, 1)
    rows = np.flatnonzero(stack.gaps.any(axis=(1, 2)))
    variances[rows] += _across_gaps(Movement(*(each[rows] for each in movement)), stack.gaps[rows])
    variances[np.isnan(stack.values)] = np.inf

    best = variances.argmin(axis=1)[:, None]
    residuals, means, variances = (
        np.take_along_axis(each, best, axis=1)[:, 0]
        for each in (stack.values, movement.means, variances)
    )
    deviations = np.nan_to_num(residuals - means)
    if slack is not None:
        deviations = np.clip(0, deviations, deviations + np.nan_to_num(slack))
    is_one_sided = catalogue.of_kinds("is_one_sided")
    sizes = np.where(is_one_sided, np.maximum(deviations, 0), np.abs(deviations))
    units = np.sqrt(variances) / catalogue.of_kinds("weight")
    return Surprises(sizes / units, deviations, units)


def _across_gaps(movement: Movement, gaps: Array) -> Array:
    """Return the variance that gaps add, as a summary wanders further and a trend goes on."""
    variances, gaps = np.nan_to_num(movement.variances, posinf=0), gaps.astype(np.float64)
    step = (variances[:, MEDIAN] - _MEDIAN_SHARE * variances[:, LAST]) / _MEDIAN_STEPS
    step = step.clip(0, variances[:, LAST])
    added = gaps * step[:, None] + (gaps * movement.means[:, [LAST]]) ** 2
    added[:, LINE] = variances[:, LINE] * ((1 + gaps[:, LINE]) ** 2 - 1)
    return np.asarray(added)


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The scores of past periods, as a new one is ranked among them."""

    scores: Array
    gross: float
    is_ranked: Array  # for each summary, whether enough periods have it

    @classmethod
    def of(cls, stack: Stack, table: Surprises, place: int, catalogue: Catalogue) -> Self:
        """Return the yardstick for the period at this place, from the other whole periods.

        A past incident ties with the highest ordinary score.
        """
        counts = stack.is_ordinary.copy()
        for row, record in zip(counts, stack.records, strict=True):
            row[record.alarms] = True
        counts &= catalogue.is_tested & ~catalogue.of_kinds("is_evidence")
        is_past = np.array([record.is_whole for record in stack.records])
        is_past[place] = False
        had_alarm = np.array([len(record.alarms) > 0 for record in stack.records])[is_past]
        is_evidence = catalogue.of_kinds("is_evidence")
        had_record = np.array([is_evidence[record.alarms].any() for record in stack.records])
        scores = (table.sizes * counts).max(axis=1)[is_past]
        n_known = np.isfinite(table.units[is_past]).sum(axis=0)
        gross = gross_score(scores)
        highest = scores[~had_alarm & (scores <= gross)].max(initial=_middle(scores))
        is_incident = scores > min(MARGINAL_FACTOR * highest, gross)
        is_incident |= had_record[is_past]
        is_incident |= ~np.isfinite(table.units[is_past]).any(axis=1)  # The first has no score.
        is_ranked = n_known >= min(_LEAST_RANKED, len(scores) / 2 - _N_STARTING)
        return cls(np.where(is_incident, highest, scores), gross, is_ranked)

    @property
    def rule(self) -> float:
        """The threshold where no rank can tell."""
        by_highest = _RULE_FACTOR * float(self.scores.max(initial=0))
        return float(np.clip(by_highest, LEAST_GROSS, PLAIN_FACTOR * self.gross))

    def can_reach(self, alpha: float) -> bool:
        return 1 / (len(self.scores) + 1) <= alpha

    def threshold(self, alpha: float) -> float:
        """Return the score above which a period alarms: by its rank, or by the rule of thumb."""
        n_allowed = math.floor(alpha * (len(self.scores) + 1) + 1e-9)
        return float(np.sort(self.scores)[-n_allowed]) if self.can_reach(alpha) else self.rule

    def thresholds(self, alpha: float) -> Array:
        """Return each summary's threshold: the rule of thumb where too few periods have it."""
        return np.where(self.is_ranked, self.threshold(alpha), self.rule)

    def pvalues(self, scores: Array) -> Array:
        n_below = np.sort(self.scores).searchsorted(scores)
        return np.asarray((1 + len(self.scores) - n_below) / (1 + len(self.scores)))


def on_one_scale(own: Surprises, threshold: float, level: float, catalogue: Catalogue) -> Surprises:
    """Return a period's surprises with evidence scaled to reach the threshold at this level."""
    factors = np.where(catalogue.of_kinds("is_evidence"), threshold / -math.log(level), 1)
    return Surprises(own.sizes * factors, own.deviations, own.units / factors)


def gross_score(scores: Array) -> float:
    return max(_GROSS_FACTOR * _middle(scores), LEAST_GROSS)


def _middle(scores: Array) -> float:
    return float(np.median(scores)) if len(scores) else 0.0
