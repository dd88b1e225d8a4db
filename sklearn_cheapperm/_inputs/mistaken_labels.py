"""Two 1-D arguments are two samples. Here we notice when one is rather the labels of the other.

Comparing values with their own labels rejects nearly every time, so this must not pass unseen.
"""

import re

import numpy as np
from scipy.stats import chisquare

from .._notices import warn
from .._typing import Array
from .categories import factorize
from .kinds import kinds_in
from .tables import Table

_MOST_LABELS = 10
#: With fewer rows, two samples of whole numbers look like values and labels by chance.
_LEAST_ROWS = 30
_NAMES_OF_LABELS = re.compile(
    r"arm|bucket|class|cohort|condition|control|group|label|target|treat|variant", re.IGNORECASE
)
_WAY_OUT = (
    "If they are labels, reshape the values to one column: fit(x.reshape(-1, 1), labels), or "
    "fit(df[['x']], df['label']). If they are a sample, pass both samples as one column each."
)


def check_not_values_and_labels(first: Table, second: Table, *, are_paired: bool) -> None:
    """Refuse what is surely values and labels, and warn of what probably is."""
    if not (first.is_1d and second.is_1d and len(first) == len(second)):
        return
    if are_fractions_and_integers(first, second) or _are_numbers_and_words(first, second):
        raise ValueError(
            "Two 1-D arguments are two samples, but the second holds a few distinct values, "
            f"like labels for the first. {_WAY_OUT}"
        )
    if are_paired or len(first) < _LEAST_ROWS:
        return
    for values, labels, place in [(first, second, "second"), (second, first, "first")]:
        if _count_signs_of_labels(values, labels) >= 2:
            warn(
                f"Two 1-D arguments are two samples, and were tested as such, but the {place} "
                f"looks like labels for the other. Then the p-value means nothing. {_WAY_OUT}"
            )
            return


def warn_if_among_columns(rows: Table, target: Table) -> None:
    """Warn of ``fit(df, df["label"])``, where the target was left among the features."""
    name, names = target.series_name, rows.column_names or []
    if rows.is_1d or len(names) < 2 or name not in names:
        return
    if np.array_equal(factorize(rows.column(names.index(name))), factorize(target.column(0))):
        warn(
            f"The second argument, {name!r}, is also a column of the first, so the test will "
            f"reject whatever the other columns hold. Pass df.drop(columns={name!r}) as the first."
        )


def are_fractions_and_integers(first: Table, second: Table) -> bool:
    """Return whether 1-D fractional values come with as many integers, of only a few kinds."""
    if not (first.is_1d and second.is_1d and len(first) == len(second)):
        return False
    values, labels = first.column(0), second.column(0)
    return bool(
        values.dtype.kind == "f"
        and labels.dtype.kind in "biu"
        and np.isfinite(values).all()
        and (values % 1).any()
        and len(np.unique(labels)) <= min(_MOST_LABELS, len(labels) // 2)
    )


def _are_numbers_and_words(first: Table, second: Table) -> bool:
    labels = second.column(0)
    if first.column(0).dtype.kind not in "biuf" or kinds_in(labels) != {"text"}:
        return False
    words = set(labels.tolist())
    are_few = len(words) <= min(_MOST_LABELS, len(labels) // 2)
    return are_few and all(isinstance(word, str) and word[:1].isalpha() for word in words)


def _count_signs_of_labels(values: Table, labels: Table) -> int:
    """Return how many things set the labels apart. Two true samples often show one, seldom two."""
    first, second = values.column(0), labels.column(0)
    if not _could_be_labels(second) or kinds_in(first) & {"lists", "sets", "records", "objects"}:
        return 0
    if (kinds_in(first) == {"text"}) != (kinds_in(second) == {"text"}):
        return 0
    first, second = factorize(np.concatenate([first, second])).reshape(2, -1)
    if _is_laid_out(first) and _is_laid_out(second):  # Both were written out from counts.
        return 0
    n_values = max(first.max(), second.max()) + 1
    shares, label_shares = (np.bincount(c, minlength=n_values) / len(c) for c in (first, second))
    commonest = np.sort(shares)[::-1][: np.count_nonzero(label_shares)]
    name, label_name = values.series_name, labels.series_name
    are_named_apart = bool(name and label_name and name != label_name)
    signs = [
        are_named_apart,
        are_named_apart and _names_labels(label_name) and not _names_labels(name),
        _is_split_evenly(second) and not _is_split_evenly(first),
        _is_laid_out(second),
        commonest.sum() < 0.9,  # The values are of more kinds than the labels.
        np.abs(shares - label_shares).sum() / 2 > 0.25,  # the total variation distance
    ]
    return sum(map(bool, signs))


def _could_be_labels(values: Array) -> bool:
    """Return whether these are a few words, or a few whole numbers that count from 0 or 1."""
    is_text = kinds_in(values[:1]) == {"text"}
    if not (is_text or values.dtype.kind in "biuf") or len(set(values[:100])) > _MOST_LABELS:
        return False
    counts = np.bincount(factorize(values))
    if not 2 <= len(counts) <= _MOST_LABELS or counts.min() < 2:
        return False
    if is_text:
        return True
    distinct = np.unique(values).astype(np.float64)
    return bool(distinct[0] in (0, 1) and (np.diff(distinct) == 1).all())


def _names_labels(name: str | None) -> bool:
    return bool(_NAMES_OF_LABELS.search(name or ""))


def _is_split_evenly(codes: Array) -> bool:
    counts = np.bincount(factorize(codes))
    return len(counts) > 1 and bool(chisquare(counts).pvalue > 1e-3)


def _is_laid_out(codes: Array) -> bool:
    """Return whether equal codes lie together, or take turns, as labels by design do."""
    n_kinds = len(np.unique(codes))
    lie_together = np.count_nonzero(np.diff(codes)) == n_kinds - 1
    return bool(lie_together or np.array_equal(codes[n_kinds:], codes[:-n_kinds]))
