"""Warnings about a reference that would make every batch look drifted."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.schemes.runs import clear_autocorrelation
from .._inputs.categories import is_mostly_unique
from .._inputs.tables import Table
from .._inputs.values import is_missing
from .._notices import warn
from .._typing import Array, Rows
from ._codecs import Codec, Numbers, distinct_keys


def review_columns(table: Table, codecs: Sequence[Codec], declared: Sequence[str | None]) -> bool:
    """Warn of columns whose type was guessed and looks wrong. Tell whether any is an ID."""
    identifiers, numerals = [], []
    for j, codec in enumerate(codecs):
        values = table.column(j)
        values = values[~is_missing(values)]
        if declared[j] is not None or len(values) < 30:
            continue
        if isinstance(codec, Numbers):
            if _is_counter_or_clock(codec.read(values, table.describe(j)), codec.is_datetime):
                identifiers.append(table.label(j))
            continue
        keys, _ = distinct_keys(values)
        if is_mostly_unique(len(keys), len(values)):
            identifiers.append(table.label(j))
        elif not table.has_category_dtype(j) and _are_numerals(keys):
            numerals.append(table.label(j))
    if identifiers:
        warn(
            f"The column(s) {identifiers} look like IDs or timestamps, which differ in every new "
            "batch and so always drift. Leave them out with "
            f"column_types={dict.fromkeys(identifiers, 'ignore')}, or declare their type."
        )
    if numerals:
        warn(
            f"The column(s) {numerals} hold numbers as text, and are compared as unordered "
            "categories. Convert them to numbers, or declare them 'categorical' in column_types."
        )
    return bool(identifiers)


def _are_numerals(keys: list[str]) -> bool:
    """Whether there are many distinct values, and nearly all of them spell a number."""
    n_numerals = sum(bool(re.fullmatch(r"\s*[-+]?\d[\d.,]*\s*", key)) for key in keys)
    return n_numerals >= max(20, 0.9 * len(keys))


def _is_counter_or_clock(numbers: Array, is_datetime: bool) -> bool:
    if not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    is_sorted = bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    is_unique = is_mostly_unique(len(np.unique(numbers)), len(numbers))
    if is_datetime:
        return is_sorted or is_unique
    is_epoch, is_whole = bool(numbers.min() > 1e9 and is_sorted), not (numbers % 1).any()
    # Amounts that so rarely repeat would be spread far more thinly than a counter is.
    is_counter = is_whole and (
        is_sorted or np.ptp(numbers) < 5 * len(numbers) or numbers.min() > 1e8
    )
    return is_unique and bool(is_epoch or is_counter)


def warn_if_autocorrelated(rows: Rows) -> None:
    """Warn if consecutive rows of the reference clearly resemble each other."""
    if (strongest := clear_autocorrelation(rows)) > 0.2:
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
