"""From a judgement to a result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...._engine.verdict.ranking import Ranking, Setup, aggregated_result
from ...._typing import Array
from ..._results import DriftResult
from ..judgement import Judgement
from ..judging.catalogue import Catalogue, Subject
from ..judging.effects import effect_sizes, sampling_variance
from ..judging.record import Record
from ..judging.summaries import Summaries
from ..past import unreported
from ..plan import Plan
from ..settings import Settings
from ..sums.period import Period
from .incidents import Telling

#: The topics of the summaries behind each of a result's `names`.
_VIEWS = {"columns": ["gaps", "values"]}
_VIEWS |= {
    name: [name]
    for name in ("rows", "segments", "pairs", "joint", "prediction", "failure", "score")
}


@dataclass(frozen=True, eq=False)
class Verdict:
    plan: Plan
    judgement: Judgement
    settings: Settings
    held: Sequence[Record]  # all other periods that may have labelled rows
    former: Record | None  # what the history had of this period
    is_sent: bool  # or else it is judged anew, since an earlier period was
    n_left_out: int = 0

    @property
    def catalogue(self) -> Catalogue:
        return Summaries.of(self.plan).catalogue

    @property
    def period(self) -> Period:
        return self.judgement.record.period

    @cached_property
    def result(self) -> DriftResult:
        """What the caller is told. Unlike the history, it depends on what was told before."""
        result = replace(self._own_result, n_left_out=self.n_left_out)
        if self.judgement.is_tolerated or self._untold == self.judgement.news:
            return result
        return replace(
            result, is_new=bool(self._untold), incidents=self.telling.incidents(self._untold)
        )

    @cached_property
    def telling(self) -> Telling:
        return Telling(self.plan, self.judgement)

    @property
    def precedence(self) -> tuple[bool, ...]:
        """What makes a verdict stand for its batch: a page, an alarm, and then fresh rows."""
        former, record = self.former, self.judgement.record
        is_fresh = former is None or former.is_whole != record.is_whole
        is_fresh |= former is not None and not former.period.is_same_as(self.period)
        news = self._untold if is_fresh or not self.is_sent else []
        pages = any(record.in_alarm[subject].defect for subject in news)
        is_cut_off = self.judgement.comparison.coverage.is_excused
        return pages, bool(news), self.is_sent, is_fresh, is_fresh and not is_cut_off

    def to_record(self) -> Record:
        """Return what the history keeps. A period that only `fit` has sent has no result."""
        has_result = self.is_sent or (self.former is not None and self.former.result is not None)
        if not has_result:
            return unreported(self.telling.record())
        result = replace(self._own_result, null_distribution=np.zeros(0))
        return replace(self.judgement.record, told=result.incidents, result=result)

    @cached_property
    def effect_sizes(self) -> Array:
        """The size of the change in what each summary is about."""
        return effect_sizes(self.judgement.observed.deviations, self.period.n_rows, self.catalogue)

    @cached_property
    def _untold(self) -> list[Subject]:
        """The subjects of the new alarms that the caller has not had yet."""
        judgement, former = self.judgement, self.former
        if judgement.is_tolerated:
            return []
        if former is None:
            return judgement.news
        told = {(e.subject, bool(e.defect)) for e in former.in_alarm.values() if e.is_reported}
        told |= {(subject, False) for subject, _ in told}
        defects = {subject for subject, each in judgement.record.in_alarm.items() if each.defect}
        untold = [each for each in judgement.news if (each, each in defects) not in told]
        if self.is_sent:
            # More rows, or their labels, repeat no alarm. The same rows get the same answer.
            adds_to_former = set(former.period.deliveries) <= set(self.period.deliveries)
            has_more = adds_to_former and not former.period.is_same_as(self.period)
            return untold if has_more else judgement.news
        # A backfill moves all later thresholds a little, which alone is no news.
        gross = judgement.standing.yardstick.gross
        is_plain = not former.is_whole or judgement.observed.sizes.max() > gross
        is_plain |= not defects.isdisjoint(untold)
        return untold if is_plain and former.result is not None else []

    @cached_property
    def _own_result(self) -> DriftResult:
        judgement, catalogue, alpha = self.judgement, self.catalogue, self.settings.alpha
        yardstick, incidents = judgement.standing.yardstick, judgement.record.in_alarm.values()
        sizes = judgement.observed.sizes * catalogue.is_tested
        members = {name: np.flatnonzero(np.isin(catalogue.topics, t)) for name, t in _VIEWS.items()}
        strongest = {name: int(m[sizes[m].argmax()]) for name, m in members.items() if len(m)}
        scores = sizes[list(strongest.values())]
        # Past periods are ranked by their whole score, which is all that the p-value needs.
        ranking = Ranking(
            pvalues=yardstick.pvalues(scores),
            scores=np.vstack([scores, yardstick.scores[:, None].repeat(len(scores), axis=1)]),
        )
        is_whole = judgement.comparison.coverage.is_whole
        can_tell = is_whole and np.isfinite(judgement.observed.units).sum() > 1
        can_tell = bool(can_tell or incidents)
        setup = Setup(alpha, yardstick.can_reach(alpha) and can_tell, len(yardstick.scores) + 1, 0)
        of_views = self.effect_sizes[list(strongest.values())]
        ranked = aggregated_result(ranking, list(strongest), scores, of_views, setup)

        leading = [each.leading for each in incidents if each.leading is not None]
        effect_size = float(self.effect_sizes[leading or [int(sizes.argmax())]].max())
        margin = float(ndtri(1 - alpha / 2)) * math.sqrt(sampling_variance(self.period.n_rows))
        is_new = bool(judgement.news) and not judgement.is_tolerated
        start = (max if is_new else min)(incidents, key=lambda each: each.first_key, default=None)
        least_effect = self.settings.min_effect
        return DriftResult(
            **vars(replace(ranked, effect_size=effect_size, threshold=yardstick.threshold(alpha))),
            is_drift=bool(incidents) and not judgement.is_tolerated,
            is_tolerated=judgement.is_tolerated,
            effect_interval=(max(effect_size - margin, 0.0), effect_size + margin),
            min_effect=0.0 if isinstance(least_effect, Mapping) else least_effect,
            n_rows=self.period.n_rows,
            uncorrected_pvalue=ranked.pvalue,
            label=self.period.label,
            since=None if start is None else start.since,
            is_new=is_new,
            incidents=self.telling.incidents(judgement.news),
            surprise=float(sizes.max()),
            is_rule=not yardstick.can_reach(alpha) and can_tell,
        )
