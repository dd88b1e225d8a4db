"""Read from a comparison which columns, pairs and rows differ."""

import numpy as np

from ..._engine.statistics.differences import LargestDifference
from ..._typing import Array
from .._findings import ColumnEvidence, Findings, PairEvidence
from .._results import DriftResult
from .._views.choose import is_embedding
from .._views.pairs import PairsView
from .column_tests import separate_column_tests
from .comparison import Comparison


def findings_of(comparison: Comparison, result: DriftResult) -> Findings:
    """Return the findings behind a result. They share its computation, so cannot disagree."""
    baseline, batch = comparison.baseline, comparison.batch
    before, after = baseline.design.like_for_like(baseline.sample.rows, batch)
    rejected = _rejected_views(comparison, result.alpha)
    return Findings(
        result=result,
        reader=baseline.reader,
        batch=batch,
        before=lambda columns: before,
        after=after,
        columns=_column_evidence(comparison, result),
        pairs=_flagged_pairs(comparison, result.alpha),
        is_joint="joint" in rejected,
        witness=_witness(comparison, rejected, result.alpha),
        notices=comparison.layout.notices,
        is_embedding=batch.originals is None
        and is_embedding(baseline.views.by_name.get("columns")),
    )


def _rejected_views(comparison: Comparison, alpha: float) -> list[str]:
    names = enumerate(comparison.baseline.views.by_name)
    return [name for view, name in names if comparison.ranking.pvalues(view).min() <= alpha]


def _position_of_view(comparison: Comparison, name: str) -> int | None:
    """Return the position of the named view, or None if it is absent or follows a preprocessor."""
    names = list(comparison.baseline.views.by_name)
    return names.index(name) if name in names and comparison.batch.originals is None else None


def _column_evidence(comparison: Comparison, result: DriftResult) -> ColumnEvidence:
    view = _position_of_view(comparison, "columns")
    if view is None:
        effect_sizes, separate = separate_column_tests(comparison)
        # A column is flagged only if the test rejects, unless that was never asked about columns.
        least = 0.0 if comparison.baseline.views.is_joint_only else result.pvalue
        pvalues = np.maximum(separate, least)
        return ColumnEvidence(effect_sizes, pvalues, -separate, pvalues <= result.alpha)

    n_columns = len(comparison.baseline.reader.original.source_columns)
    effect_sizes = comparison.effects(view, result.alpha).sizes.reshape(-1, n_columns)
    pvalues = comparison.ranking.pvalues(view).reshape(-1, n_columns)
    strongest = pvalues.argmin(axis=0), np.arange(n_columns)
    effect_sizes, pvalues = effect_sizes[strongest], pvalues[strongest]
    return ColumnEvidence(effect_sizes, pvalues, np.zeros(n_columns), pvalues <= result.alpha)


def _flagged_pairs(comparison: Comparison, alpha: float) -> list[PairEvidence]:
    view = _position_of_view(comparison, "pairs")
    if view is None:
        return []
    pairs_view, ranking = comparison.baseline.views.by_name["pairs"], comparison.ranking
    assert isinstance(pairs_view, PairsView)
    flagged = []
    for index in np.flatnonzero(ranking.pvalues(view) <= alpha).tolist():
        largest, _ = comparison.statistic.parts[view].locate(index)
        assert isinstance(largest, LargestDifference)
        scores = largest.scores(largest.scheme.observed())[0].astype(np.float64)
        pvalues = ranking.pvalues_of_terms(view, index, scores)
        effect_sizes = largest.feature_effects()
        pairs = pairs_view.pairs[index % len(pairs_view.pairs)].tolist()
        flagged += [
            PairEvidence(tuple(pairs[i]), effect_sizes[i], pvalues[i])
            for i in np.flatnonzero(pvalues <= alpha)
        ]
    return sorted(flagged, key=lambda pair: (pair.pvalue, -pair.effect_size, pair.columns))


def _witness(comparison: Comparison, rejected: list[str], alpha: float) -> Array:
    """Return each batch row's score in the first view that rejected, or else in the first view."""
    views = comparison.baseline.views.by_name
    name = next(iter(rejected or views))
    outcome = comparison.outcome(list(views).index(name), alpha)
    return views[name].witness(outcome, comparison.layout)
