"""How a test of independence reads its variables, and picks their kernels."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._base import BaseTest
from .._engine.kernels.base import Kernel
from .._engine.kernels.choose import bandwidths_of, choose_kernel
from .._engine.kernels.ladder import HALVINGS, Ladder, Scales, check_scales
from .._engine.kernels.radial import DeltaKernel
from .._inputs.categories import as_codes, is_categorical
from .._inputs.columns import Columns
from .._inputs.pairs import check_paired, refuse_flat_features
from .._inputs.parameters import check_positive, is_sequence, is_word, spread
from .._inputs.samples import read_target
from .._inputs.tables import Table
from .._inputs.values import as_numbers
from .._typing import Rows


class VariablesInput(BaseTest):
    """From `fit`'s arguments to the rows and the kernel of each variable."""

    def _read(self, X: Any, y: Any, *, learn: bool) -> list[Table]:
        first = replace(self._read_features(X, learn=learn), name="Y")
        second = read_target(y, "Z")
        if learn:
            self._target_columns = Columns.of(second)
        check_paired(first, second)
        return [first, self._target_columns.match(second, type(self).__name__)]

    def _encode(self, X: Any, y: Any, *, learn: bool) -> list[Rows]:
        tables = self._read(X, y, learn=learn)
        if learn:
            self._categorical = self._find_categories(tables)
            if self._categorical != [False, True]:  # which says outright that they are labels
                refuse_flat_features(tables[0], tables[1])
        pairs = list(zip(tables, self._categorical, strict=True))
        variables = [
            as_codes([table]) if is_coded else as_numbers(table) for table, is_coded in pairs
        ]
        numeric = [
            rows for rows, (_, is_coded) in zip(variables, pairs, strict=True) if not is_coded
        ]
        if any(rows.dtype != np.float32 for rows in numeric):
            variables = [rows.astype(np.float64, copy=False) for rows in variables]
        if learn:
            self._kernels = self._choose_kernels(variables)
        return variables

    #: What `bandwidth_scales="auto"` stands for.
    _ladder: ClassVar[Ladder] = HALVINGS

    def _scales(self, n_variables: int) -> list[Scales]:
        """The factors on each variable's bandwidth, one for each level."""
        if hasattr(self, "bandwidth_scales"):
            weights = getattr(self, "weights", None)
            return [check_scales(self.bandwidth_scales, self._ladder, weights)] * n_variables
        scales = spread(self.bandwidth_scale, "bandwidth_scale", n_variables)
        return [[check_positive(scale, "bandwidth_scale")] for scale in scales]

    def _level_names(self) -> list[str]:
        """What a result calls each level: by its scale, or each variable's if they differ."""
        bandwidths = [each for each in map(bandwidths_of, self._kernels) if each[0]]
        if not bandwidths:
            return ["no bandwidth"]
        [given] = self._scales(1)
        scales = [np.array(b) / b[0] for b in bandwidths] if isinstance(given, Ladder) else [given]
        levels = np.transpose(scales)
        texts = (dict.fromkeys(f"{scale:.4g}" for scale in level) for level in levels)
        return [f"bandwidth_scale={' and '.join(each)}" for each in texts]

    def _find_categories(self, tables: list[Table]) -> list[bool]:
        """For each variable, whether its rows only need to be told equal or not."""
        return find_categories(self.kernel, "kernel", tables)

    def _choose_kernels(self, variables: list[Rows]) -> list[Kernel]:
        """A kernel for each variable, learned from that variable alone."""
        count = len(variables)
        kernels = spread(self.kernel, "kernel", count)
        bandwidths = spread(self.bandwidth, "bandwidth", count)
        parameters = spread(self.kernel_params, "kernel_params", count)
        scales = self._scales(count)
        chosen = [
            DeltaKernel()
            if self._categorical[v]
            else choose_kernel(
                kernels[v],
                rows,
                self._rng("bandwidth", v),  # Shared draws would tie the bandwidths to the pairing.
                bandwidth=bandwidths[v],
                scales=scales[v],
                parameters=parameters[v],
            )
            for v, rows in enumerate(variables)
        ]
        self.bandwidth_ = tuple(bandwidths_of(kernel)[0] for kernel in chosen)
        return chosen


def find_categories(choice: Any, name: str, tables: list[Table]) -> list[bool]:
    """Where "delta" is asked for, or one choice for all variables meets a column of labels."""
    return [
        is_word(asked, "delta") or (not is_sequence(choice) and is_categorical(table))
        for asked, table in zip(spread(choice, name, len(tables)), tables, strict=True)
    ]
