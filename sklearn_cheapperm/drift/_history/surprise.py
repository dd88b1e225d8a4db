"""A summary's *surprise* is how many times its usual movement it has moved.

Each period is measured against the movement of all the *others*, so the new one is treated as every
past one is. A period's score is its largest surprise, and the p-value is the rank of that score.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._typing import Array
from .catalogue import FAILURE, ROWS, UNTESTED, Catalogue
from .record import Record

#: A score is gross from this many times the median score, and never below the second number.
GROSS_FACTOR, _LEAST_GROSS = 4.0, 6.0
_GROSS_ROWS = 10.0
#: A past alarm within this factor of the highest ordinary score may have been chance, and keeps
#: its score. Or else the threshold could only ever fall.
_MARGINAL_FACTOR = 1.25
#: A summary that raised more alarms than this, in number and share, just moves that way.
_MOST_ALARMS, _MOST_ALARM_SHARE = 3, 0.05
#: A summary's variance is at least this share of its pool's.
_POOL_SHARE = 1.0
#: Sampling cannot break a rule, such as "never missing", so a breach counts so many times over.
_RULE_FACTOR = 2.0
#: A seasonal predictor needs so many residuals to be trusted.
_LEAST_SEASONAL = 8
_FAILURE_SURPRISE = 100.0


class Movement(NamedTuple):
    """How each predictor's residuals usually are: (period, predictor, summary)."""

    means: Array
    variances: Array  # infinite where there is nothing to tell by
    #: The variance of a residual after a very long gap: (summary,).
    ceiling: Array

    def of_period(self, place: int) -> "Movement":
        return Movement(self.means[[place]], self.variances[[place]], self.ceiling)


class Surprises(NamedTuple):
    """Under the best predictor of each: (period, summary)."""

    sizes: Array  # at least 0
    deviations: Array  # from what was expected, with their signs
    units: Array  # the deviation whose surprise is 1


def usual_movement(records: Sequence[Record], catalogue: Catalogue, n_trimmed: int = 0) -> Movement:
    """Of all periods but each one, and without each summary's `n_trimmed` largest residuals."""
    values, _, gaps = _stack(records)
    is_counted = _is_ordinary(records, catalogue)
    is_known = np.isfinite(values) & is_counted[:, None]
    values = np.where(is_known, values, 0.0)
    if n_trimmed:
        largest = np.partition(np.abs(values), -n_trimmed - 1, axis=0)[-n_trimmed - 1]
        is_known &= np.abs(values) <= largest
    # Small periods, and those after a gap, move more than is usual.
    sizes = np.array([record.period.n_rows for record in records])
    weights = is_known * np.minimum(sizes / np.median(sizes), 1)[:, None, None] / gaps
    weighted = weights * values
    counts, sums, squares = map(_sum_of_others, (weights, weighted, weighted * values))

    is_enough = counts > 1.5
    is_enough[:, 2:] = counts[:, 2:] >= _LEAST_SEASONAL
    counts = np.maximum(counts, 1.5)
    means = sums / counts
    variances = np.maximum(squares - sums * means, 0) / (counts - 1) * (1 + 1 / counts)
    variances = np.maximum(variances, _POOL_SHARE * catalogue.pooled(variances))
    return Movement(means, np.where(is_enough, variances, np.inf), _ceiling(records, is_counted))


def surprises(records: Sequence[Record], movement: Movement, catalogue: Catalogue) -> Surprises:
    values, sampling, gaps = _stack(records)
    # Over a gap, a summary that wanders goes further, and one with a trend goes on.
    ceiling = np.maximum(movement.variances, movement.ceiling)
    wandered = np.minimum(gaps * movement.variances, ceiling)
    is_rule = catalogue.may_be_rule & (movement.variances < 1e-12)
    sampling = np.where(is_rule, sampling / _RULE_FACTOR**2, sampling)
    variances = wandered + (movement.means * (gaps - 1)) ** 2 + sampling
    variances[np.isnan(values)] = np.inf
    best = variances.argmin(axis=1)[:, None]
    deviations = np.nan_to_num(np.take_along_axis(values - movement.means, best, axis=1)[:, 0])
    sizes = np.where(catalogue.is_one_sided, np.maximum(deviations, 0), np.abs(deviations))
    units = np.sqrt(np.take_along_axis(variances, best, axis=1)[:, 0]) / catalogue.weights
    if (is_failure := catalogue.subjects == FAILURE).any():  # It never becomes usual.
        failures = [record.values[is_failure] for record in records]
        sizes[:, is_failure] = deviations[:, is_failure] = failures
        units[:, is_failure] = 1 / _FAILURE_SURPRISE
    is_judged = [record.is_judged(catalogue) for record in records]
    return Surprises(sizes / units * is_judged, deviations, units)


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The scores of past periods, as a new one is ranked among them."""

    scores: Array
    gross: float

    @classmethod
    def of(cls, records: Sequence[Record], sizes: Array, catalogue: Catalogue) -> Self:
        """A past incident keeps a top rank, but ties there with the highest ordinary score."""
        counts = _is_ordinary(records, catalogue) & (catalogue.subjects != UNTESTED)
        for row, record in zip(counts, records, strict=True):
            row[record.alarms] = True
        is_complete = np.array([record.period.is_complete for record in records])
        counts &= catalogue.subjects != FAILURE  # which is a fact, and no matter of chance
        scores = (sizes * counts).max(axis=1)[is_complete]
        had_alarm = np.array([len(record.alarms) > 0 for record in records])[is_complete]
        gross = gross_score(scores)
        highest = scores[~had_alarm & (scores <= gross)].max(initial=np.median(scores))
        is_incident = scores > min(_MARGINAL_FACTOR * highest, gross)
        return cls(np.where(is_incident, highest, scores), gross)

    def can_reach(self, alpha: float) -> bool:
        return 1 / (len(self.scores) + 1) <= alpha

    def threshold(self, alpha: float) -> float:
        """The score above which a period alarms: by its rank, or else by the rule of thumb."""
        n_allowed = math.floor(alpha * (len(self.scores) + 1) + 1e-9)
        return float(np.sort(self.scores)[-n_allowed]) if self.can_reach(alpha) else self.gross

    def thresholds(self, alpha: float, catalogue: Catalogue) -> Array:
        """For each summary. A few periods of restless columns must not hide a loss of rows."""
        thresholds = np.full(len(catalogue), self.threshold(alpha))
        if not self.can_reach(alpha):
            thresholds[catalogue.subjects == ROWS] = min(self.gross, _GROSS_ROWS)
        return thresholds

    def pvalues(self, scores: Array) -> Array:
        n_below = np.sort(self.scores).searchsorted(scores)
        return np.asarray((1 + len(self.scores) - n_below) / (1 + len(self.scores)))


def gross_score(scores: Array) -> float:
    return max(GROSS_FACTOR * float(np.median(scores)), _LEAST_GROSS)


class _Stacked(NamedTuple):
    values: Array
    variances: Array
    gaps: Array


def _stack(records: Sequence[Record]) -> _Stacked:
    residuals = [record.residuals for record in records if record.residuals is not None]
    return _Stacked(
        np.array([each.values for each in residuals], dtype=np.float64),
        np.array([each.variances for each in residuals]),
        np.array([each.gaps for each in residuals], dtype=np.float32),
    )


def _is_ordinary(records: Sequence[Record], catalogue: Catalogue) -> Array:
    """Whether a summary of a period shows how it usually moves: (period, summary)."""
    is_ordinary = np.array([record.masks(catalogue).is_ordinary for record in records])
    alarms = np.concatenate([record.alarms for record in records])
    most_alarms = max(_MOST_ALARMS, _MOST_ALARM_SHARE * len(records))
    is_habit = np.bincount(alarms, minlength=len(catalogue)) > most_alarms
    for row, record in zip(is_ordinary, records, strict=True):
        row[record.alarms] |= is_habit[record.alarms]
    return is_ordinary


def _sum_of_others(terms: Array) -> Array:
    """Without each period; and for the first predictor, without its echo in the next one."""
    sums = terms.sum(axis=0) - terms
    sums[:-1, 0] -= terms[1:, 0]
    return np.asarray(sums)


def _ceiling(records: Sequence[Record], is_counted: Array) -> Array:
    """Twice the variance of each summary's level. A novelty has no level, and no ceiling."""
    values = np.array([record.values for record in records], dtype=np.float64)
    is_known = np.isfinite(values) & is_counted
    values, counts = np.where(is_known, values, 0.0), is_known.sum(axis=0)
    means = values.sum(axis=0) / np.maximum(counts, 1)
    variances = (is_known * (values - means) ** 2).sum(axis=0) / np.maximum(counts, 1)
    return np.where(counts > 0, 2 * variances, np.inf)
