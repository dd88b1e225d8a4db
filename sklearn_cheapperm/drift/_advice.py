"""Warnings about a reference that would make every batch look drifted."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.runs import autocorrelations
from .._inputs.categories import is_mostly_unique
from .._inputs.tables import Table
from .._inputs.values import is_missing
from .._notices import warn
from .._typing import Array, Rows
from ._codecs import Codec, Numbers, distinct_keys


def find_identifiers(
    table: Table, codecs: Sequence[Codec], declared: Sequence[str | None]
) -> list[int]:
    """Warn of columns that look like IDs or timestamps, unless their type was declared."""
    found = [
        j
        for j, codec in enumerate(codecs)
        if declared[j] is None and _identifies_rows(table.column(j), codec, table.describe(j))
    ]
    if found:
        labels = [table.label(j) for j in found]
        warn(
            f"The column(s) {', '.join(map(repr, labels))} look like IDs or timestamps, which "
            "differ in every new batch and so always drift. Leave them out with "
            f"column_types={dict.fromkeys(labels, 'ignore')}, or declare their type to keep them."
        )
    return found


def _identifies_rows(values: Array, codec: Codec, where: str) -> bool:
    values = values[~is_missing(values)]
    if len(values) < 30:
        return False
    if not isinstance(codec, Numbers):
        return is_mostly_unique(len(distinct_keys(values)[0]), len(values))
    numbers = codec.read(values, where)
    if not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    is_sorted = bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    is_unique = is_mostly_unique(len(np.unique(numbers)), len(numbers))
    if codec.is_datetime:
        return is_sorted or is_unique
    is_epoch, is_whole = bool(numbers.min() > 1e9 and is_sorted), not (numbers % 1).any()
    # Amounts that so rarely repeat would be spread far more thinly than a counter is.
    is_counter = is_whole and (
        is_sorted or np.ptp(numbers) < 5 * len(numbers) or numbers.min() > 1e8
    )
    return is_unique and bool(is_epoch or is_counter)


def warn_if_autocorrelated(rows: Rows) -> None:
    """Warn if consecutive rows of the reference clearly resemble each other."""
    strongest = float(autocorrelations(rows[:10_000])[1].max())
    if strongest > max(0.2, 6 / math.sqrt(min(rows.shape[0], 10_000))):
        warn(
            f"The reference's rows are autocorrelated ({strongest:.2f} at lag 1). If they are a "
            "time series, shuffling them gives far too many false alarms: pass shuffle=False for "
            "the block test. If they are independent rows that were merely sorted, all is well."
        )


def warn_if_trained_on(preprocessor: Any, n_rows: int) -> None:
    """Warn if a fitted preprocessor says that it saw just as many rows as the reference has."""
    steps = [step for _, step in getattr(preprocessor, "steps", [(None, preprocessor)])]
    seen = [
        getattr(step, name, None) for step in steps for name in ("n_samples_", "n_samples_fit_")
    ]
    if any(isinstance(count, int | np.integer) and count == n_rows for count in seen):
        warn(
            "The preprocessor seems to have been fitted on the reference itself. Rows that it has "
            "seen look different from new ones, so every batch may alarm. Pass it unfitted, or "
            "use reference rows that it was not trained on."
        )
