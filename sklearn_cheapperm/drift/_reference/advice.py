"""Warnings about a reference that would make batches look drifted, or none."""

import math

import numpy as np

from ..._inputs.tables import Table
from ..._notices import warn
from ..._typing import Array
from .._reading.checksums import row_checksums
from .._reading.column_warnings import repeated_id_column, review_columns
from .._reading.reader import Encoded, Reader
from .design import Layout


def review(
    reader: Reader,
    typed: Table,
    first: Table,
    encoded: Encoded,
    movement: str | None,
    *,
    is_shuffled: bool,
) -> None:
    """Warn of the likeliest reason, and no other, why this reference may give false alarms.

    `encoded` holds the `first` rows, in their order.
    """
    is_tested_as_given = reader.preprocessor is None
    if is_tested_as_given and review_columns(typed, reader.original, reader.schema.declared):
        return
    if is_shuffled and encoded.clusters is None and _warn_if_clustered(reader, first, encoded):
        return
    if movement:
        warn(movement)


def warn_of_few_clusters(clusters: Array | None, alpha: float) -> None:
    """Warn if one cluster, such as a week, could never stand out among those of the reference."""
    if clusters is not None and 1 / ((count := len(np.unique(clusters))) + 1) > alpha:
        warn(
            f"The reference has only {count} clusters to test against, so a batch of one cluster "
            f"cannot reach alpha={alpha:g}. That takes {math.ceil(1 / alpha) - 1}, beside those "
            "set aside. Use a longer reference, or batches of several clusters."
        )


def warn_of_layout(layout: Layout) -> None:
    """Warn of what weakens or voids the test of one batch."""
    for notice in layout.notices:
        warn(notice)
    n_left_out, n_rows = layout.bins.n_left_out, len(layout.batch)
    if not layout.notices and layout.bins.centrings() and n_left_out > n_rows / 2:
        warn(
            f"{n_left_out:,} of the batch's {n_rows:,} rows were not tested, as the reference has "
            "too few rows in their strata. Use a larger reference, or smaller batches."
        )


def warn_of_repeated_chunks(held: Encoded) -> None:
    """Warn if the chunks of a reference have brought the same rows more than once."""
    if held.clusters is not None or not isinstance(held.as_given, np.ndarray):
        return
    if share := _unexplained_repeats(held.as_given[:20_000]):
        warn(
            f"At least {share:.0%} of the reference's rows repeat another, as if its chunks "
            "overlapped. Rows that are not independent give false alarms: give each row once."
        )


def returning_notice(held: Encoded, batch: Encoded) -> str | None:
    """Return a notice if most of a batch's clusters come back with new rows, or else None.

    Their likeness to themselves hides a change within them.
    """
    if held.clusters is None or batch.clusters is None:
        return None
    distinct = np.unique(batch.clusters)
    if len(distinct) < 10 or np.isin(distinct, held.clusters).mean() <= 0.5:
        return None
    if np.isin(row_checksums(batch.as_given), row_checksums(held.as_given)).mean() > 0.5:
        return None
    return (
        "Most of the batch's clusters are in the reference too. Those that the detector learned "
        "from are left out, and the test of the others is valid but weak: it can miss a change "
        "within each customer. To compare each with itself, name that column as strata, not as "
        "clusters."
    )


def capacity_notice(row_share: float) -> str | None:
    if row_share > 0.9:
        return None
    return (
        f"The reference's clusters are so large that the detector holds {row_share:.0%} of their "
        "rows, drawn at random. The same share of each batch is tested, and the rest left out."
    )


def _warn_if_clustered(reader: Reader, first: Table, encoded: Encoded) -> bool:
    values = encoded.as_given
    # So many strata are subjects, whose rows may well be alike.
    has_subjects = encoded.strata is not None and len(np.unique(encoded.strata)) >= 30
    if not isinstance(values, np.ndarray) or len(values) < 60 or has_subjects:
        return False
    if (label := repeated_id_column(first, reader.schema)) is not None:
        cause = f"the column {label!r} looks like an ID that repeats. Pass clusters={label!r}"
    elif (share := _unexplained_repeats(values)) > 0:
        cause = (
            f"{share:.0%} of its rows repeat another, far more than its columns explain. Drop "
            "the copies, or name the column that says which rows belong together as clusters"
        )
    else:
        return False
    warn(
        f"The reference looks clustered: {cause}. Rows that are not independent give false alarms."
    )
    return True


def _unexplained_repeats(values: Array) -> float:
    """Return the share of rows that repeat another, or 0 if it is small or chance explains it.

    Chance does not explain it if shuffling each column leaves hardly any repeats.
    """

    def repeats(rows: Array) -> float:
        return 1 - len(np.unique(row_checksums(rows))) / len(rows)

    if (share := repeats(values)) < 0.08:
        return 0.0
    shuffled = np.random.default_rng(0).permuted(values, axis=0)
    # One column beside a function of it repeats by itself, however rarely a shuffle would.
    richest = max(len(np.unique(column)) for column in values.T) / len(values)
    return share if share > 20 * repeats(shuffled) and richest > 0.05 else 0.0
