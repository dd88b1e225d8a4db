"""The account of one flagged column: where its change lies, and what it is."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._findings import Findings
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded
from .change import Change
from .column_words import describe_column
from .entry_words import LEAST_COORDINATES, describe_moved_rows, describe_profile, moved_rows
from .scoring import CLEAR, share_account
from .segments import Segment, find_segment


class ColumnAccount(NamedTuple):
    change: Change  # within the segment, if there is one
    words: str
    segment: Segment | None = None
    #: For an embedding, a score for each row of the batch.
    witness: Array | None = None
    #: For a column of many entries, whether its rows have simply gone missing.
    is_of_gaps: bool = False


def account_for(
    findings: Findings, column: int, *, seeks_segment: bool = True, partner: Any = None
) -> ColumnAccount | None:
    """Return the account of a flagged column, or None if there are no earlier rows to compare."""
    before, after = findings.before([column]), findings.after
    if before is None:
        return None
    change = Change.of(findings, column, before)
    segment = None
    if seeks_segment:
        segment = find_segment(findings, change, before, column, partner=partner)
    if segment is not None:
        was_in, is_in = segment.contains(before), segment.contains(after)
        change = change.within(was_in, is_in)
        before, after = before.take(np.flatnonzero(was_in)), after.take(np.flatnonzero(is_in))
    account = _of_entries(findings, column, change, before, after)
    if account is None:
        kinds = findings.columns.kinds
        account = ColumnAccount(change, describe_column(change, kinds[column] if kinds else None))
    words = account.words if segment is None else f"{account.words}; {segment.words}"
    return account._replace(words=findings.prefixes.get(column, "") + words, segment=segment)


def _of_entries(
    findings: Findings, column: int, change: Change, before: Encoded, after: Encoded
) -> ColumnAccount | None:
    """Return the account of a column of text, tags or an embedding, or None for any other.

    If its rows have simply gone missing, the account says only that.
    """
    encoder = findings.reader.original
    if not isinstance(encoder, ColumnEncoder) or change.other_keys is not None:
        return None
    source = int(encoder.source_columns[column])
    entries, profile = encoder.source_columns == source, encoder.profiles.get(source)
    if profile is None and entries.sum() < LEAST_COORDINATES:
        return None
    was_missing, is_missing = np.isnan(change.old), np.isnan(change.new)
    missing = share_account(change, "missing", was_missing, is_missing)
    if missing.z > CLEAR + 0.5 or min((~was_missing).sum(), (~is_missing).sum()) < 2:
        return ColumnAccount(change, missing.words, is_of_gaps=True)
    old, new = before.as_given[:, entries], after.as_given[:, entries]
    if profile is not None:
        return ColumnAccount(change, describe_profile(profile, change, old, new))
    share, _ = moved_rows(old, new)
    _, scores = moved_rows(old, findings.batch.as_given[:, entries])
    return ColumnAccount(change, describe_moved_rows(share), witness=scores)
