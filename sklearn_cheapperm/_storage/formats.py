"""Every format that a release has stored, and the way from each to the next.

1. Release 0.1.0: the objects themselves, under the private names that they had.
2. Release 0.2.0: plain data; see `parts`.
3. Release 0.3.0: the same, with other parts in a detector.
4. The same, with a history that holds sums of all rows.
"""

import sys
import zlib
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from .parts import TAG, Relic, rewrite

FORMAT = 4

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
    """Convert a packed state from format `number` to the current one.

    `kinds` names the state's class and that one's bases.
    """
    for step in _STEPS[number - 1 :]:
        state = step(state, kinds)
    return state


def _from_1(state: State, kinds: Collection[str]) -> State:
    state = {
        k: rewrite(v, _part_from_1) if k[0] == "_" or k[-1] == "_" else v for k, v in state.items()
    }
    if "CheapDriftDetector" in kinds:
        state = _detector_from_1(state)
    if "DriftMonitor" in kinds and "n_features_in_" in state:
        names = list(state.get("feature_names_in_", [])) or None
        state["_columns"] = _part("Columns", count=state["n_features_in_"], names=names)
    if "PermutationResult" in kinds:
        state["can_reject"] = 1 / (len(state["null_distribution"]) + 1) <= state["alpha"]
        state["n_left_out"] = 0
    if "DriftResult" in kinds:
        state |= {"label": None, "since": None}
    if "DriftExplanation" in kinds:
        old = state["features"]
        features = np.array(
            [(*row, "") for row in old.tolist()], [*old.dtype.descr, ("change", "O")]
        )
        state |= {"features": features.view(np.recarray), "pairs": features[:0].view(np.recarray)}
        state |= {"is_joint": state["result"].reject, "n_empty_rows": 0, "overlays": {}}
    return state


def _detector_from_1(state: State) -> State:
    """Convert a drift detector's state from format 1 to format 2.

    In format 1 it had the exact joint view alone, and held codes where values are held now.
    """
    state |= {"views": ("joint",), "n_landmarks": None}
    if "_sums" not in state:
        return state
    encoder = state.pop("_encoder")
    (original, codes) = state.pop("_original")
    sums = state.pop("_sums")
    n, preprocessor = state["n_reference_"], state["preprocessor_"]
    values = _values_from_1(encoder, state.pop("_reference"))
    originals = None if preprocessor is None else _values_from_1(original, codes)
    exact = {name: state.pop(f"_{name}") for name in ("kernels", "names", "weights")}
    keys = np.arange(n) / n
    state["_baseline"] = _part(
        "Baseline",
        reader=_part(
            "Reader",
            schema=state.pop("_schema"),
            original=original,
            preprocessor=preprocessor,
            output=None if preprocessor is None else encoder,
        ),
        views=_part(
            "Views",
            by_name={"joint": _part("ExactView", encoder=encoder, sums=sums, **exact)},
            shares=np.ones(1),
            bandwidths=state["bandwidths_"],
            is_joint_only=True,
        ),
        split=_part("Split", seed=state["_seed"], shuffle=state["shuffle"], n_first=n),
        n_bins=sums["n_bins"],
        least_length=sums["least_length"],
        capacity=sys.maxsize,
        n_seen=n,
        reference=_part(
            "Reference",
            rows=_part("Encoded", values=values, originals=originals),
            keys=keys,
            places=None,
            n_rows=n,
            totals=None,
        ),
    )
    return state


def _values_from_1(encoder: State, codes: Any) -> Any:
    """Return values that an encoder of format 1 would turn into these codes."""

    def unsquashed(scores: Any) -> Any:
        far = np.copysign(4 + np.expm1(np.abs(scores) - 4), scores)
        return np.where(np.abs(scores) > 4, far, scores)

    if encoder[TAG] == "SparseEncoder":
        rows = codes.tocsr(copy=True)
        rows.data = unsquashed(rows.data) * encoder["scales"][rows.indices]
        return rows
    columns = []
    for codec, column in zip(encoder["codecs"], codes, strict=True):
        if codec[TAG] == "Numbers":
            columns.append(
                codec["centre"] + unsquashed(column) * (codec["scale"] or abs(codec["centre"]) + 1)
            )
        else:  # The 16 shared codes keep only the remainder of a checksum.
            common = (zlib.crc32(key.encode(errors="backslashreplace")) for key in codec["common"])
            columns.append(np.array([np.nan, *range(16), *common])[column])
    return np.column_stack(columns)


def _part(tag: str, **fields: Any) -> State:
    return {TAG: tag, **fields}


def _part_from_1(tag: str, fields: State) -> State:
    if tag == "Bins":
        fields["blocks"] = np.where(fields.pop("is_movable"), 0, -1)
    if tag == "ColumnEncoder":
        fields["entries"] = [0] * len(fields["codecs"])
    return {TAG: {"_Sample": "StreamedSample"}.get(tag, tag), **fields}


def _from_2(state: State, kinds: Collection[str]) -> State:
    if "DriftResult" in kinds:
        state = state | {"is_new": state["is_drift"], "surprise": None, "is_rule": False}
    if "DriftExplanation" in kinds:
        state = state | {"notices": (), "segments": {}, "courses": {}, "impact": {}}
    return {k: rewrite(v, _part_from_2) if "_" in (k[0], k[-1]) else v for k, v in state.items()}


#: The fields of format 2 that have other names now.
_RENAMED_2 = {
    "StreamedSample": {"rungs": "doubling_sums"},
    "CategoryCells": {"places": "seen_slots", "rising": "ordered_slots"},
    "Levels": {"marks": "breaks"},
    "Reference": {"places": "row_numbers"},
    "Baseline": {"reference": "sample"},
}


def _part_from_2(tag: str, fields: State) -> State:
    fields = {_RENAMED_2.get(tag, {}).get(name, name): value for name, value in fields.items()}
    if tag == "Split":
        is_shuffled = fields.pop("shuffle")
        if fields.get("clusters") is not None:
            return _part("ClusterSplit", **fields)
        fields.pop("clusters", None)
        return _part("RandomSplit" if is_shuffled else "OrderedSplit", **fields)
    if tag == "Baseline":
        fields = _baseline_from_2(fields)
        _note_printed_keys(fields)
    return _part(tag, **fields)


def _baseline_from_2(fields: State) -> State:
    """Convert the fields of a baseline from format 2 to format 3.

    In format 2 it had no design, and its exact view held the sums of the reference.
    """
    n_bins, least_length = fields.pop("n_bins"), fields.pop("least_length")
    if replays := fields.pop("replays", None):
        fields["aside_checksums"] = replays["marks"]
    kernel_sums = fields["views"]["by_name"].get("joint", {}).pop("sums", None)
    fields["sample"]["kernel_sums"] = kernel_sums
    if fields["reader"]["schema"].get("ids"):
        return fields | {"design": _part("GroupedRows", n_bins=n_bins)}
    kind = "IndependentRows" if kernel_sums is None else "IndependentRowsExactKernel"
    return fields | {"design": _part(kind, n_bins=n_bins, least_length=least_length)}


def _note_printed_keys(baseline: State) -> None:
    """Record the digests of categories and IDs that a baseline of format 2 holds.

    They are digests of printed values, which its reader must now look for.
    """
    reader, rows = baseline["reader"], baseline["sample"]["rows"]
    if reader.get("output") is None:
        held = [(reader["original"], rows["values"])]
    else:
        held = [(reader["original"], rows["originals"]), (reader["output"], rows["values"])]
    for encoder, values in held:
        for j, codec in enumerate(encoder.get("codecs", [])):
            if codec[TAG] == "Categories":
                checksums = values[~np.isnan(values[:, j]), j]
                codec["printed_checksums"] = np.unique(checksums).astype(np.uint32)
    ids = {name: rows[name] for name in ("clusters", "strata") if rows.get(name) is not None}
    if "clusters" in ids:
        ids["clusters"] = np.append(ids["clusters"], baseline["split"]["clusters"])
    reader["printed_ids"] = {name: np.unique(numbers) for name, numbers in ids.items()}


#: The parts of a history in format 3.
_HISTORY_3 = {"History", "Summaries", "PeriodRecord", "PeriodRows", "Residuals", "Incident"}
_HISTORY_3 |= {"RowCount", "ColumnSummaries", "PairSummaries", "JointDistances", "ModelSummaries"}


def _from_3(state: State, kinds: Collection[str]) -> State:
    """Convert a state from format 3 to format 4.

    A history becomes plain dicts, which the detector converts, as that takes summing rows.
    """
    if "HistoryDriftDetector" not in kinds:
        return state
    state = state | {"segments": None, "keep_rows": True, "n_jobs": None, "verbose": False}
    if "_history" in state:
        old = {name: state.pop(f"_{name}") for name in ("history", "reader", "results")}
        state["_history_of_format_3"] = rewrite(old, _part_from_3)
    return state


def _part_from_3(tag: str, fields: State) -> State:
    return {"kind": tag, **fields} if tag in _HISTORY_3 else _part(tag, **fields)


_STEPS = [_from_1, _from_2, _from_3]
