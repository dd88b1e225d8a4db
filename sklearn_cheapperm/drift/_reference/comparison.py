"""One batch against the reference: the single computation behind a verdict and its explanation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._engine.features.base import side_by_side
from ..._engine.parallel import Runner
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.combined import Combined
from ..._engine.verdict.few_arrangements import DistanceRanking
from ..._engine.verdict.permutation import permuted_values
from ..._engine.verdict.ranking import judge
from ..._engine.verdict.two_stage import TwoStageRanking
from ..._inputs.ids import NO_COMMON_STRATUM
from ..._inputs.seeds import stream
from ..._results import AggregatedResult
from ..._threads import one_blas_thread
from ..._typing import Array
from .._reading.reader import Encoded
from .._results import DriftResult
from .._views.base import View, ViewOutcome
from .._views.pairs import PairsView
from .baseline import Baseline
from .design import Layout
from .effects import (
    Effect,
    ViewEffects,
    batch_effect,
    pair_or_column,
    view_effects,
    with_column_shift,
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """All views share their permutations. One BLAS thread gives every process the same digits."""

    baseline: Baseline
    layout: Layout
    statistic: Combined  # with one part for each view
    n_permutations: int

    @classmethod
    @one_blas_thread()
    def of(cls, baseline: Baseline, batch: Encoded, n_permutations: int, runner: Runner) -> Self:
        layout = baseline.lay_out(batch, runner)
        if len(layout.order) == 0:
            held, views = baseline.sample.rows, baseline.views
            layout = Layout.immovable(held, batch, views, runner, NO_COMMON_STRATUM)
        return cls(baseline, layout, baseline.views.statistic(layout), n_permutations)

    @property
    def batch(self) -> Encoded:
        return self.layout.batch

    @one_blas_thread()
    def permute(self, statistic: BinnedStatistic) -> Array:
        rng = stream(self.baseline.seed, "permutations")
        return permuted_values(statistic, self.n_permutations, rng)

    @cached_property
    def ranking(self) -> TwoStageRanking:
        values = self.permute(self.statistic)
        # Each statistic has one top rank to give, and at the 5% level those may be too many.
        has_few_arrangements = self.statistic.scheme.count() <= 20 * values.shape[1]
        clusters = self.batch.clusters
        has_few_clusters = clusters is not None and len(np.unique(clusters)) <= 4
        kind = DistanceRanking if has_few_arrangements and has_few_clusters else TwoStageRanking
        return kind(self.statistic, values)

    def outcome(self, view: int, alpha: float) -> ViewOutcome:
        """Return the permuted values and the strongest statistics of the view at this position."""
        parts = self.statistic.parts
        span = side_by_side([len(part.tolerance()) for part in parts])[view]
        n_rejected = int((self.ranking.pvalues(view) <= alpha).sum())
        strongest = np.argsort(-self.ranking.scores(view))[: max(1, n_rejected)]
        return ViewOutcome(parts[view], self.ranking.values[:, span], strongest.tolist())

    def effects(self, view: int, alpha: float) -> ViewEffects:
        """Return the effect sizes of the view at this position."""
        rejects = self.ranking.pvalues(view) <= alpha
        return view_effects(self._views[view], self.statistic.parts[view], rejects)

    @one_blas_thread()
    def verdict(self, alpha: float, min_effect: float, remedy: str | None) -> DriftResult:
        is_joint_only = self.baseline.views.is_joint_only
        result, effect = (self._by_kernel if is_joint_only else self._by_view)(alpha, remedy)
        is_drift = result.reject and effect.size >= min_effect
        return DriftResult(
            **vars(replace(result, effect_size=effect.size)),
            is_drift=is_drift,
            is_new=is_drift,
            effect_interval=effect.interval(alpha),
            min_effect=min_effect,
            n_rows=len(self.batch),
            uncorrected_pvalue=result.pvalue,
        )

    def _by_view(self, alpha: float, remedy: str | None) -> tuple[AggregatedResult, Effect]:
        """Return a result with an entry for each view, and the batch's effect size."""
        of_views = [self.effects(view, alpha) for view in range(len(self._views))]
        effects = [self._or_column_shift(v, each.largest()) for v, each in enumerate(of_views)]
        effects = self._without_echoes(effects, of_views)
        result = self.ranking.result(np.array([effect.size for effect in effects]), alpha, remedy)
        return result, batch_effect(effects, [bool(each.rejects.any()) for each in of_views])

    def _by_kernel(self, alpha: float, remedy: str | None) -> tuple[AggregatedResult, Effect]:
        """Return a result with an entry for each statistic of the only view, and the effect."""
        [statistic] = self.statistic.parts
        result = judge(statistic, self.ranking.values, alpha, remedy)
        assert isinstance(result, AggregatedResult)
        every_one = np.ones(len(result.names), dtype=bool)
        largest = view_effects(self._views[0], statistic, rejects=every_one).largest()
        return result, self._or_column_shift(0, largest)

    def _without_echoes(self, effects: list[Effect], of_views: list[ViewEffects]) -> list[Effect]:
        """Return the views' effects, with a pair's replaced by its column's if that explains it.

        A shifted column parts from its close partners, and that pair must not outweigh it.
        """
        views = self.baseline.views
        if not views.has_column_shifts or list(views.by_name)[:2] != ["columns", "pairs"]:
            return effects
        (columns, pairs, *_), (of_columns, of_pairs, *others) = self._views, effects
        assert isinstance(pairs, PairsView)
        members = pairs.largest_pair(of_pairs.statistic, of_pairs.position)
        n_columns = len(columns.effect_factors())
        of_members = of_views[0].among(
            np.isin(np.arange(len(of_views[0].sizes)) % n_columns, members)
        )
        return [of_columns, pair_or_column(of_pairs, of_members), *others]

    def _or_column_shift(self, view: int, effect: Effect) -> Effect:
        if not self.baseline.views.has_column_shifts:
            return effect
        return with_column_shift(
            effect, self._views[view].column_shifts(self.layout.bins, self.layout)
        )

    @property
    def _views(self) -> list[View]:
        return list(self.baseline.views.by_name.values())
