"""From a judgement to a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..._engine.statistics.differences import MOST_EFFECT
from ..._engine.verdict.ranking import Ranking, Setup, aggregated_result
from ..._typing import Array
from .._results import DriftResult
from .._views.cells import cell_distance
from .blocks import Neighbours
from .catalogue import FAILURE, JOINT, PAIRS, PREDICTION, ROWS, SCORE, UNTESTED, Catalogue
from .column_summaries import ColumnSummaries
from .expectations import neighbours_of
from .history import History, Judgement, tested
from .periods import PeriodRows
from .relation_summaries import JointDistances

#: A change is sized, and put into words, against so many periods before it.
N_BEFORE = 3
_NAMES = {ROWS: "rows", PAIRS: "pairs", JOINT: "joint"}
_NAMES |= {PREDICTION: "prediction", FAILURE: "failure", SCORE: "score"}


@dataclass(frozen=True, eq=False)
class Verdict:
    history: History
    judgement: Judgement
    n_left_out: int = 0

    @property
    def catalogue(self) -> Catalogue:
        return self.history.catalogue

    @property
    def period(self) -> PeriodRows:
        return self.judgement.record.period

    @cached_property
    def neighbours(self) -> Neighbours:
        return neighbours_of(self.judgement.record, self.judgement.others, self.catalogue)

    @cached_property
    def result(self) -> DriftResult:
        judgement, period = self.judgement, self.period
        yardstick, alpha = judgement.yardstick, judgement.settings.alpha
        sizes = tested(judgement.observed.sizes, self.catalogue)
        incidents = judgement.record.incidents
        members = self._members_of_views()
        scores = np.array([sizes[summaries].max() for summaries in members.values()])
        strongest = [int(summaries[sizes[summaries].argmax()]) for summaries in members.values()]
        # Past periods are ranked by their whole score, which is all that the p-value needs.
        ranking = Ranking(
            pvalues=yardstick.pvalues(scores),
            scores=np.vstack([scores, yardstick.scores[:, None].repeat(len(scores), axis=1)]),
        )
        has_nothing_to_tell = not period.is_complete and not incidents
        can_reject = yardstick.can_reach(alpha) and not has_nothing_to_tell
        setup = Setup(alpha, can_reject, len(yardstick.scores) + 1, self.n_left_out)
        effect_sizes = np.array(list(map(self.effect_size, strongest)))
        ranked = aggregated_result(ranking, list(members), scores, effect_sizes, setup)

        telling = [incident.leading for incident in incidents.values()] or [int(sizes.argmax())]
        effect_size = max(map(self.effect_size, telling))
        margin = float(ndtri(1 - alpha / 2)) * math.sqrt(2 / len(period.rows))
        newest = max if judgement.is_new else min
        start = newest(incidents.values(), key=lambda each: each.since_key, default=None)
        return DriftResult(
            **vars(replace(ranked, effect_size=effect_size, threshold=yardstick.threshold(alpha))),
            is_drift=bool(incidents) and not judgement.is_tolerated,
            is_tolerated=judgement.is_tolerated,
            effect_interval=(max(effect_size - margin, 0.0), effect_size + margin),
            min_effect=0.0,
            n_rows=period.n_rows,
            uncorrected_pvalue=ranked.pvalue,
            label=period.label,
            since=None if start is None else start.since,
            is_new=judgement.is_new,
            surprise=float(sizes.max()),
            is_rule=not yardstick.can_reach(alpha) and not has_nothing_to_tell,
        )

    def before(self, subject: int) -> Sequence[PeriodRows]:
        """The periods that a change in this subject is described against."""
        return self.neighbours(subject)[:N_BEFORE]

    @cached_property
    def predictions_before(self) -> Array:
        of_model = self.history.summaries.of_model
        assert of_model is not None
        samples = filter(None, (period.model_rows for period in self.before(PREDICTION)))
        return np.concatenate(
            [np.zeros(0), *(rows.predictions(of_model.model) for rows in samples)]
        )

    def effect_size(self, summary: int) -> float:
        """Of what a summary is about, in the unit of `CheapDriftDetector` where that has one."""
        subject = int(self.catalogue.subjects[summary])
        if subject in (ROWS, PAIRS):  # the change in the logarithm, or in the correlation
            return abs(float(self.judgement.observed.deviations[summary]))
        if subject in (FAILURE, SCORE):
            return max(float(self.judgement.observed.deviations[summary]), 0.0)
        if subject == PREDICTION:
            of_model, rows = self.history.summaries.of_model, self.period.model_rows
            assert of_model is not None
            assert rows is not None
            return of_model.effect_size(self.predictions_before, rows.predictions(of_model.model))
        if subject == JOINT:
            [joint] = [b for b in self.history.summaries.blocks if isinstance(b, JointDistances)]
            return joint.effect_size(self.period, self.neighbours)
        block = self.column_block(is_tested=subject != UNTESTED)
        return self.column_effect_size(block, int(self.catalogue.columns[summary, 0]))

    def column_block(self, *, is_tested: bool) -> ColumnSummaries:
        blocks = (b for b in self.history.summaries.blocks if isinstance(b, ColumnSummaries))
        return next(block for block in blocks if block.is_tested == is_tested)

    def column_effect_size(self, block: ColumnSummaries, column: int) -> float:
        if not (before := self.before(block.subject(column))):
            return 0.0
        cells, now = block.view.columns[column], self.period.derived(block.tallies)[column]
        tallies = [period.derived(block.tallies)[column] for period in before]
        sizes = np.array([len(period.rows) for period in before])
        usual_shares = sizes @ [tally.shares for tally in tallies] / sizes.sum()
        noise = 1 / len(self.period.rows) + 1 / sizes.sum()
        by_cells = cells.effect_factor * cell_distance(cells, usual_shares, now.shares, noise)
        # A column that has long left its cells behind still has a mean.
        shift = now.mean_score - np.mean([tally.mean_score for tally in tallies])
        by_mean = math.sqrt(max(np.nan_to_num(shift) ** 2 - noise, 0))
        return min(max(by_cells, by_mean), MOST_EFFECT)

    def _members_of_views(self) -> dict[str, Array]:
        subjects = self.catalogue.subjects
        members = {"columns": np.flatnonzero(subjects >= 0)}
        members |= {name: np.flatnonzero(subjects == subject) for subject, name in _NAMES.items()}
        return {name: summaries for name, summaries in members.items() if len(summaries)}
