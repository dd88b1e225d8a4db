"""The views of a table, and their shares of alpha."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._engine.features.base import Joined
from ..._engine.features.landmarks import count_landmarks
from ..._engine.kernels.choose import bandwidths_of, choose_kernels
from ..._engine.kernels.linear import LinearKernel
from ..._engine.kernels.pairwise import PrecomputedKernel
from ..._engine.schemes.subsets import BinSubsets
from ..._engine.statistics.combined import Combined, within_strata
from ..._inputs.parameters import check_weights, is_sequence, is_word, require
from ..._inputs.seeds import stream
from ..._storage import storable
from ..._typing import Array, Rows
from .._reading.encoders import EMBEDDING_COLUMNS, ColumnEncoder, Encoder
from .base import BinnedRows, FeatureView, View
from .cells import NumberCells
from .columns import ColumnsView
from .exact import ExactView
from .joint import JointView
from .pairs import PairsView

VIEWS = ("columns", "pairs", "joint")
_SHARES = {"columns": 0.5, "pairs": 0.15, "joint": 0.35}
#: What moves an embedding is seldom one column.
_EMBEDDING_SHARES = {"columns": 0.1, "pairs": 0.02, "joint": 0.88}


@storable("Views")
@dataclass(frozen=True, eq=False)
class Views:
    """Those that were asked for and that the table allows, in the order of `VIEWS`."""

    by_name: dict[str, View]
    shares: Array
    bandwidths: tuple[float | None, ...]
    #: Whether the joint view alone was asked for, which leaves columns to be tested apart.
    is_joint_only: bool
    #: Stored detectors whose effect sizes lack `column_shifts` keep them so, for `min_effect`.
    has_column_shifts: bool = False

    @classmethod
    def learn(
        cls,
        wanted: Any,
        encoder: Encoder,
        values: Rows,
        seed: int,
        *,
        n_landmarks: Any,
        kernel: Any,
        weights: Any = None,
        **kernel_options: Any,
    ) -> Self:
        """Learn the wanted views from the values of the rows set aside."""
        is_valid = is_sequence(wanted) and len(wanted) and all(view in VIEWS for view in wanted)
        require(is_valid, "views", wanted, f"a sequence of one or more of {VIEWS}")
        rows = encoder.matrix(values, compact=True)
        kernels, names = choose_kernels(kernel, rows, stream(seed, "bandwidth"), **kernel_options)
        has_rows = not any(isinstance(each, PrecomputedKernel) for each in kernels)
        require(has_rows, "kernel", kernel, "one that can be computed for new rows")
        weights, is_dense = check_weights(weights, names), isinstance(encoder, ColumnEncoder)
        # No landmark resembles a wide sparse row.
        is_exact = n_landmarks is None or (is_word(n_landmarks, "auto") and not is_dense)
        count = 0 if is_exact else count_landmarks(n_landmarks)

        views: dict[str, View] = {}
        if "columns" in wanted and isinstance(encoder, ColumnEncoder):
            views["columns"] = ColumnsView.learn(encoder.codecs, values)
        if "pairs" in wanted and isinstance(encoder, ColumnEncoder):
            pairs = PairsView.learn(encoder.codecs, values)
            views |= {"pairs": pairs} if pairs else {}
        if "joint" in wanted and is_exact:
            # A centre taken from each batch would not match the reference's stored sums.
            fixed = [
                replace(k, centred=False) if isinstance(k, LinearKernel) else k for k in kernels
            ]
            views["joint"] = ExactView(encoder, fixed, names, weights)
        elif "joint" in wanted:
            rng = stream(seed, "landmarks")
            views["joint"] = JointView.learn(encoder, values, kernels, names, weights, count, rng)
        expected = (
            "such that one applies: pairs need two columns that vary, and wide sparse rows 'joint'"
        )
        require(views, "views", wanted, expected)

        shares = _EMBEDDING_SHARES if is_embedding(views.get("columns")) else _SHARES
        bandwidths = tuple(b for each in kernels for b in bandwidths_of(each))
        view_shares = np.array([shares[name] for name in views])
        return cls(views, view_shares, bandwidths, set(wanted) == {"joint"}, has_column_shifts=True)

    @property
    def exact(self) -> ExactView | None:
        joint = self.by_name.get("joint")
        return joint if isinstance(joint, ExactView) else None

    @cached_property
    def features(self) -> Joined:
        """The features of all views but the exact one."""
        return Joined([view for view in self.by_name.values() if isinstance(view, FeatureView)])

    def statistic(self, rows: BinnedRows) -> Combined:
        """Return the views' statistics combined, with one part for each view."""
        views = self.by_name.values()
        takes_subsets = all(view.takes_subsets for view in views)
        bins = BinSubsets.if_quicker(rows.bins) if takes_subsets else rows.bins
        parts = [within_strata(view.statistic(bins, rows)) for view in views]
        return Combined(scheme=bins, parts=parts, names=list(self.by_name), weights=self.shares)


def is_embedding(view: View | None) -> bool:
    """Return whether this is a view of very many columns, all of them continuous."""
    columns = view.columns if isinstance(view, ColumnsView) else ()
    is_continuous = all(isinstance(cells, NumberCells) and cells.seen is None for cells in columns)
    return len(columns) >= EMBEDDING_COLUMNS and is_continuous
