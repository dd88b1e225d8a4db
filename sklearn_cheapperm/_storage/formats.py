"""Every format that a release has stored, and the way from each to the next.

1. Release 0.1.0: the objects themselves, under the private names that they had.
2. Plain data; see `parts`.
"""

import sys
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from .parts import TAG, Relic, rewrite

FORMAT = 2

State = dict[str, Any]

#: The names in pickles of format 1.
_PUBLIC_1 = {
    "CheapMMDTest": "homogeneity._mmd",
    "CheapMMDAggTest": "homogeneity._mmd_agg",
    "CheapEnergyTest": "homogeneity._energy",
    "CheapL2Test": "homogeneity._l2",
    "CheapMannWhitneyTest": "homogeneity._mann_whitney",
    "CheapPolynomialTest": "homogeneity._polynomial",
    "CheapQuadraticTest": "homogeneity._quadratic",
    "CheapRFFTest": "homogeneity._rff",
    "CheapWelchTest": "homogeneity._welch",
    "CheapDistanceCovarianceTest": "independence._distance_covariance",
    "CheapHSICTest": "independence._hsic",
    "CheapHSICAggTest": "independence._hsic_agg",
    "CheapJointIndependenceTest": "independence._joint",
    "CheapL2IndependenceTest": "independence._l2",
    "CrossHSICTest": "baselines._cross_hsic",
    "CrossMMDTest": "baselines._cross_mmd",
    "CheapDriftDetector": "drift._detector",
    "BlockKernel": "kernels._pairwise",
    "LimitError": "_inputs.limits",
    **dict.fromkeys(["DriftMonitor", "DriftError", "DriftWarning"], "drift._monitor"),
    **dict.fromkeys(["DriftResult", "DriftExplanation"], "drift._results"),
    **dict.fromkeys(["Result", "PermutationResult", "AggregatedResult"], "_engine.result"),
}
_PRIVATE_1 = {
    "_engine.bins": "Bins",
    "_engine.dependence": "ShuffledDependence SwappedDependence",
    "_engine.discrepancy": "Discrepancy",
    "_engine.feature_sums": "FeatureSums",
    "_engine.location": "RankSum Welch",
    "_engine.pair_sums": "PairSums",
    "_engine.polynomial": "Polynomial",
    "_engine.stream": "FeatureStream _Sample",
    "_engine.swaps": "RowShuffles Swaps",
    "_inputs.columns": "Columns",
    "drift._codecs": "Categories Numbers",
    "drift._encoding": "ColumnEncoder Schema SparseEncoder",
    "drift._reference": "ReferenceSums",
    "kernels._fourier": "FourierFeatures",
    "kernels._histogram": "Histogram",
    "kernels._linear": "LinearKernel",
    "kernels._pairwise": "NegativeDistance PairwiseKernel PrecomputedKernel SklearnKernel",
    "kernels._radial": "DeltaKernel DistanceKernel ExponentialKernel",
}


def revive_old_names(public: Mapping[str, Any]) -> None:
    """Let pickle find each name of format 1 that has since moved or gone.

    Call this once the whole package is imported, so that no stand-in hides a real module.
    """
    found = [(module, public[name]) for name, module in _PUBLIC_1.items()]
    for module, names in _PRIVATE_1.items():
        found += [(module, type(name, (Relic,), {})) for name in names.split()]
    for module, cls in found:
        name = f"sklearn_cheapperm.{module}"
        vars(sys.modules.setdefault(name, ModuleType(name))).setdefault(cls.__name__, cls)


def upgrade(state: State, number: int, kinds: Collection[str]) -> State:
    """A packed state of that format in today's. `kinds` names its class and that one's bases."""
    for step in _STEPS[number - 1 :]:
        state = step(state, kinds)
    return state


def _from_1(state: State, kinds: Collection[str]) -> State:
    return {name: rewrite(value, _part_from_1) for name, value in state.items()}


def _part_from_1(tag: str, fields: State) -> State:
    if tag == "Bins":
        fields["blocks"] = np.where(fields.pop("is_movable"), 0, -1)
    return {TAG: {"_Sample": "StreamedSample"}.get(tag, tag), **fields}


_STEPS = [_from_1]
