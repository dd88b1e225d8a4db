"""A column's shares in the reference and in a batch, for a plot."""

from typing import Any

import numpy as np

from ..._typing import Array
from .._reading.numbers import Numbers
from .change import Change

_MOST_BARS = 10


def overlay(change: Change) -> dict[str, Any]:
    """Return the `labels` of a few cells, and the `reference`'s and `batch`'s share of each."""
    old, new = (values[~np.isnan(values)] for values in (change.old, change.new))
    is_ordered = isinstance(change.codec, Numbers)
    values, inverse = np.unique(np.append(old, new), return_inverse=True)
    counts = np.array([np.bincount(i, None, len(values)) for i in np.split(inverse, [len(old)])])
    shares = counts / np.array([[len(change.old)], [len(change.new)]])
    if len(values) <= _MOST_BARS and is_ordered:
        labels = list(map(change.show, values))
    else:
        labels, shares = (_ranges if is_ordered else _categories)(change, values, shares)
    if len(old) < len(change.old) or len(new) < len(change.new):
        labels, shares = [*labels, "missing"], np.column_stack([shares, 1 - shares.sum(axis=1)])
    reference, batch = np.maximum(shares, 0).tolist()
    return {"labels": labels, "reference": reference, "batch": batch}


def _categories(change: Change, values: Array, shares: Array) -> tuple[list[str], Array]:
    """Return the labels and shares of the categories that changed most, and of all others.

    The commonest come first, and all others share a last bar.
    """
    kept = np.argsort(-np.abs(np.diff(np.sqrt(shares), axis=0)[0]))[:_MOST_BARS]
    kept = kept[np.argsort(-shares[:, kept].sum(axis=0))]
    labels, others = [change.show(values[i]) for i in kept], np.delete(shares, kept, axis=1)
    if others.size == 0:
        return labels, shares[:, kept]
    return [*labels, "all others"], np.column_stack([shares[:, kept], others.sum(axis=1)])


def _ranges(change: Change, values: Array, shares: Array) -> tuple[list[str], Array]:
    """Return the labels and shares of ranges of about equal mass.

    Common values, and those beyond the reference, get ranges of their own.
    """
    mass = shares.mean(axis=0)
    is_common = mass > 0.2 * mass.sum()
    rest = np.where(is_common, 0, mass).cumsum()
    starts = rest.searchsorted(np.arange(1, _MOST_BARS - 2) * rest[-1] / (_MOST_BARS - 2))
    seen, common = np.flatnonzero(shares[0]), np.flatnonzero(is_common)
    starts = np.unique(np.concatenate([[0], starts, common, common + 1, seen[:1], seen[-1:] + 1]))
    starts = starts[starts < len(values)]
    ends = [change.show(v) for v in values[np.append(starts[1:], len(values)) - 1]]
    firsts = map(change.show, values[starts])
    labels = [a if a == b else f"{a} to {b}" for a, b in zip(firsts, ends, strict=True)]
    return labels, np.add.reduceat(shares, starts, axis=1)
