"""Words for a column of many entries: free text, tags or an embedding."""

import math

import numpy as np

from ..._typing import Array
from .._reading.text import Profile
from .change import Change
from .scoring import CLEAR

#: A list of so many numbers is an embedding, whose single coordinates mean nothing.
LEAST_COORDINATES = 16
_MOST_MEASURES, _MUCH_LONGER = 3, 0.25


def describe_profile(profile: Profile, change: Change, old: Array, new: Array) -> str:
    """Describe the measures that moved the most. The arrays have the shape (row, measure)."""
    old, new = old[~np.isnan(old[:, 0])], new[~np.isnan(new[:, 0])]
    before, after = old.mean(axis=0), new.mean(axis=0)
    deviations = np.sqrt((old.var(axis=0) + new.var(axis=0)) / 2) + 1e-3
    sizes = np.abs(after - before) / deviations
    is_named = np.array([bool(measure.name) for measure in profile.measures])
    is_clear = sizes > (CLEAR - 0.5) * math.sqrt(1 / len(old) + 1 / len(new))
    is_told = is_named & is_clear & (sizes > 0.5 * sizes[is_named].max())
    told = sorted(np.flatnonzero(is_told).tolist(), key=lambda i: -sizes[i])
    # The first measure is the length. Where that has changed much, the shares only follow it.
    if is_clear[0] and abs(after[0] - before[0]) > _MUCH_LONGER * before[0]:
        told = [0, *(i for i in told if i != 0)]
    clauses = []
    for i in told[:_MOST_MEASURES]:
        name, is_share = profile.measures[i]
        if is_share:
            clauses.append(f"{name}: {change.percents(before[i], after[i])}")
        else:
            means = (f"{mean:,.{int(mean < 20)}f}" for mean in (before[i], after[i]))
            clauses.append(f"mean {name}: {change.contrast(*means)}")
    return "; ".join(clauses) or "another mix of words"


def moved_rows(old: Array, new: Array) -> tuple[float, Array]:
    """Return the share of a batch's rows that moved in an embedding, and a score for each row.

    Each half of the rows is scored along the other half's change, which it had no part in.
    """
    old, new = np.nan_to_num(old[:4000], posinf=0, neginf=0), np.nan_to_num(new, posinf=0, neginf=0)
    centre, scale = old.mean(axis=0), old.std(axis=0).mean() or 1.0
    old, new = (old - centre) / scale, (new - centre) / scale
    old_scores, new_scores = np.empty(len(old)), np.empty(len(new))
    for half in (0, 1):
        direction = new[1 - half :: 2].mean(axis=0) - old[1 - half :: 2].mean(axis=0)
        direction /= np.linalg.norm(direction) or 1.0
        old_scores[half::2], new_scores[half::2] = (
            old[half::2] @ direction,
            new[half::2] @ direction,
        )
    # Rows may also scatter, or shrink towards the centre, in no one direction.
    old_lengths, new_lengths = np.linalg.norm(old, axis=1), np.linalg.norm(new, axis=1)
    looks = [(old_scores, new_scores), (old_lengths, new_lengths), (-old_lengths, -new_lengths)]
    return max(((_share_moved(*look), look[1]) for look in looks), key=lambda found: found[0])


def describe_moved_rows(share: float) -> str:
    return (
        "nearly all rows moved"
        if share > 0.9
        else f"about {max(share, 0.01):.0%} of the rows moved"
    )


def _share_moved(old_scores: Array, new_scores: Array) -> float:
    """Estimate the share of the rows that moved, from their scores before and after.

    Rows that moved have high scores, so the low ones that are left tell how many did not.
    """
    levels = np.array([0.5, 0.8, 0.95, 0.99])
    still_below = (new_scores[:, None] <= np.quantile(old_scores, levels)).mean(axis=0)
    errors = np.sqrt((1 - levels) / levels * (1 / len(old_scores) + 1 / len(new_scores)))
    shares = 1 - still_below / levels
    return float(max(shares[(shares - 2 * errors).argmax()], 0.0))
