"""From permuted values to p-values, for one statistic and for several at once."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._notices import warn
from ..._results import AggregatedResult, PermutationResult
from ..._typing import Array
from ..pieces import spans
from ..statistics.base import BinnedStatistic


def evidence(values: Array, alternative: str) -> Array:
    """Return the values, turned so that larger speaks against the null hypothesis."""
    if alternative == "two-sided":
        return np.abs(values)
    return -values if alternative == "less" else values


def standardize(values: Array, tolerance: Array | float) -> Array:
    """Return each column less its mean, over its standard deviation; 0 if all its values tie."""
    finite = np.clip(values, -1e150, 1e150)
    spread = finite.std(axis=0)
    return np.asarray((finite - finite.mean(axis=0)) / np.where(spread > tolerance, spread, np.inf))


def standard_score(statistic: BinnedStatistic, values: Array) -> float:
    """Return how many null standard deviations the observed value lies above the null mean.

    Of several statistics, the largest score counts.
    """
    strength = np.clip(evidence(values, statistic.alternative), -1e150, 1e150)
    if len(strength) < 3:
        return 0.0
    null = strength[1:]
    spread = np.where(null.std(axis=0) > statistic.tolerance(), null.std(axis=0), np.inf)
    return float(((strength[0] - null.mean(axis=0)) / spread).max())


def most_telling(statistic: BinnedStatistic, values: Array) -> int:
    """Return the index of the statistic that stands out the most from its permuted values."""
    return int(standardize(values, statistic.tolerance())[0].argmax())


#: What to do about too few arrangements, where no caller knows better.
MORE_ROWS = "use more rows"


class Setup(NamedTuple):
    """The fields of a result that the values do not affect."""

    alpha: float
    can_reject: bool
    n_bins: int
    n_left_out: int


class Decision(NamedTuple):
    """The fields of a result that follow from the rank of the observed value."""

    pvalue: float
    reject: bool
    rejection_probability: float
    threshold: float


class Ranking(NamedTuple):
    """Several statistics on the common scale of their ranks."""

    pvalues: Array  # of each statistic, with no correction for the others
    scores: Array  # (arrangement, statistic): -log(p / w), with w the statistic's weight


def judge(
    statistic: BinnedStatistic, values: Array, alpha: float, remedy: str | None = MORE_ROWS
) -> PermutationResult:
    """Rank the observed values, in row 0, among the others. Without a `remedy`, never warn."""
    strength, tolerance = evidence(values, statistic.alternative), statistic.tolerance()
    with np.errstate(under="ignore"):
        reported = values * statistic.unit
    effect_sizes = statistic.effect_sizes()
    setup = check_setup(statistic, len(values), alpha, remedy)
    if statistic.names is not None:
        ranking = aggregate(strength, tolerance, statistic.weights)
        result = aggregated_result(ranking, statistic.names, reported[0], effect_sizes, setup)
        return replace(
            result, effect_size=statistic.effect_size(), alternative=statistic.alternative
        )
    decision = _decide(strength[:, 0], float(tolerance[0]), alpha)
    sign = -1 if statistic.alternative == "less" else 1
    signed_unit = sign * float(np.ravel(statistic.unit)[0])
    decision = decision._replace(threshold=decision.threshold * signed_unit)
    return PermutationResult(
        **decision._asdict(),
        **setup._asdict(),
        statistic=float(reported[0, 0]),
        null_distribution=reported[1:, 0].copy(),
        effect_size=float(effect_sizes[0]),
        alternative=statistic.alternative,
    )


def check_setup(
    statistic: BinnedStatistic, n_values: int, alpha: float, remedy: str | None
) -> Setup:
    """Return the setup of a test. Given a `remedy`, warn if no values could make it reject."""
    least, advice = least_pvalue(statistic), remedy
    if least <= alpha:
        least, advice = 1 / n_values, f"set n_permutations to {math.ceil(1 / alpha) - 1} or more"
    if least > alpha and remedy:
        warn(
            f"This test cannot reject at alpha={alpha:g}: its smallest possible p-value is "
            f"{least:.3g}, so it tells nothing. To give it a chance, {advice}."
        )
    scheme = statistic.scheme
    return Setup(
        alpha=alpha, can_reject=least <= alpha, n_bins=scheme.n_bins, n_left_out=scheme.n_left_out
    )


def least_pvalue(statistic: BinnedStatistic) -> float:
    """Return the least p-value that the scheme allows, however many permutations are drawn."""
    return statistic.n_forced_ties() / statistic.scheme.count()


def aggregated_result(
    ranking: Ranking, names: Sequence[str], statistics: Array, effect_sizes: Array, setup: Setup
) -> AggregatedResult:
    """Return the result of the test whose statistic is each arrangement's largest score."""
    best_scores = ranking.scores.max(axis=1)
    return AggregatedResult(
        **_decide(best_scores, 0.0, setup.alpha)._asdict(),
        **setup._asdict(),
        statistic=float(best_scores[0]),
        null_distribution=best_scores[1:].copy(),
        effect_size=float(effect_sizes[np.abs(effect_sizes).argmax()]),
        alternative="greater",
        names=tuple(names),
        statistics=statistics.copy(),
        pvalues=ranking.pvalues,
        adjusted_pvalues=adjusted_pvalues(ranking.scores),
        effect_sizes=effect_sizes,
    )


def aggregate(strength: Array, tolerance: Array, weights: Array | None) -> Ranking:
    """Rank each column of values, of which row 0 is the observed.

    The score treats all arrangements alike, so ranking the largest one is an exact test.
    """
    scores = np.empty(strength.shape[::-1])
    for span in spans(slice(0, len(scores)), 1 + 2**15 // len(strength)):  # within the cache
        some = strength.T[span].copy()
        places = some.argsort(axis=1) + _row_starts(some)
        ordered = some.take(places)
        scores[span].put(places, rank_scores(ordered, tolerance[span], ordered))
    return Ranking(own_pvalues(strength, tolerance), scores.T + log_weights(weights, len(scores)))


def own_pvalues(strength: Array, tolerance: Array) -> Array:
    """Return each column's share of values that reach the observed one, in row 0."""
    return np.asarray((strength >= strength[0] - tolerance).mean(axis=0))


def rank_scores(ordered: Array, tolerance: Array, values: Array) -> Array:
    """Return -log(p) of each value, with p the share of `ordered` that reaches as high.

    Each row is one statistic, and the rows of `ordered` are sorted.
    """
    n, lowered = ordered.shape[1], values - tolerance[:, None]
    if values is ordered:
        n_below = _count_below_sorted(ordered, lowered)
    else:
        n_below = np.array([*map(np.searchsorted, ordered, lowered)])
    n_below = np.minimum(n_below, n - 1)
    # Equal ranks are common. Less than one rank is taken off, the more the larger the
    # standardized value; tied values share the lowest one's, so that they stay tied.
    z = standardize(ordered.T, tolerance).T.take(n_below + _row_starts(ordered))
    tie_breaker = z / (2 + 2 * np.abs(z))  # between -1/2 and 1/2
    rank_from_top = n - n_below - 0.5 - tie_breaker
    return np.asarray(-np.log(rank_from_top / n))


def _count_below_sorted(ordered: Array, lowered: Array) -> Array:
    """Count, in each sorted row, the entries below each of its own values less a tolerance.

    This equals `searchsorted` in each row, but few ties need a search.
    """
    places = np.arange(ordered.shape[1])
    is_first = np.ones(ordered.shape, dtype=bool)
    np.less(ordered[:, :-1], lowered[:, 1:], out=is_first[:, 1:])
    firsts = np.maximum.accumulate(places * is_first, axis=1)
    # A chain of near ties may reach further down than the tolerance does.
    is_too_far = ordered.take(firsts + _row_starts(ordered)) < lowered
    for row in np.flatnonzero(is_too_far.any(axis=1)):
        firsts[row] = ordered[row].searchsorted(lowered[row])
    return np.asarray(firsts)


def _row_starts(matrix: Array) -> Array:
    """Return where each row begins among the flattened values."""
    return np.arange(0, matrix.size, matrix.shape[1])[:, None]


def log_weights(weights: Array | None, n_statistics: int) -> Array:
    """Return what each statistic's share of alpha adds to its score. None gives equal shares."""
    if weights is None:
        return np.zeros(n_statistics)
    return np.asarray(np.log(weights / weights.max()))


def adjusted_pvalues(scores: Array, observed: Array | None = None) -> Array:
    """Return p-values that control the family-wise error rate (Westfall and Young's min-p)."""
    observed = scores[0] if observed is None else observed
    best_scores = np.sort(scores.max(axis=1))
    n_at_least = len(best_scores) - best_scores.searchsorted(observed)
    return np.asarray(n_at_least / len(best_scores))


def _decide(strength: Array, tolerance: float, alpha: float) -> Decision:
    n = len(strength)
    n_above = np.count_nonzero(strength > strength[0] + tolerance)
    n_at_least = np.count_nonzero(strength >= strength[0] - tolerance)
    # The most arrangements that may reach the observed value if p is to stay within alpha.
    allowed = math.floor(alpha * n) + 1
    while allowed / n > alpha:
        allowed -= 1
    reject = bool(n_at_least <= allowed)
    share = (alpha * n - n_above) / (n_at_least - n_above)  # The paper breaks ties at random.
    threshold_rank = n - 1 - allowed
    return Decision(
        pvalue=int(n_at_least) / n,
        reject=reject,
        rejection_probability=1.0 if reject else float(min(max(share, 0), 1)),
        threshold=float(np.partition(strength, threshold_rank)[threshold_rank]),
    )
