"""From permuted values to p-values, for one statistic and for several at once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._notices import warn
from ..._results import AggregatedResult, PermutationResult
from ..._typing import Array
from ..statistics.base import BinnedStatistic


def evidence(values: Array, alternative: str) -> Array:
    """The values, turned so that larger speaks against the null hypothesis."""
    if alternative == "two-sided":
        return np.abs(values)
    return -values if alternative == "less" else values


def standardize(values: Array, tolerance: Array | float) -> Array:
    """Each column minus its mean, over its standard deviation; 0 if all its values tie."""
    finite = np.clip(values, -1e150, 1e150)
    spread = finite.std(axis=0)
    return np.asarray((finite - finite.mean(axis=0)) / np.where(spread > tolerance, spread, np.inf))


def standard_score(statistic: BinnedStatistic, values: Array) -> float:
    """How many null standard deviations the observed value lies above the null mean."""
    strength = np.clip(evidence(values, statistic.alternative), -1e150, 1e150)
    if len(strength) < 3:
        return 0.0
    null = strength[1:]
    spread = np.where(null.std(axis=0) > statistic.tolerance(), null.std(axis=0), np.inf)
    return float(((strength[0] - null.mean(axis=0)) / spread).max())


def most_telling(statistic: BinnedStatistic, values: Array) -> int:
    """Which statistic stands out the most from its permuted values."""
    return int(standardize(values, statistic.tolerance())[0].argmax())


#: What to do about too few arrangements, where no caller knows better.
MORE_ROWS = "use more rows"


def judge(
    statistic: BinnedStatistic, values: Array, alpha: float, remedy: str | None = MORE_ROWS
) -> PermutationResult:
    """Rank the observed values, in row 0, among the others. Without a `remedy`, never warn."""
    strength, tolerance = evidence(values, statistic.alternative), statistic.tolerance()
    with np.errstate(under="ignore"):
        reported = values * statistic.unit
    effect_sizes = statistic.effect_sizes()
    common = describe(statistic, len(values), alpha, remedy)
    if statistic.names is not None:
        pvalues, scores = aggregate(strength, tolerance, statistic.weights)
        return aggregated(scores, statistic.names, reported[0], pvalues, effect_sizes, common)
    verdict = _verdict(strength[:, 0], float(tolerance[0]), alpha)
    sign = -1 if statistic.alternative == "less" else 1
    verdict["threshold"] *= sign * float(np.ravel(statistic.unit)[0])
    return PermutationResult(
        **verdict,
        **common,
        **_split(reported[:, 0]),
        effect_size=float(effect_sizes[0]),
        alternative=statistic.alternative,
    )


def describe(
    statistic: BinnedStatistic, n_values: int, alpha: float, remedy: str | None
) -> dict[str, Any]:
    """The fields of a result that the values do not affect. Warn if no values could reject."""
    least, advice = least_pvalue(statistic), remedy
    if least <= alpha:
        least, advice = 1 / n_values, f"set n_permutations to {math.ceil(1 / alpha) - 1} or more"
    if least > alpha and remedy:
        warn(
            f"This test cannot reject at alpha={alpha:g}: its smallest possible p-value is "
            f"{least:.3g}, so it tells nothing. To give it a chance, {advice}."
        )
    scheme = statistic.scheme
    return {
        "alpha": alpha,
        "can_reject": least <= alpha,
        "n_bins": scheme.n_bins,
        "n_left_out": scheme.n_left_out,
    }


def least_pvalue(statistic: BinnedStatistic) -> float:
    """The floor that the scheme sets, however many permutations are drawn."""
    return statistic.n_forced_ties() / statistic.scheme.count()


def aggregated(
    scores: Array,
    names: Sequence[str],
    statistics: Array,
    pvalues: Array,
    effect_sizes: Array,
    common: dict[str, Any],
) -> AggregatedResult:
    """The result of ranking the largest of each arrangement's scores."""
    combined = scores.max(axis=1)
    return AggregatedResult(
        **_verdict(combined, 0.0, common["alpha"]),
        **common,
        **_split(combined),
        effect_size=float(effect_sizes[np.abs(effect_sizes).argmax()]),
        alternative="greater",
        names=tuple(names),
        statistics=statistics.copy(),
        pvalues=pvalues,
        adjusted_pvalues=adjusted_pvalues(scores),
        effect_sizes=effect_sizes,
    )


def aggregate(strength: Array, tolerance: Array, weights: Array | None) -> tuple[Array, Array]:
    """Each statistic's own p-value, and the score -log(p / w) of every arrangement.

    The score treats all arrangements alike, so ranking the largest one is an exact test.
    """
    order = strength.T.argsort(axis=1)
    ordered = np.take_along_axis(strength.T, order, axis=1)
    scores = np.empty(ordered.shape)
    np.put_along_axis(scores, order, rank_scores(ordered, tolerance, ordered), axis=1)
    pvalues = (strength >= strength[0] - tolerance).mean(axis=0)
    return pvalues, scores.T + log_weights(weights)


def rank_scores(ordered: Array, tolerance: Array, values: Array) -> Array:
    """-log(p) of values among sorted ones that reach as high. Each row is one statistic."""
    n, lowered = ordered.shape[1], values - tolerance[:, None]
    n_below = np.array([row.searchsorted(own) for row, own in zip(ordered, lowered, strict=True)])
    n_below = np.minimum(n_below, n - 1)
    # Equal ranks are common. Less than one rank is taken off, the more the larger the
    # standardized value; tied values share the lowest one's, so that they stay tied.
    z = np.take_along_axis(standardize(ordered.T, tolerance).T, n_below, axis=1)
    return np.asarray(-np.log((n - n_below - 0.5 - z / (2 + 2 * np.abs(z))) / n))


def log_weights(weights: Array | None) -> Any:
    """What each statistic's share of alpha adds to its score."""
    return 0.0 if weights is None else np.log(weights / weights.max())


def adjusted_pvalues(scores: Array, observed: Array | None = None) -> Array:
    """P-values that control the family-wise error rate (Westfall and Young's min-p)."""
    combined, observed = np.sort(scores.max(axis=1)), scores[0] if observed is None else observed
    return np.asarray((len(combined) - combined.searchsorted(observed)) / len(combined))


def _split(values: Array) -> dict[str, Any]:
    return {"statistic": float(values[0]), "null_distribution": values[1:].copy()}


def _verdict(strength: Array, tolerance: float, alpha: float) -> dict[str, Any]:
    n = len(strength)
    n_above = np.count_nonzero(strength > strength[0] + tolerance)
    n_at_least = np.count_nonzero(strength >= strength[0] - tolerance)
    # The most arrangements that may reach the observed value if p is to stay within alpha.
    allowed = math.floor(alpha * n) + 1
    while allowed / n > alpha:
        allowed -= 1
    share = (alpha * n - n_above) / (n_at_least - n_above)  # The paper breaks ties at random.
    return {
        "pvalue": int(n_at_least) / n,
        "reject": bool(n_at_least <= allowed),
        "rejection_probability": 1.0 if n_at_least <= allowed else float(min(max(share, 0), 1)),
        "threshold": float(np.partition(strength, n - 1 - allowed)[n - 1 - allowed]),
    }
