"""From findings to an explanation: the columns, the pairs and the rows that differ, and how."""

from typing import Any

import numpy as np

from ..._typing import Array
from .._findings import Findings
from .._results import DriftExplanation, records
from .change import Change
from .column_words import describe_column
from .overlay import overlay
from .pair_words import describe_pair

#: Overlays are kept for so many of the flagged columns.
_MOST_OVERLAYS = 12


def explain(findings: Findings) -> DriftExplanation:
    evidence, result = findings.columns, findings.result
    source_columns = findings.reader.original.source_columns
    table_labels = findings.reader.schema.labels
    labels = [table_labels[j] for j in source_columns]
    # A column of lists stands for its most telling entry.
    ranking = _first_of_each(evidence.strongest_first(), groups=source_columns)
    flagged = ranking[evidence.pvalues[ranking] <= result.alpha].tolist()
    changes = {j: Change.of(findings, j) for j in flagged}
    words = {j: describe_column(change) for j, change in changes.items()}
    features = records(
        [
            (labels[j], evidence.effect_sizes[j], evidence.pvalues[j], words.get(j, ""))
            for j in ranking
        ]
    )
    pairs = _pair_records(findings, labels, flagged_columns=[labels[j] for j in flagged])
    has_nothing_else = result.reject and not flagged and not len(pairs)
    return DriftExplanation(
        features,
        findings.witness,
        result,
        pairs,
        is_joint=findings.is_joint or has_nothing_else,
        n_empty_rows=_count_empty_rows(findings),
        overlays={labels[j]: overlay(changes[j]) for j in flagged[:_MOST_OVERLAYS]},
    )


def _first_of_each(ranking: Array, groups: Array) -> Array:
    """The entries of a ranking that are the first of their group."""
    _, firsts = np.unique(groups[ranking], return_index=True)
    return ranking[np.sort(firsts)]


def _pair_records(
    findings: Findings, labels: list[Any], flagged_columns: list[Any]
) -> np.recarray[Any, Any]:
    """The flagged pairs. One with a flagged column follows from that, and is left out."""
    rows = {}
    for pair in findings.pairs:
        a, b = pair.columns
        names = labels[a], labels[b]
        if names not in rows and not any(name in flagged_columns for name in names):
            words = describe_pair(Change.of(findings, a), Change.of(findings, b), names)
            rows[names] = names, pair.effect_size, pair.pvalue, words
    return records(list(rows.values()))


def _count_empty_rows(findings: Findings) -> int:
    values = findings.batch.as_given
    if len(findings.reader.schema.labels) < 2 or not isinstance(values, np.ndarray):
        return 0
    return int(np.isnan(values).all(axis=1).sum())
