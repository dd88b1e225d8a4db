"""One batch against the reference: the single computation behind a verdict and its explanation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._engine.parallel import Runner
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import Combined
from .._engine.statistics.differences import MOST_EFFECT
from .._engine.verdict.permutation import permuted_values
from .._engine.verdict.ranking import judge
from .._engine.verdict.two_stage import TwoStageRanking
from .._inputs.seeds import stream
from .._threads import one_blas_thread
from .._typing import Array
from ._baseline import Baseline, Layout
from ._interval import effect_interval
from ._reader import Encoded
from ._results import DriftResult


@dataclass(frozen=True, eq=False)
class Comparison:
    """All views share their permutations. One BLAS thread gives every process the same digits."""

    baseline: Baseline
    batch: Encoded
    layout: Layout
    statistic: Combined
    n_permutations: int
    runner: Runner

    @classmethod
    @one_blas_thread()
    def of(cls, baseline: Baseline, batch: Encoded, n_permutations: int, runner: Runner) -> Self:
        layout = baseline.lay_out(batch)
        statistic = baseline.statistic(batch, layout, runner)
        return cls(baseline, batch, layout, statistic, n_permutations, runner)

    @one_blas_thread()
    def permute(self, statistic: BinnedStatistic) -> Array:
        rng = stream(self.baseline.split.seed, "permutations")
        return permuted_values(statistic, self.n_permutations, rng)

    @cached_property
    def rounds(self) -> TwoStageRanking:
        return TwoStageRanking(self.statistic, self.permute(self.statistic))

    @one_blas_thread()
    def verdict(self, alpha: float, min_effect: float, remedy: str | None) -> DriftResult:
        views, parts = self.baseline.views, self.statistic.parts
        if views.is_joint_only:  # Its own statistics are then the result's names.
            result = judge(parts[0], self.rounds.values, alpha, remedy)
            view, index = 0, int(result.effect_sizes.argmax())  # type: ignore[attr-defined]
            effect = result.effect_size
        else:
            effects = [np.minimum(part.effect_sizes(), MOST_EFFECT) for part in parts]
            rejects = [self.rounds.pvalues(v) <= alpha for v in range(len(parts))]
            # Within a view, the largest effect among the statistics that rejected, if any did.
            best = [
                int(np.where(r | ~r.any(), e, -1).argmax())
                for e, r in zip(effects, rejects, strict=True)
            ]
            sizes = np.array([e[i] for e, i in zip(effects, best, strict=True)])
            rejected = [v for v, own in enumerate(rejects) if own.any()]
            view = max(rejected or [len(parts) - 1], key=lambda v: sizes[v])
            index, effect = best[view], float(sizes[view])
            result = replace(self.rounds.result(sizes, alpha, remedy), effect_size=effect)
        low, high = effect_interval(parts[view], index, alpha)
        return DriftResult(
            **vars(result),
            is_drift=result.reject and effect >= min_effect,
            effect_interval=(min(low, effect), max(high, effect)),
            min_effect=min_effect,
            n_rows=len(self.batch),
            uncorrected_pvalue=result.pvalue,
        )
