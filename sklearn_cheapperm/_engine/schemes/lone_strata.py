"""Strata that only one sample has. Their rows have nothing to be compared with."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from ..._typing import Array

#: Samples that have one mix of strata get a notice with at most this chance.
_FALSE_NOTICE_RATE = 1e-3
_MOST_NAMED = 5


def lone_strata_notice(
    labels: Array,
    strata: Array,
    names: Sequence[object],
    clusters: Array | None,
    *,
    sample_names: Sequence[str] | None = None,
) -> str | None:
    """Return a notice of the strata that are too large to lie in one sample by chance, or None.

    The arrays hold a code for each row. `names` has each stratum's name, or None if unknown.
    """
    sample_of_stratum = np.zeros(strata.max() + 1, dtype=np.intp)  # that of any of its rows
    sample_of_stratum[strata] = labels
    n_rows = np.bincount(strata)
    n_rows_elsewhere = np.bincount(strata, labels != sample_of_stratum[strata])
    lone = np.flatnonzero((n_rows > 0) & (n_rows_elsewhere == 0))
    if len(lone) == 0:
        return None

    units = slice(None) if clusters is None else _one_row_of_each(clusters, labels)
    sample_sizes = np.bincount(labels[units])
    stratum_sizes = np.bincount(strata[units], minlength=len(n_rows))
    chances = _chance_of_one_sample(
        stratum_sizes[lone], sample_sizes[sample_of_stratum[lone]], sample_sizes.sum()
    )
    n_comparisons = np.count_nonzero(n_rows) * len(sample_sizes)
    reported = lone[chances * n_comparisons <= _FALSE_NOTICE_RATE]
    if len(reported) == 0:
        return None

    largest_first = reported[np.argsort(-n_rows[reported], kind="stable")]
    entries = []
    for stratum in largest_first[:_MOST_NAMED]:
        place = f" in {sample_names[sample_of_stratum[stratum]]}" if sample_names else ""
        entries.append(f"{_shown(names[stratum])} ({n_rows[stratum]:,} rows{place})")
    if len(others := largest_first[_MOST_NAMED:]):
        entries.append(f"and {len(others):,} more ({n_rows[others].sum():,} rows)")
    subject = "A stratum occurs" if len(reported) == 1 else f"{len(reported):,} strata occur"
    return (
        f"{subject} in only one sample: {', '.join(entries)}. Those rows have nothing to be "
        "compared with, and are left out. Check that the IDs in strata are spelt alike in all "
        "samples."
    )


def _one_row_of_each(clusters: Array, labels: Array) -> Array:
    """Return the position of one row for each cluster in each sample."""
    keys = clusters.astype(np.int64) * (int(labels.max()) + 1) + labels
    return np.unique(keys, return_index=True)[1]


def _chance_of_one_sample(n_drawn: Array, n_in_sample: Array, n_units: int) -> Array:
    """Return the hypergeometric chance that units drawn at random all come from a given sample."""
    log_ways_in_sample = gammaln(n_in_sample + 1) - gammaln(n_in_sample - n_drawn + 1)
    log_ways = gammaln(n_units + 1) - gammaln(n_units - n_drawn + 1)
    return np.asarray(np.exp(log_ways_in_sample - log_ways))


def _shown(name: object) -> str:
    if name is None:
        return "one whose name is not known"
    return repr(str(name)) if isinstance(name, str) else str(name)
