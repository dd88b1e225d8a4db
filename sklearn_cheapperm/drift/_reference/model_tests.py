"""Whether a model's predictions have moved, and whether its score has fallen.

The model sees only a sample of each side, so these tests have bins of their own. A score need not
be a sum over rows, so each bin is scored by itself, and those scores are permuted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..._engine.schemes.bins import AUTO_BINS, Bins, plan_bins
from ..._engine.schemes.groups import grouped_bins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.combined import within_strata
from ..._engine.statistics.differences import MOST_EFFECT
from ..._engine.verdict.permutation import permuted_values
from ..._engine.verdict.ranking import judge
from ..._inputs.categories import factorize
from ..._inputs.seeds import stream
from ..._inputs.tables import Table
from ..._notices import warn
from ..._storage import storable
from ..._threads import one_blas_thread
from ..._typing import Array
from .._findings import Findings, ModelFindings, OutputEvidence
from .._model.model import Model
from .._model.rows import Lottery, ModelRows
from .._model.scoring import prediction_codec
from .._reading.categories import fingerprints
from .._reading.reader import Encoded, Reader
from .._reading.sources import Source, map_partitions
from .._results import DriftResult
from .column_tests import column_statistic, factor_for_unit_shift

#: The shares of alpha. They are fixed, so a batch may be tested again when its labels have come.
INPUTS_SHARE, _PREDICTION_SHARE, _SCORE_SHARE = 0.75, 0.05, 0.2
#: Long bins have a steady score, and this many still have thousands of arrangements.
_SCORE_BINS = 48


@storable("ModelBaseline")
@dataclass(frozen=True, eq=False)
class ModelBaseline:
    """A model, and the sample of the reference that it is judged on."""

    model: Model
    reader: Reader
    seed: int
    run_length: int | None  # for a time series, the least length of a bin
    rows: ModelRows | None = None

    def extended(self, source: Source, start: int, y_labels: Array | None) -> Self:
        """Return a baseline that has also sampled this source, numbering its rows from `start`."""
        job = _Job(replace(self, rows=None), y_labels, start)
        parts = map_partitions(source, _sample_of_chunk, job, start)
        return replace(self, rows=ModelRows.merge([*filter(None, [self.rows]), *parts]))

    def sample(self, table: Table, labels: Array, start: int, purpose: str) -> ModelRows:
        numbers, ids = start + np.arange(len(table)), self.reader.schema.read_ids(table, "clusters")
        lottery = Lottery.of(
            labels, numbers, self.seed, purpose, None if ids is None else fingerprints(ids)
        )
        if self.run_length is not None:  # The latest rows, in their order.
            lottery = lottery._replace(keys=-1.0 * numbers)
        won = table.take(winners := lottery.winners())
        # A batch's unreadable cells have been reported, and a reference's refused.
        return ModelRows.of(
            self.model, won, self.reader.read(won, unreadable={}), lottery.take(winners)
        )

    def test(self, table: Table, alpha: float, n_permutations: int) -> ModelFindings:
        """Test a batch for moved predictions and, if it can be scored, for a fallen score.

        The p-values are corrected for each test's share of alpha.
        """
        model, old = self.model, self.rows
        assert old is not None
        new = self.sample(table, model.labels_of(table), 0, "model batch")
        if notice := new.why_unscored(model):
            warn(notice)
        judged = partial(_evidence, alpha=alpha, n_permutations=n_permutations, seed=self.seed)
        prediction, score = OutputEvidence(0.0, 1.0, is_flagged=False), None
        if not new.answers(model).failure:
            prediction = judged(self._move_of_predictions(old, new), _PREDICTION_SHARE)
            if len(old.labelled) and new.can_be_scored(model):
                score = judged(self._fall_of_score(old, new, alpha), _SCORE_SHARE)
        return ModelFindings(
            model=model,
            batch=new,
            prediction=prediction,
            predictions_before=partial(old.predictions, model),
            score=score,
            score_before=float(old.replicates(model)[0]),
            labelled=lambda: old,
            seed=self.seed,
        )

    def _move_of_predictions(self, old: ModelRows, new: ModelRows) -> "_Measured | None":
        sides = old.encoded.take(old.sampled), new.encoded.take(new.sampled)
        bins, order = self._bins(*sides, AUTO_BINS)
        if bins.n_bins == 0:
            return None
        pooled = np.append(old.predictions(self.model), new.predictions(self.model))
        codes = prediction_codec(self.model, pooled).codes(pooled)
        statistic, _ = within_strata(column_statistic(codes[order], bins)).locate(0)
        factor = factor_for_unit_shift(codes[: len(sides[0])])
        return _Measured(statistic, factor * float(statistic.effect_sizes()[0]))

    def _fall_of_score(self, old: ModelRows, new: ModelRows, alpha: float) -> "_Measured | None":
        sides = old.encoded.take(old.labelled), new.encoded.take(new.labelled)
        is_grouped = sides[0].clusters is not None or sides[0].strata is not None
        bins, order = self._bins(*sides, AUTO_BINS if is_grouped else _SCORE_BINS)
        if bins.n_bins == 0 or 1 / bins.count() > alpha * _SCORE_SHARE:
            warn(
                "The labelled rows, or their clusters, are too few for a fall in the score ever to "
                "raise an alarm. Use a longer reference, or larger batches."
            )
            return None
        answers = old.answers(self.model), new.answers(self.model)
        rows, scores = (
            np.append(old.labelled, new.labelled)[order],
            np.full(len(bins.lengths), np.nan),
        )
        for i in np.flatnonzero(bins.is_movable):
            scores[i] = answers[bins.samples[i]].score(rows[bins.edges[i] : bins.edges[i + 1]])
        fall = old.replicates(self.model)[0] - answers[1].score(new.labelled)
        return _Measured(
            _Fall.of(scores, bins), max(np.nan_to_num(fall), 0) / old.spread(self.model)
        )

    def _bins(self, old: Encoded, new: Encoded, n_bins: int) -> tuple[Bins, Array]:
        """Return the bins, and the order in which the old rows, then the new ones, fill them."""
        sizes = [len(old), len(new)]
        plan: Callable[[list[int]], tuple[int, list[int]]] = partial(plan_bins, n_bins=n_bins)
        if old.clusters is None and old.strata is None:
            length, counts = plan(sizes)
            if length < (self.run_length or 1):
                length, counts = plan_bins(sizes, "auto", self.run_length or 1)
            return Bins.cut(sizes, length, counts), np.arange(sum(sizes))

        both, sides = Encoded.join([old, new]), np.repeat([0, 1], sizes)
        # A customer who returns has one cluster on each side.
        clusters = (
            None if both.clusters is None else factorize(2 * factorize(both.clusters) + sides)
        )
        strata = None if both.strata is None else factorize(both.strata)
        names, rng = range(len(both)), stream(self.seed, "model bins")
        bins, order, _ = grouped_bins(sides, clusters, strata, names, n_bins, plan, rng)
        return bins, order


def with_model(result: DriftResult, found: ModelFindings, alpha: float) -> DriftResult:
    """Join the verdict on the inputs, at their share of alpha, with the model's tests.

    The p-values are combined by a weighted Bonferroni correction.
    """
    outputs = {"prediction": found.prediction} | ({"score": found.score} if found.score else {})
    evidence = list(outputs.values())
    corrected = np.array([each.pvalue for each in evidence])
    own_pvalues = np.array([each.uncorrected_pvalue for each in evidence])
    pvalue = float(min(result.pvalue / INPUTS_SHARE, *corrected))
    reject = result.reject or any(each.is_flagged for each in evidence)
    has_moved = found.prediction.is_flagged and found.prediction.effect_size >= result.min_effect
    has_fallen = found.score is not None and found.score.is_flagged
    is_drift = result.is_drift or has_moved or has_fallen or found.failure is not None
    joined = replace(
        result,
        alpha=alpha,
        pvalue=pvalue,
        uncorrected_pvalue=pvalue,
        reject=reject,
        can_reject=result.can_reject or reject,
        rejection_probability=max(result.rejection_probability, float(reject)),
        is_drift=is_drift,
        is_new=is_drift,
        names=(*result.names, *outputs),
        statistics=np.append(result.statistics, -np.log(own_pvalues)),
        pvalues=np.append(result.pvalues, own_pvalues),
        adjusted_pvalues=np.append(_corrected(result.adjusted_pvalues), corrected),
        effect_sizes=np.append(result.effect_sizes, [each.effect_size for each in evidence]),
    )
    if result.reject or not reject:
        return joined
    effect_size = max(each.effect_size for each in evidence if each.is_flagged)
    margin = 2 * math.sqrt(2 / len(found.batch))
    interval = max(effect_size - margin, 0.0), effect_size + margin
    return replace(joined, effect_size=effect_size, effect_interval=interval)


def findings_with_model(findings: Findings, result: DriftResult, found: ModelFindings) -> Findings:
    """Return the findings with the model's, and with p-values corrected for the inputs' share."""
    columns = findings.columns._replace(pvalues=_corrected(findings.columns.pvalues))
    pairs = [pair._replace(pvalue=float(_corrected(pair.pvalue))) for pair in findings.pairs]
    return replace(findings, result=result, columns=columns, pairs=pairs, model=found)


def _corrected(pvalues: Array | float) -> Array:
    return np.asarray(np.minimum(pvalues / INPUTS_SHARE, 1.0))


class _Measured(NamedTuple):
    statistic: BinnedStatistic
    effect_size: float


@one_blas_thread()
def _evidence(
    measured: _Measured | None, share: float, *, alpha: float, n_permutations: int, seed: int
) -> OutputEvidence:
    if measured is None:
        return OutputEvidence(0.0, 1.0, is_flagged=False)
    count = math.ceil((n_permutations + 1) / share) - 1  # to reach as low as the inputs can
    values = permuted_values(measured.statistic, count, stream(seed, "model permutations"))
    own = judge(measured.statistic, values, alpha, None).pvalue
    pvalue, effect_size = min(own / share, 1.0), min(measured.effect_size, MOST_EFFECT)
    return OutputEvidence(effect_size, pvalue, pvalue <= alpha, uncorrected_pvalue=own)


@dataclass(kw_only=True, eq=False)
class _Fall(BinnedStatistic):
    """How far the scores of the batch's bins lie below those of their blocks."""

    shortfalls: Array

    @classmethod
    def of(cls, scores: Array, bins: Bins) -> Self:
        """Build the statistic from the bins' scores.

        A bin without a score counts as an average one, whichever side it goes to.
        """
        weights, blocks = bins.lengths * ~np.isnan(scores), bins.blocks + 1
        scores = np.nan_to_num(scores)
        means = np.bincount(blocks, weights * scores) / np.maximum(np.bincount(blocks, weights), 1)
        shortfalls = weights * (means[blocks] - scores)
        shortfalls[np.isclose(scores, means[blocks], rtol=1e-9, atol=0)] = 0.0
        return cls(scheme=bins, shortfalls=shortfalls)

    def __call__(self, arrangements: Array) -> Array:
        return np.asarray(arrangements @ self.shortfalls[:, None])

    def tolerance(self) -> Array:
        return np.array([1e-9 * np.abs(self.shortfalls).sum()])

    def effect_sizes(self) -> Array:
        return np.asarray(self(self.scheme.observed())[0] / len(self.shortfalls))


class _Job(NamedTuple):
    baseline: ModelBaseline
    y_labels: Array | None
    first_number: int  # of the row that the first of those is for


def _sample_of_chunk(job: _Job, table: Table, start: int) -> ModelRows:
    labels = job.baseline.model.labels_of(table, job.y_labels, start - job.first_number)
    return job.baseline.sample(table, labels, start, "model")
