"""Where a batch differs: the columns, the pairs and the rows."""

from typing import Any

import numpy as np

from .._engine.verdict.ranking import most_telling
from .._inputs.values import stack_rows
from .._typing import Array
from ._apart import rank_apart
from ._codecs import Numbers
from ._comparison import Comparison
from ._encoding import ColumnEncoder
from ._overlay import overlay
from ._results import DriftExplanation, DriftResult, records
from ._words import Change, relation_change

#: Overlays are kept for so many of the flagged columns.
_MOST_OVERLAYS = 12


def explain(comparison: Comparison, result: DriftResult) -> DriftExplanation:
    """Read the comparison that gave this result."""
    reader, batch = comparison.baseline.reader, comparison.batch
    labels, owners = reader.schema.labels, reader.original.owners
    effects, pvalues, own = _columns(comparison, result)
    order = np.lexsort([-effects, own, pvalues])
    # A column of lists stands for its most telling entry.
    order = order[np.sort(np.unique(owners[order], return_index=True)[1])]
    flagged = order[pvalues[order] <= result.alpha]
    changes = {j: _change(comparison, j) for j in flagged}
    features = records(
        [(labels[owners[j]], effects[j], pvalues[j], str(changes.get(j, ""))) for j in order]
    )
    pairs = _pairs(comparison, result.alpha, set(owners[flagged].tolist()))
    has_joint = "joint" in comparison.baseline.views.by_name  # which comes last
    is_joint = has_joint and comparison.rounds.pvalues(-1).min() <= result.alpha
    values = batch.as_given
    is_empty = np.isnan(values).all(axis=1) if isinstance(values, np.ndarray) else np.zeros(0)
    return DriftExplanation(
        features,
        _witness(comparison, result.alpha),
        result,
        pairs,
        is_joint=bool(is_joint or (result.reject and not len(flagged) and not len(pairs))),
        n_empty_rows=int(is_empty.sum()) if len(labels) > 1 else 0,
        overlays={labels[owners[j]]: overlay(changes[j]) for j in flagged[:_MOST_OVERLAYS]},
    )


def _view(comparison: Comparison, name: str) -> int | None:
    """A view's place, if it looks at the user's own columns."""
    names = list(comparison.baseline.views.by_name)
    return names.index(name) if name in names and comparison.batch.originals is None else None


def _columns(comparison: Comparison, result: DriftResult) -> tuple[Array, Array, Array]:
    """Each column's effect size and corrected p-value; and its own, where that differs."""
    if (view := _view(comparison, "columns")) is not None:
        rounds, n = comparison.rounds, len(comparison.baseline.reader.original.owners)
        effects = comparison.statistic.parts[view].effect_sizes().reshape(-1, n)
        pvalues = rounds.pvalues(view).reshape(-1, n)
        effects = effects[pvalues.argmin(axis=0), np.arange(n)]
        return effects, pvalues.min(axis=0), pvalues.min(axis=0)
    effects, own = rank_apart(comparison)
    # A column is flagged only if the test rejects, unless it was never asked about columns.
    return (
        effects,
        own if comparison.baseline.views.is_joint_only else np.maximum(own, result.pvalue),
        own,
    )


def _change(comparison: Comparison, j: int) -> Change:
    baseline, batch = comparison.baseline, comparison.batch
    encoder, held = baseline.reader.original, baseline.reference.rows
    if isinstance(encoder, ColumnEncoder):
        codec, old, new = encoder.codecs[j], held.as_given[:, j], batch.as_given[:, j]
    else:
        codec = Numbers(False, 0.0, float(encoder.scales[j]))
        old, new = (rows.as_given[:, [j]].toarray()[:, 0] for rows in (held, batch))
    if batch.strata is not None:
        old = old[_in_the_mix(held.strata, batch.strata)]
        new = new[np.isin(batch.strata, held.strata)]
    return Change.of(codec, old, new, batch.names)


def _in_the_mix(old: Array, new: Array) -> Array:
    """Rows of the reference, some repeated, that have a batch's mix of strata."""
    codes = np.unique(np.append(old, new), return_inverse=True)[1]
    own, wanted = (np.bincount(part, None, codes.max() + 1) for part in np.split(codes, [len(old)]))
    order = codes[: len(old)].argsort(kind="stable")
    running = (wanted / np.maximum(own, 1))[codes[order]].cumsum()
    steps = (np.arange(len(old)) + 0.5) / len(old) * running[-1]
    return np.asarray(order[running.searchsorted(steps)])


def _pairs(comparison: Comparison, alpha: float, flagged: set[int]) -> np.recarray[Any, Any]:
    """The flagged pairs. One with a flagged column follows from that, and is left out."""
    if (view := _view(comparison, "pairs")) is None:
        return records([])
    reader, statistic = comparison.baseline.reader, comparison.statistic.parts[view]
    kinds, owners = comparison.baseline.views.by_name["pairs"].pairs, reader.original.owners
    found = []
    for index in np.flatnonzero(comparison.rounds.pvalues(view) <= alpha).tolist():
        part: Any = statistic.locate(index)[0]
        scores = part.scores(part.scheme.observed())[0].astype(np.float64)
        pvalues = comparison.rounds.pvalues_under(view, index, scores)
        effects = part.feature_effects()
        pairs = kinds[index % len(kinds)].tolist()
        found += [(pvalues[i], -effects[i], *pairs[i]) for i in np.flatnonzero(pvalues <= alpha)]
    rows: dict[tuple[Any, Any], tuple[Any, float, float, str]] = {}
    for pvalue, effect, a, b in sorted(found):
        labels = reader.schema.labels[owners[a]], reader.schema.labels[owners[b]]
        if labels not in rows and flagged.isdisjoint(owners[[a, b]]):
            words = relation_change(_change(comparison, a), _change(comparison, b), labels)
            rows[labels] = labels, -effect, pvalue, words
    return records(list(rows.values()))


def _witness(comparison: Comparison, alpha: float) -> Array:
    """Each batch row's score, in the first view that saw a change; else in the first of all."""
    baseline, batch, rounds = comparison.baseline, comparison.batch, comparison.rounds
    views, parts = list(baseline.views.by_name.values()), comparison.statistic.parts
    pvalues = [rounds.pvalues(v) for v in range(len(views))]
    v = next((v for v, own in enumerate(pvalues) if own.min() <= alpha), 0)
    if views[v] is not baseline.views.exact:
        ranked = np.argsort(-rounds.scores(v))[: max(1, int((pvalues[v] <= alpha).sum()))]
        return np.asarray(views[v].witness(parts[v], ranked.tolist(), batch.values))
    held = baseline.reference.rows.values
    index = most_telling(parts[v], rounds.values[:, -len(pvalues[v]) :])
    pooled = stack_rows([held, batch.values])
    return np.asarray(views[v].witness(index, pooled, held.shape[0], comparison.runner))
