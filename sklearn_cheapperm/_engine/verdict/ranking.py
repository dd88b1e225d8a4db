"""From permuted values to p-values, for one statistic and for several at once."""

import math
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


def judge(statistic: BinnedStatistic, values: Array, alpha: float) -> PermutationResult:
    """Rank the observed values, in row 0, among the others."""
    _warn_if_powerless(statistic, len(values), alpha)
    strength, tolerance = evidence(values, statistic.alternative), statistic.tolerance()
    effect_sizes = statistic.effect_sizes()
    with np.errstate(under="ignore"):
        reported = values * statistic.unit
    common: dict[str, Any] = {
        "n_bins": statistic.scheme.n_bins,
        "effect_size": float(effect_sizes[np.abs(effect_sizes).argmax()]),
    }
    if statistic.names is None:
        verdict = _verdict(strength[:, 0], float(tolerance[0]), alpha)
        sign = -1 if statistic.alternative == "less" else 1
        verdict["threshold"] *= sign * float(np.ravel(statistic.unit)[0])
        return PermutationResult(
            **verdict, **common, **_split(reported[:, 0]), alternative=statistic.alternative
        )

    pvalues, scores = aggregate(strength, tolerance, statistic.weights)
    combined = scores.max(axis=1)
    return AggregatedResult(
        **_verdict(combined, 0.0, alpha),
        **common,
        **_split(combined),
        alternative="greater",
        names=tuple(statistic.names),
        statistics=reported[0].copy(),
        pvalues=pvalues,
        adjusted_pvalues=adjusted_pvalues(scores),
        effect_sizes=effect_sizes,
    )


def aggregate(strength: Array, tolerance: Array, weights: Array | None) -> tuple[Array, Array]:
    """Each statistic's own p-value, and the score -log(p / w) of every arrangement.

    The score treats all arrangements alike, so ranking the largest one is an exact test.
    """
    n, n_statistics = strength.shape
    pvalues, scores = np.empty(n_statistics), np.empty((n, n_statistics))
    for j, column in enumerate(strength.T):
        order = column.argsort()
        ordered = column[order]
        n_below = ordered.searchsorted(ordered - tolerance[j])
        # Equal ranks are common. Less than one rank is taken off, the more the larger the
        # standardized value; tied values share the lowest one's, so that they stay tied.
        z = standardize(ordered, tolerance[j])[n_below]
        scores[order, j] = -np.log((n - n_below - 0.5 - z / (2 + 2 * np.abs(z))) / n)
        pvalues[j] = np.count_nonzero(column >= column[0] - tolerance[j]) / n
    if weights is not None:
        scores += np.log(weights / weights.max())
    return pvalues, scores


def adjusted_pvalues(scores: Array) -> Array:
    """P-values that control the family-wise error rate (Westfall and Young's min-p)."""
    combined = np.sort(scores.max(axis=1))
    return np.asarray((len(combined) - combined.searchsorted(scores[0])) / len(combined))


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
        "alpha": alpha,
    }


def _warn_if_powerless(statistic: BinnedStatistic, n_values: int, alpha: float) -> None:
    count = statistic.scheme.count()
    if statistic.n_twins() / count > alpha:
        least, remedy = statistic.n_twins() / count, "use more rows or more bins (n_bins)"
    elif 1 / n_values > alpha:
        least, remedy = 1 / n_values, f"set n_permutations to {math.ceil(1 / alpha) - 1} or more"
    else:
        return
    warn(
        f"This test cannot reject at alpha={alpha:g}: its smallest possible p-value is "
        f"{least:.3g}. To give it a chance, {remedy}."
    )
