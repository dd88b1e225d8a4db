"""A few columns of a series in outline, for its plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._typing import Array
from .._reading.categories import Categories
from .._reading.encoders import Codec

_MOST_POINTS = 1000


def outline(values: Array, codec: Codec, changes: Sequence[int]) -> dict[str, Any]:
    """Return a column's outline: the `mean`, `low` and `high` of blocks that begin at `rows`.

    A column of categories is outlined by the share of one of them, which `name` then tells.
    """
    name = ""
    if isinstance(codec, Categories) and not np.isnan(values).all():
        category = _most_changed(values, changes)
        values, name = 1.0 * (values == category), f"share of {codec.show(category)}"
    starts = np.arange(
        0, len(values), -(-len(values) // (_MOST_POINTS // 10 if name else _MOST_POINTS))
    )
    is_known = np.isfinite(values)
    counts, known = np.add.reduceat(1.0 * is_known, starts), np.where(is_known, values, np.nan)
    means = np.add.reduceat(np.nan_to_num(known), starts) / np.where(counts > 0, counts, np.nan)
    low, high = (means if name else end.reduceat(known, starts) for end in (np.fmin, np.fmax))
    return {"name": name, "rows": starts, "mean": means, "low": low, "high": high}


def _most_changed(values: Array, changes: Sequence[int]) -> float:
    """Return the common category whose share differs the most between the segments."""
    categories, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    common, segments = categories[np.argsort(-counts)[:16]], np.split(values, changes)
    shares = np.array([[np.mean(part == category) for category in common] for part in segments])
    return float(common[np.ptp(shares, axis=0).argmax()])
