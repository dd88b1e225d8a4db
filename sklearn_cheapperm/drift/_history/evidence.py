"""Read from a verdict which columns, pairs and rows differ."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from .._findings import (
    ColumnEvidence,
    Findings,
    ModelFindings,
    OutputEvidence,
    PairEvidence,
    RowCountEvidence,
)
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded, Reader
from .._views.choose import is_embedding
from .catalogue import JOINT, PAIRS, PREDICTION, ROWS, SCORE, UNTESTED
from .column_summaries import ColumnSummaries
from .courses import courses_of
from .labelled import labelled_near, pooled
from .relation_summaries import JointDistances, PairSummaries
from .verdict import Verdict


def findings_of(
    verdict: Verdict, reader: Reader, batch: Encoded, is_in_period: Array, notices: Sequence[str]
) -> Findings:
    """`is_in_period` marks the rows of the batch that the verdict is on."""
    incidents, rows = verdict.judgement.record.incidents, batch.take(np.flatnonzero(is_in_period))
    columns, pairs = _column_evidence(verdict, reader), _flagged_pairs(verdict)
    has_columns = isinstance(reader.original, ColumnEncoder)

    def before(columns: Sequence[int]) -> Encoded:
        subject = int(reader.original.source_columns[columns[0]]) if len(columns) == 1 else PAIRS
        periods = verdict.before(UNTESTED if reader.output else subject)
        return Encoded.join([period.rows for period in periods or [verdict.period]])

    return Findings(
        result=verdict.result,
        reader=reader,
        batch=rows,
        before=before,
        after=verdict.period.rows,
        columns=columns,
        pairs=[] if reader.output else pairs,
        is_joint=JOINT in incidents,
        witness=_witness(verdict, rows),
        row_count=_row_count(verdict),
        notices=notices,
        is_embedding=reader.output is None
        and has_columns
        and is_embedding(verdict.column_block(is_tested=True).view),
        courses=courses_of(verdict, reader),
        is_in_batch=is_in_period,
        model=_model_findings(verdict),
    )


def _column_evidence(verdict: Verdict, reader: Reader) -> ColumnEvidence:
    """Each column stands for its most surprising summary."""
    judgement, catalogue = verdict.judgement, verdict.catalogue
    if not isinstance(reader.original, ColumnEncoder):  # Wide sparse rows have only the joint view.
        none = np.zeros(0)
        return ColumnEvidence(none, none, none, is_flagged=none > 0, surprises=none, kinds=[])
    block = verdict.column_block(is_tested=reader.output is None)
    members = np.flatnonzero(
        catalogue.subjects >= 0 if block.is_tested else catalogue.subjects == UNTESTED
    )
    by_size = members[np.argsort(-judgement.observed.sizes[members], kind="stable")]
    columns, firsts = np.unique(catalogue.columns[by_size, 0], return_index=True)
    strongest = by_size[firsts]
    surprises, incidents = judgement.observed.sizes[strongest], judgement.record.incidents
    pvalues = judgement.yardstick.pvalues(surprises)
    if block.is_tested:
        is_flagged = np.isin(block.source_columns, list(incidents))
    else:  # A column is flagged only if what the preprocessor made of it is.
        is_flagged = judgement.observed.is_surprising[strongest] & bool(incidents.keys() - {SCORE})
        pvalues = np.maximum(pvalues, verdict.result.pvalue)
    told = [
        judgement.observed.plainest(summary, catalogue) if is_told else summary
        for summary, is_told in zip(strongest, is_flagged, strict=True)
    ]
    return ColumnEvidence(
        effect_sizes=np.array([verdict.column_effect_size(block, j) for j in columns.tolist()]),
        pvalues=pvalues,
        strengths=surprises,
        surprises=surprises,
        is_flagged=is_flagged,
        kinds=[catalogue.summaries[summary].kind for summary in told],
    )


def _flagged_pairs(verdict: Verdict) -> list[PairEvidence]:
    judgement, catalogue = verdict.judgement, verdict.catalogue
    if not judgement.record.incidents:
        return []
    sizes = judgement.observed.sizes
    is_flagged = (catalogue.subjects == PAIRS) & judgement.observed.is_surprising
    if incident := judgement.record.incidents.get(PAIRS):
        is_flagged[incident.leading] = True
    return [
        PairEvidence(
            catalogue.summaries[summary].columns,
            verdict.effect_size(summary),
            float(judgement.yardstick.pvalues(sizes[[summary]])[0]),
            surprise=float(sizes[summary]),
        )
        for summary in sorted(np.flatnonzero(is_flagged).tolist(), key=lambda each: -sizes[each])
    ]


def _row_count(verdict: Verdict) -> RowCountEvidence | None:
    judgement = verdict.judgement
    if not (places := np.flatnonzero(verdict.catalogue.subjects == ROWS)).size:
        return None
    [summary], n_rows = places.tolist(), verdict.period.n_rows
    return RowCountEvidence(
        n_rows,
        expected=float(n_rows / np.exp(judgement.observed.deviations[summary])),
        effect_size=verdict.effect_size(summary),
        pvalue=float(judgement.yardstick.pvalues(judgement.observed.sizes[places])[0]),
        surprise=float(judgement.observed.sizes[summary]),
        is_flagged=ROWS in judgement.record.incidents,
    )


def _model_findings(verdict: Verdict) -> ModelFindings | None:
    of_model, rows = verdict.history.summaries.of_model, verdict.period.model_rows
    if of_model is None or rows is None:
        return None
    judgement, catalogue = verdict.judgement, verdict.catalogue
    observed, incidents = judgement.observed, judgement.record.incidents

    def evidence(subject: int) -> OutputEvidence:
        members = np.flatnonzero(catalogue.subjects == subject)
        if len(members) == 0:  # The model always says the same.
            return OutputEvidence(0.0, 1.0, is_flagged=False, surprise=0.0)
        summary = int(members[observed.sizes[members].argmax()])
        return OutputEvidence(
            verdict.effect_size(summary),
            float(judgement.yardstick.pvalues(observed.sizes[[summary]])[0]),
            is_flagged=subject in incidents or bool(incidents and observed.is_surprising[summary]),
            surprise=float(observed.sizes[summary]),
        )

    usual = (judgement.record.values - observed.deviations)[catalogue.is_score]
    has_score = rows.can_be_scored(of_model.model) and np.isfinite(usual[0])
    return ModelFindings(
        model=of_model.model,
        batch=rows,
        prediction=evidence(PREDICTION),
        predictions_before=lambda: verdict.predictions_before,
        score=evidence(SCORE) if has_score else None,
        score_before=-of_model.spread * float(usual[0]),
        labelled=lambda: pooled(labelled_near(verdict.period.key, judgement.others)),
        seed=of_model.seed,
    )


def _witness(verdict: Verdict, rows: Encoded) -> Array:
    """Each row's score in the summaries that lead the incidents; or else in the most surprising."""
    catalogue, judgement = verdict.catalogue, verdict.judgement
    leading = [incident.leading for incident in judgement.record.incidents.values()]
    scores = np.zeros(len(rows))
    for summary in leading or [int(judgement.observed.sizes.argmax())]:
        subject, column = int(catalogue.subjects[summary]), int(catalogue.columns[summary, 0])
        for block in verdict.history.summaries.blocks:
            if isinstance(block, ColumnSummaries) and block.subject(0) >= 0 and subject >= 0:
                scores += block.witness(column, rows, verdict.before(subject))
            elif isinstance(block, PairSummaries) and subject == PAIRS:
                pair = summary - int((catalogue.subjects == PAIRS).argmax())
                scores += block.witness(pair, rows) * np.sign(
                    judgement.observed.deviations[summary]
                )
            elif isinstance(block, JointDistances) and subject == JOINT:
                scores += block.witness(rows, verdict.period, verdict.neighbours)
    return scores
