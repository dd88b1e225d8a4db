"""From findings to an explanation: the columns, the pairs and the rows that differ, and how."""

from typing import Any

import numpy as np

from ..._typing import Array
from .._findings import Findings, RowCountEvidence
from .._results import ROW_COUNT, DriftExplanation, Entry, records
from .change import Change
from .column_words import describe_column
from .overlay import overlay
from .pair_words import describe_pair

#: Overlays are kept for so many of the flagged columns.
_MOST_OVERLAYS = 12


def explain(findings: Findings) -> DriftExplanation:
    evidence, result = findings.columns, findings.result
    source_columns, table_labels = (
        findings.reader.original.source_columns,
        findings.reader.schema.labels,
    )
    labels = [table_labels[j] for j in source_columns]
    # A column of lists stands for its most telling entry.
    ranking = _first_of_each(evidence.strongest_first(), groups=source_columns)
    flagged = ranking[evidence.is_flagged[ranking]].tolist()
    changes = {j: Change.of(findings, j, findings.before([j])) for j in flagged}
    columns = [_column_entry(findings, j, labels[j], changes.get(j)) for j in ranking.tolist()]
    if findings.row_count is not None:
        columns.append(_row_count_entry(findings.row_count))
        columns.sort(key=lambda entry: (not entry.change, -(entry.surprise or 0)))
    pairs = _pair_entries(findings, labels, flagged_columns=[labels[j] for j in flagged])
    is_alarm = result.reject if result.surprise is None else result.is_drift
    has_nothing_else = is_alarm and not any(entry.change for entry in [*columns, *pairs])
    has_surprise, notices = evidence.surprises is not None, list(findings.notices)
    if has_surprise and has_nothing_else and len(ranking):
        first = int(ranking[0])
        change = Change.of(findings, first, findings.before([first]))
        words = _column_entry(findings, first, labels[first], change).change
        notices.append(f"The most surprising column is {labels[first]!r}: {words}.")
    return DriftExplanation(
        records(columns, has_surprise=has_surprise),
        findings.witness,
        result,
        records(pairs, has_surprise=has_surprise),
        is_joint=findings.is_joint or has_nothing_else,
        n_empty_rows=_count_empty_rows(findings),
        overlays={labels[j]: overlay(changes[j]) for j in flagged[:_MOST_OVERLAYS]},
        notices=tuple(notices),
    )


def _first_of_each(ranking: Array, groups: Array) -> Array:
    """The entries of a ranking that are the first of their group."""
    _, firsts = np.unique(groups[ranking], return_index=True)
    return ranking[np.sort(firsts)]


def _column_entry(findings: Findings, column: int, label: Any, change: Change | None) -> Entry:
    evidence = findings.columns
    surprise = None if evidence.surprises is None else float(evidence.surprises[column])
    kind = None if evidence.kinds is None else evidence.kinds[column]
    words = "" if change is None else _with_surprise(describe_column(change, kind), surprise)
    return Entry(label, evidence.effect_sizes[column], evidence.pvalues[column], words, surprise)


def _row_count_entry(evidence: RowCountEvidence) -> Entry:
    words = (
        f"{evidence.n_rows:,} row{'s' * (evidence.n_rows != 1)}, usually {evidence.expected:,.0f}"
    )
    words = _with_surprise(words, evidence.surprise) if evidence.is_flagged else ""
    return Entry(ROW_COUNT, evidence.effect_size, evidence.pvalue, words, evidence.surprise)


def _pair_entries(findings: Findings, labels: list[Any], flagged_columns: list[Any]) -> list[Entry]:
    """The flagged pairs. One with a flagged column follows from that, and is left out."""
    entries = {}
    for pair in findings.pairs:
        names = labels[pair.columns[0]], labels[pair.columns[1]]
        if names not in entries and not any(name in flagged_columns for name in names):
            before = findings.before(pair.columns)
            first, second = (Change.of(findings, column, before) for column in pair.columns)
            words = _with_surprise(describe_pair(first, second, names), pair.surprise)
            entries[names] = Entry(names, pair.effect_size, pair.pvalue, words, pair.surprise)
    return list(entries.values())


def _with_surprise(words: str, surprise: float | None) -> str:
    if surprise is None:
        return words
    return f"{words}; {surprise:,.{0 if surprise >= 9.95 else 1}f} times the usual movement"


def _count_empty_rows(findings: Findings) -> int:
    values = findings.batch.as_given
    if len(findings.reader.schema.labels) < 2 or not isinstance(values, np.ndarray):
        return 0
    return int(np.isnan(values).all(axis=1).sum())
