"""Read from a verdict which columns, pairs and rows differ."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._typing import Array
from ..._findings import (
    ColumnEvidence,
    Findings,
    ModelFindings,
    OutputEvidence,
    PairEvidence,
    RowCountEvidence,
)
from ..._model.rows import ModelRows
from ..._reading.encoders import EMBEDDING_COLUMNS, ColumnEncoder
from ..._reading.numbers import Numbers
from ..._reading.reader import Encoded, Reader
from ..judging.catalogue import JOINT, PAIRS, PREDICTION, ROWS, SCORE, UNTESTED, Subject
from ..judging.categories import CategoryGauge
from ..sums.period import Period
from ..sums.tally import Keys
from .labelled import labelled_near, pooled
from .notices import notices_on
from .readings import Reading
from .verdict import Verdict
from .witness import witness

#: A change is put into words against the rows of so many periods before it.
_N_BEFORE = 3
#: So many summaries in alarm get a curve, over so many periods.
_MOST_CURVES, _N_PLOTTED = 12, 40
#: The words from the rows always tell of these kinds of summary when they are asked to.
_TOLD_BY_ROWS = ("missing", "variety", "value", "new", "zero", "negative")


class SentRows(NamedTuple):
    """The rows of one period in a batch: all of them, a sample, or None if it has none."""

    rows: Encoded | None
    positions: Array
    n_in_batch: int
    model_rows: ModelRows | None


def findings_of(verdict: Verdict, sent: SentRows, notices: Sequence[str]) -> Findings:
    reader, sample = verdict.plan.reader_as_summed, verdict.period.sample
    incidents, no_rows = verdict.judgement.record.in_alarm, Encoded(np.zeros((0, 0)))
    after = sample.rows if sample else sent.rows or no_rows
    reader = replace(reader, schema=reader.schema.relabelled(verdict.telling.labels))

    def before(columns: Sequence[int]) -> Encoded | None:
        sources = reader.original.source_columns[list(columns)].tolist()
        subjects = [Subject(topic, source) for source in sources for topic in ("gaps", "values")]
        periods = _baselines(verdict, [UNTESTED] if reader.output else subjects)
        samples = [period.sample.rows for period in periods if period.sample][:_N_BEFORE]
        return Encoded.join(samples) if samples and len(after) else None

    return Findings(
        result=verdict.result,
        reader=reader,
        batch=sent.rows or no_rows,
        before=before,
        after=after,
        columns=_column_evidence(verdict),
        pairs=[] if reader.output else _flagged_pairs(verdict),
        is_joint=JOINT in incidents,
        witness=witness(verdict, sent.rows) if sent.rows else np.zeros(0),
        row_count=_row_count(verdict),
        notices=[*notices, *notices_on(verdict)],
        is_embedding=_is_embedding(reader, after),
        courses=_curves(verdict),
        told_by_rows=_told_by_rows(verdict, len(after)),
        surprises=_largest_surprises(verdict),
        positions=sent.positions,
        n_in_batch=sent.n_in_batch,
        are_new=partial(_are_new, verdict),
        prefixes={j: column.words for j, column in verdict.plan.clock_columns.items()},
        model=_model_findings(verdict, verdict.period.model_rows or sent.model_rows),
    )


def _largest_surprises(verdict: Verdict) -> dict[Any, float]:
    """Return the largest surprise among the incidents of each column."""
    telling = verdict.telling
    rising = sorted(telling.worst_first, key=telling.surprise)
    return {telling.label(incident): telling.surprise(incident) for incident in rising}


def _is_embedding(reader: Reader, rows: Encoded) -> bool:
    """Return whether the table is very many columns of numbers, which do not repeat."""
    encoder = reader.original
    if reader.output or not isinstance(encoder, ColumnEncoder) or len(rows) == 0:
        return False
    is_wide = len(encoder.codecs) >= EMBEDDING_COLUMNS
    if not (is_wide and all(isinstance(codec, Numbers) for codec in encoder.codecs)):
        return False
    first_rows = np.sort(rows.values[:200], axis=0)
    return bool(((first_rows[1:] > first_rows[:-1]).sum(axis=0) > len(first_rows) / 2).all())


def _baselines(verdict: Verdict, subjects: Sequence[Subject]) -> list[Period]:
    """Return the periods in which all was well with these subjects, or at least with the first."""
    past = verdict.judgement.comparison.past
    return past.baseline_periods(subjects) or past.baseline_periods(subjects[:1])


def _are_new(verdict: Verdict, column: int, checksums: Array) -> Array:
    """Return whether no earlier period has each of these categories."""
    gauges = (g for g in verdict.judgement.comparison.gauges if isinstance(g, CategoryGauge))
    own_name = list(verdict.plan.encoders)[-1]
    gauge = next(each for each in gauges if each.block.columns.name == own_name)
    keys = Keys(len(gauge.shifts)).of_categories(checksums, np.full(len(checksums), column))
    return gauge.are_new(keys, np.zeros_like(gauge.shifts))


def _column_evidence(verdict: Verdict) -> ColumnEvidence:
    """Return the evidence on each of the user's columns, which is its most surprising summary's."""
    judgement, catalogue, reader = verdict.judgement, verdict.catalogue, verdict.plan.reader
    if not isinstance(reader.original, ColumnEncoder):  # Wide sparse rows have only the joint view.
        none = np.zeros(0)
        return ColumnEvidence(none, none, none, is_flagged=none > 0, surprises=none, kinds=[])
    topics = ["untested"] if reader.output else ["gaps", "values"]
    members, sizes = np.flatnonzero(np.isin(catalogue.topics, topics)), judgement.observed.sizes
    by_size = members[np.argsort(-sizes[members], kind="stable")]
    strongest = by_size[np.unique(catalogue.columns[by_size, 0], return_index=True)[1]]
    strongest, incidents = strongest[: len(reader.original.codecs)], judgement.record.in_alarm
    pvalues = judgement.standing.yardstick.pvalues(sizes[strongest])
    if reader.output is None:
        is_flagged = np.isin(reader.original.source_columns, [each.column for each in incidents])
    else:  # A column is flagged only if what the preprocessor made of it is.
        is_flagged = judgement.observed.is_surprising[strongest] & bool(incidents.keys() - {SCORE})
        pvalues = np.maximum(pvalues, verdict.result.pvalue)
    told = strongest.copy()
    for incident in verdict.telling.worst_first[::-1] if reader.output is None else ():
        summary = verdict.telling.summary(incident)
        if summary is not None and incident.subject.column >= 0:
            told[catalogue.columns[told, 0] == catalogue.columns[summary, 0]] = summary
    return ColumnEvidence(
        effect_sizes=verdict.effect_sizes[strongest],
        pvalues=pvalues,
        strengths=sizes[strongest],
        surprises=sizes[strongest],
        is_flagged=is_flagged,
        kinds=[catalogue.summaries[summary].kind for summary in told.tolist()],
        words=lambda column: Reading(verdict.plan, judgement, int(told[column])).words,
    )


def _told_by_rows(verdict: Verdict, n_sampled: int) -> set[Any]:
    """Return the columns whose rows tell of the same thing as the evidence does, and more fully."""
    telling = verdict.telling
    told: dict[Any, bool] = {}
    for incident in telling.worst_first:
        summary, subject = telling.summary(incident), incident.subject
        kind = None if summary is None else verdict.catalogue.summaries[summary].kind
        is_in_sample = kind != "missing" or n_sampled == verdict.period.n_rows
        has_entries = np.count_nonzero(verdict.plan.sources == subject.column) > 1
        is_told = kind in _TOLD_BY_ROWS and is_in_sample and incident.defect != "capitals"
        is_told |= bool(has_entries and kind)
        told.setdefault(telling.label(incident), is_told and subject.segment < 0)
    return {label for label, is_told in told.items() if is_told}


def _flagged_pairs(verdict: Verdict) -> list[PairEvidence]:
    judgement, catalogue = verdict.judgement, verdict.catalogue
    if not (incidents := judgement.record.in_alarm):
        return []
    members, sizes = catalogue.members(PAIRS), judgement.observed.sizes
    flagged = set(members[judgement.observed.is_surprising[members]].tolist())
    if PAIRS in incidents and (leading := incidents[PAIRS].leading) is not None:
        flagged.add(leading)
    return [
        PairEvidence(
            catalogue.summaries[summary].columns,
            float(verdict.effect_sizes[summary]),
            _pvalue(verdict, summary),
            surprise=float(sizes[summary]),
            words=Reading(verdict.plan, judgement, summary).words,
        )
        for summary in sorted(flagged, key=lambda each: (-sizes[each], each))
    ]


def _row_count(verdict: Verdict) -> RowCountEvidence | None:
    if not verdict.plan.counts_rows:
        return None
    [summary], judgement = verdict.catalogue.members(ROWS).tolist(), verdict.judgement
    n_rows = verdict.period.n_rows
    return RowCountEvidence(
        n_rows,
        expected=float(max(n_rows, 0.5) / np.exp(judgement.observed.deviations[summary])),
        effect_size=float(verdict.effect_sizes[summary]),
        pvalue=_pvalue(verdict, summary),
        surprise=float(judgement.observed.sizes[summary]),
        is_flagged=ROWS in judgement.record.in_alarm,
    )


def _model_findings(verdict: Verdict, rows: ModelRows | None) -> ModelFindings | None:
    if (watched := verdict.plan.model) is None or rows is None:
        return None
    judgement, catalogue = verdict.judgement, verdict.catalogue
    observed, incidents = judgement.observed, judgement.record.in_alarm

    def evidence(subject: Subject) -> OutputEvidence:
        members = catalogue.members(subject)
        summary = int(members[observed.sizes[members].argmax()])
        return OutputEvidence(
            float(verdict.effect_sizes[summary]),
            _pvalue(verdict, summary),
            is_flagged=subject in incidents or bool(incidents and observed.is_surprising[summary]),
            surprise=float(observed.sizes[summary]),
        )

    def predictions_before() -> Array:
        samples = [each.model_rows for each in _baselines(verdict, [PREDICTION]) if each.model_rows]
        predictions = (each.predictions(watched.model) for each in samples[:_N_BEFORE])
        return np.concatenate([np.zeros(0), *predictions])

    [usual] = (judgement.comparison.values - observed.deviations)[catalogue.members(SCORE)]
    has_score = rows.can_be_scored(watched.model) and np.isfinite(usual)
    return ModelFindings(
        model=watched.model,
        batch=rows,
        prediction=evidence(PREDICTION),
        predictions_before=predictions_before,
        score=evidence(SCORE) if has_score else None,
        score_before=-watched.spread * float(usual),
        labelled=lambda: pooled(labelled_near(verdict.period.key, verdict.held), watched.labelled),
        seed=watched.seed,
    )


def _curves(verdict: Verdict) -> dict[Any, dict[str, Any]]:
    """Return the summaries that show the incidents over time, as `DriftExplanation.courses`."""
    plan, telling = verdict.plan, verdict.telling
    curves: dict[Any, dict[str, Any]] = {}
    for incident in telling.worst_first:
        subject, summary = incident.subject, telling.summary(incident)
        label = telling.label(incident)
        is_plain = np.count_nonzero(plan.sources == subject.column) == 1
        has_curve = is_plain or subject in (ROWS, SCORE)
        if summary is not None and has_curve and label not in curves and len(curves) < _MOST_CURVES:
            curve = Reading(plan, verdict.judgement, summary).curve(_N_PLOTTED)
            curves[label] = curve | {"segment": telling.segment(subject)}
    return curves


def _pvalue(verdict: Verdict, summary: int) -> float:
    judgement = verdict.judgement
    return float(judgement.standing.yardstick.pvalues(judgement.observed.sizes[[summary]])[0])
