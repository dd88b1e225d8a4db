"""From findings to an explanation: the columns, the pairs and the rows that differ, and how."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..._typing import Array
from .._explanation import DriftExplanation, Entry, records
from .._findings import Findings, PairEvidence, RowCountEvidence
from .._incident import Incident
from .._results import PREDICTION, ROW_COUNT
from .change import Change
from .columns import ColumnAccount, account_for
from .dependence import Margins, dependence_change
from .entry_words import describe_moved_rows, moved_rows
from .impact.costs import impacts_of
from .model_account import account_for_model, most_at_stake
from .overlay import overlay
from .pair_words import describe_pair
from .scoring import with_surprise
from .segments import named_segment

#: So many of the flagged columns get a search for a segment, and an overlay.
_MOST_IN_FULL = 12
#: Beside a flagged column, a pair is named only if its dependence changed by this much.
_LEAST_DEPENDENCE_CHANGE = 0.2
_MOST_PAIRS_EXAMINED = 200
#: So many of a column's incidents are put into words.
_MOST_TOLD = 3
_NO_ROWS = (
    "The detector has no rows of the periods before, so it cannot tell in which segment a change "
    "lies, nor whether it is one of unit or spelling."
)


def explain(findings: Findings) -> DriftExplanation:
    evidence, result = findings.columns, findings.result
    source_columns = findings.reader.original.source_columns
    table_labels = findings.reader.schema.labels
    labels = [table_labels[j] for j in source_columns]
    # A column of lists stands for its most telling entry.
    ranking = _first_of_each(evidence.strongest_first(), groups=source_columns).tolist()
    incidents = _by_column(result.incidents)
    flagged = [j for j in ranking if evidence.is_flagged[j] or labels[j] in incidents]
    ranking = list(dict.fromkeys([*flagged, *ranking]))
    in_full = flagged[:_MOST_IN_FULL]
    found = {j: account_for(findings, j, seeks_segment=j in in_full) for j in flagged}
    accounts = {j: account for j, account in found.items() if account is not None}
    words = {
        j: _words(findings, j, account, incidents.get(labels[j], ()))
        for j, account in found.items()
    }
    columns = [_column_entry(findings, j, labels[j], words.get(j, "")) for j in ranking]
    if findings.row_count is not None:
        columns.append(_row_count_entry(findings.row_count))
    if evidence.surprises is not None:
        columns = _with_other_incidents(columns, findings, incidents)
        columns.sort(key=lambda entry: (not entry.change, -(entry.surprise or 0)))
    by_label = {labels[j]: account for j, account in found.items()}
    pairs = _pair_entries(findings, labels, by_label)
    if pairs and not flagged and (behind := _segment_behind(findings, pairs[0], labels)):
        column, account = behind
        accounts[column] = by_label[labels[column]] = account
        change = with_surprise(f"{labels[column]}: {account.words}", pairs[0].surprise)
        pairs[0] = pairs[0]._replace(change=change)

    has_surprise = evidence.surprises is not None
    is_alarm = result.is_drift or result.is_tolerated if has_surprise else result.reject
    has_nothing_else = is_alarm and not any(entry.change for entry in [*columns, *pairs])
    has_nothing_else &= findings.model is None or not findings.model.is_flagged
    notices, witness = list(findings.notices), _witness(findings, list(accounts.values()))
    if len(accounts) < len(flagged) and len(findings.after):
        notices.append(_NO_ROWS)
    has_moved_rows = is_alarm and findings.is_embedding and len(findings.batch) > 3
    if has_moved_rows and (old := findings.before([0])):
        share, witness = moved_rows(old.as_given, findings.batch.as_given)
        notices.append(f"In this embedding, {describe_moved_rows(share)}.")
    elif has_surprise and has_nothing_else and ranking:
        first = ranking[0]
        of_first = _words(findings, first, account_for(findings, first), ())
        entry = _column_entry(findings, first, labels[first], of_first)
        notices.append(f"The most surprising column is {entry.feature!r}: {entry.change}.")
    explanation = DriftExplanation(
        records(columns, has_surprise=has_surprise),
        findings.among_all_rows(witness),
        result,
        records(pairs, has_surprise=has_surprise),
        is_joint=findings.is_joint or has_nothing_else,
        n_empty_rows=_count_empty_rows(findings),
        overlays={
            labels[j]: _overlay(findings, j, accounts[j], incidents.get(labels[j], ()))
            for j in in_full
            if j in accounts and not findings.has_entries(j)
        },
        notices=tuple(notices),
        segments={
            k: (a.segment.column, a.segment.value) for k, a in by_label.items() if a and a.segment
        }
        | {label: found[0].segment for label, found in incidents.items() if found[0].segment},
        courses=findings.courses,
    )
    return _with_model(explanation, findings, accounts, labels) if findings.model else explanation


def _with_model(
    explanation: DriftExplanation,
    findings: Findings,
    accounts: Mapping[int, ColumnAccount],
    labels: list[Any],
) -> DriftExplanation:
    """Return the explanation with the model's entries, and the costliest flagged columns first."""
    assert findings.model is not None
    has_surprise = findings.columns.surprises is not None
    account = account_for_model(findings.model, is_beside_usual=has_surprise)
    columns, pairs = (
        [Entry(*row) for row in table.tolist()]
        for table in (explanation.features, explanation.pairs)
    )
    flagged = [entry.feature for entry in [*columns, *pairs, *account.entries] if entry.change]

    impacts = {}
    if accounts or pairs or PREDICTION in flagged:
        pair_columns = [(labels.index(a), labels.index(b)) for (a, b), *_ in pairs]
        impacts = impacts_of(findings, accounts, pair_columns, labels)

    def by_cost(entries: list[Entry]) -> list[Entry]:
        losses = {name: impact._clear_loss for name, impact in impacts.items()}
        return sorted(entries, key=lambda entry: -losses.get(entry.feature, 0.0))

    is_only_joint = explanation.is_joint and not explanation.flagged
    # The model's entries are effects, and follow their causes.
    columns = sorted([*by_cost(columns), *account.entries], key=lambda entry: not entry.change)
    return replace(
        explanation,
        features=records(columns, has_surprise=has_surprise),
        pairs=records(by_cost(pairs), has_surprise=has_surprise),
        overlays=explanation.overlays | account.overlays,
        notices=(*explanation.notices, *account.notices),
        impact=impacts,
        model_failure=findings.model.failure,
        cost=None if is_only_joint else most_at_stake(findings.model, flagged, impacts),
    )


def _overlay(
    findings: Findings, column: int, account: ColumnAccount, incidents: Sequence[Incident]
) -> dict[str, Any]:
    """Return a column's overlay, within the first incident's segment or else the account's.

    The incident's segment is used only if it has rows both before and after.
    """
    change, segment = account.change, account.segment
    if incidents and incidents[0].segment and (before := findings.before([column])):
        whole = Change.of(findings, column, before)
        own = named_segment(findings, whole, column, incidents[0].segment)
        if own is not None and own.contains(before).any():
            change, segment = whole.within(own.contains(before), own.contains(findings.after)), own
    return overlay(change) | {"segment": segment and (segment.column, segment.value)}


def _witness(findings: Findings, accounts: Sequence[ColumnAccount]) -> Array:
    """Return a score for each row of the batch, which is high for the unusual rows.

    Those are the rows that are unusual in the first flagged column, and lie in its segment.
    """
    if not accounts or len(findings.batch) == 0:
        return findings.witness
    first = accounts[0]
    scores = findings.witness if first.witness is None else first.witness
    if first.segment is None:
        return scores
    return np.where(first.segment.contains(findings.batch), scores, scores - np.ptp(scores) - 1)


def _first_of_each(ranking: Array, groups: Array) -> Array:
    """Return the entries of a ranking that are the first of their group, in the same order."""
    _, firsts = np.unique(groups[ranking], return_index=True)
    return ranking[np.sort(firsts)]


def _by_column(incidents: Sequence[Incident]) -> dict[Any, list[Incident]]:
    by_column: dict[Any, list[Incident]] = {}
    for incident in incidents:
        by_column.setdefault(incident.column, []).append(incident)
    return by_column


def _words(
    findings: Findings, column: int, account: ColumnAccount | None, incidents: Sequence[Incident]
) -> str:
    """Return the words on a column. They lead with what alarmed, and the rows may add to that."""
    if account is not None and (not incidents or incidents[0].column in findings.told_by_rows):
        return account.words
    if not incidents:
        assert findings.columns.words is not None
        return findings.prefixes.get(column, "") + findings.columns.words(column)
    adds_segment = account is not None and account.segment and incidents[0].segment is None
    return _of_incidents(incidents) + (f"; {account.words}" if account and adds_segment else "")


def _of_incidents(incidents: Sequence[Incident]) -> str:
    clauses = [
        each.change + ("; only where {} is {!r}".format(*each.segment) if each.segment else "")
        for each in incidents[:_MOST_TOLD]
    ]
    n_more = len(incidents) - len(clauses)
    return "; ".join([*clauses, *[f"and {n_more:,} more"] * (n_more > 0)])


def _with_other_incidents(
    entries: list[Entry], findings: Findings, incidents: Mapping[Any, Sequence[Incident]]
) -> list[Entry]:
    """Return the entries with those of the table's rows, and of columns that came after `fit`."""
    by_label = {entry.feature: entry for entry in entries}
    for label, own in incidents.items():
        surprise, is_of_rows = findings.surprises[label], label == ROW_COUNT
        is_of_no_column = isinstance(label, tuple) or str(label).startswith("(")
        if is_of_rows or not (label in by_label or is_of_no_column):
            entry = by_label.get(label, Entry(label, 0.0, findings.result.pvalue, ""))
            words = with_surprise(_of_incidents(own), surprise)
            by_label[label] = entry._replace(change=words, surprise=surprise)
    return list(by_label.values())


def _column_entry(findings: Findings, column: int, label: Any, words: str) -> Entry:
    evidence = findings.columns
    surprise = None if evidence.surprises is None else float(evidence.surprises[column])
    if surprise is not None:  # In a segment it may be greater.
        surprise = max(surprise, findings.surprises.get(label, 0.0))
    words = words and with_surprise(words, surprise)
    return Entry(label, evidence.effect_sizes[column], evidence.pvalues[column], words, surprise)


def _row_count_entry(evidence: RowCountEvidence) -> Entry:
    words = (
        f"{evidence.n_rows:,} row{'s' * (evidence.n_rows != 1)}, usually {evidence.expected:,.0f}"
    )
    words = with_surprise(words, evidence.surprise) if evidence.is_flagged else ""
    return Entry(ROW_COUNT, evidence.effect_size, evidence.pvalue, words, evidence.surprise)


def _pair_entries(
    findings: Findings, labels: list[Any], flagged: Mapping[Any, ColumnAccount | None]
) -> list[Entry]:
    """Return an entry for each pair whose dependence changed.

    A pair that only follows a flagged column is left out.
    """
    strongest: dict[tuple[Any, Any], PairEvidence] = {}
    for pair in findings.pairs:
        strongest.setdefault((labels[pair.columns[0]], labels[pair.columns[1]]), pair)
    if not strongest:
        return []
    before = findings.before(findings.pairs[0].columns)
    if before is None:
        return [
            Entry(
                names,
                pair.effect_size,
                pair.pvalue,
                with_surprise(pair.words, pair.surprise),
                pair.surprise,
            )
            for names, pair in strongest.items()
            if flagged.keys().isdisjoint(names)
        ]
    change_of = cache(lambda column: Change.of(findings, column, before))
    margins_of = cache(lambda column: Margins(change_of(column)))
    entries = []
    for names, pair in list(strongest.items())[:_MOST_PAIRS_EXAMINED]:
        a, b = pair.columns
        if accounts := [flagged[name] for name in names if name in flagged]:
            is_accounted_for = names[0] == names[1] or any(
                each and each.segment for each in accounts
            )
            if (
                is_accounted_for
                or dependence_change(margins_of(a), margins_of(b)) < _LEAST_DEPENDENCE_CHANGE
            ):
                continue
        words = with_surprise(describe_pair(change_of(a), change_of(b), names), pair.surprise)
        entries.append(Entry(names, pair.effect_size, pair.pvalue, words, pair.surprise))
    return entries


def _segment_behind(
    findings: Findings, pair: Entry, labels: list[Any]
) -> tuple[int, ColumnAccount] | None:
    """Return a column of the pair that changed in one segment of the other, and its account.

    Return None if neither did. A restless column that breaks in one segment may show only as a
    pair.
    """
    for label, other in (pair.feature, pair.feature[::-1]):
        column = labels.index(label)
        if (account := account_for(findings, column, partner=other)) and account.segment:
            return column, account
    return None


def _count_empty_rows(findings: Findings) -> int:
    values = findings.batch.as_given
    if len(findings.reader.schema.labels) < 2 or not isinstance(values, np.ndarray):
        return 0
    return int(np.isnan(values).all(axis=1).sum())
