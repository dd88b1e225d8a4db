"""The test has said *that* something changed. Accounts of it compete, by rough z-scores."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._typing import Array
from .change import Change

#: An account is given beside a stronger one if its z-score reaches this.
CLEAR = 3.5
#: A defect may come with no surprise worth telling.
_LEAST_TOLD = 2.0


class Account(NamedTuple):
    z: float
    words: str


class Tally(NamedTuple):
    """The distinct values of two samples, and their counts in each."""

    values: Array
    before: Array
    after: Array


def tally(old: Array, new: Array) -> Tally:
    """Return the distinct values of two sorted samples, and their counts in each."""
    values = np.union1d(old, new)
    before, after = (v.searchsorted(values, "right") - v.searchsorted(values) for v in (old, new))
    return Tally(values, before, after)


def ranks_among(ordered: Array, values: Array) -> Array:
    """Return the share of a sorted sample that lies below each value, ties counting half."""
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (
        2 * len(ordered)
    )


def quantile(ordered: Array, share: float = 0.5) -> float:
    return float(ordered[int(share * len(ordered))])


def largest_gap(old: Array, new: Array) -> float:
    """Return the Kolmogorov-Smirnov distance of two sorted samples, taken at up to 400 cuts."""
    cuts = np.append(old[:: 1 + len(old) // 200], new[:: 1 + len(new) // 200])
    below_old, below_new = (side.searchsorted(cuts, "right") / len(side) for side in (old, new))
    return float(np.abs(below_old - below_new).max())


def count_z(before: Array | int, n: int, after: Array | int, m: int) -> Array:
    """Return the square root of the G statistic that compares a count in two samples."""
    pooled, total = np.asarray(before + after, dtype=float), n + m
    cells = [
        (before, n, pooled),
        (after, m, pooled),
        (n - before, n, total - pooled),
        (m - after, m, total - pooled),
    ]
    deviance = sum(xlogy(k, k * total / np.maximum(size * both, 1)) for k, size, both in cells)
    return np.asarray(np.sqrt(np.maximum(2 * deviance, 0)))


def share_account(change: Change, what: str, before: Array, after: Array) -> Account:
    z = float(count_z(before.sum(), len(before), after.sum(), len(after)))
    return Account(z, f"{what} {change.shares(before.sum(), after.sum())}")


def best_accounts(*accounts: Account) -> str:
    """Return the words of the strongest account, and of any other that is clear."""
    best = max(accounts)
    return "; ".join(each.words for each in accounts if each is best or each.z > CLEAR + 0.5)


def with_surprise(words: str, surprise: float | None) -> str:
    if surprise is None or surprise < _LEAST_TOLD:
        return words
    return f"{words}; {surprise:,.{0 if surprise >= 9.95 else 1}f} times the usual movement"
