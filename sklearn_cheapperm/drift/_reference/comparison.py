"""One batch against the reference: the single computation behind a verdict and its explanation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._engine.features.base import side_by_side
from ..._engine.parallel import Runner
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.combined import Combined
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
from .._views.base import ViewOutcome
from .baseline import Baseline
from .design import Layout
from .effects import Effect, batch_effect, view_effect
from .interval import effect_interval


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
            raise ValueError(NO_COMMON_STRATUM)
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
        return TwoStageRanking(self.statistic, self.permute(self.statistic))

    def outcome(self, view: int, alpha: float) -> ViewOutcome:
        """What the permutations made of the view at this position."""
        parts = self.statistic.parts
        span = side_by_side([len(part.tolerance()) for part in parts])[view]
        n_rejected = int((self.ranking.pvalues(view) <= alpha).sum())
        strongest = np.argsort(-self.ranking.scores(view))[: max(1, n_rejected)]
        return ViewOutcome(parts[view], self.ranking.values[:, span], strongest.tolist())

    @one_blas_thread()
    def verdict(self, alpha: float, min_effect: float, remedy: str | None) -> DriftResult:
        is_joint_only = self.baseline.views.is_joint_only
        result, effect = (self._by_kernel if is_joint_only else self._by_view)(alpha, remedy)
        low, high = effect_interval(effect.statistic, effect.position, alpha)
        return DriftResult(
            **vars(replace(result, effect_size=effect.size)),
            is_drift=result.reject and effect.size >= min_effect,
            effect_interval=(min(low, effect.size), max(high, effect.size)),
            min_effect=min_effect,
            n_rows=len(self.batch),
            uncorrected_pvalue=result.pvalue,
        )

    def _by_view(self, alpha: float, remedy: str | None) -> tuple[AggregatedResult, Effect]:
        """The result whose names are the views."""
        effects = [
            view_effect(part, rejects=self.ranking.pvalues(view) <= alpha)
            for view, part in enumerate(self.statistic.parts)
        ]
        sizes = np.array([effect.size for effect in effects])
        return self.ranking.result(sizes, alpha, remedy), batch_effect(effects)

    def _by_kernel(self, alpha: float, remedy: str | None) -> tuple[AggregatedResult, Effect]:
        """The result whose names are the statistics of the only view."""
        [statistic] = self.statistic.parts
        result = judge(statistic, self.ranking.values, alpha, remedy)
        assert isinstance(result, AggregatedResult)
        largest = int(result.effect_sizes.argmax())
        return result, Effect(result.effect_size, statistic, largest, result.reject)
