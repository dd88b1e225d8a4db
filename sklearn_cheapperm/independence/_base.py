"""The steps that all cheap tests of independence share."""

from typing import Any

import numpy as np

from .._base import CheapTest
from .._engine.schemes.runs import run_length, warn_of_few_runs
from .._engine.schemes.swaps import FEW_TUPLES, Swaps, plan_groups, shift_table, tuple_size
from .._engine.statistics.dependence import Dependence, ShuffledDependence, SwappedDependence
from .._inputs.parameters import check_choice, is_word
from .._typing import Rows
from ._input import VariablesInput


class IndependenceTest(CheapTest, VariablesInput):
    """Read, pick kernels, lay out tuples, and sum. A subclass may choose other kernels."""

    def _summarize(self, X: Any, y: Any, *, learn: bool) -> Dependence:
        check_choice(self.swap_size, "swap_size", ("auto", 2, 4, 8, "all"))
        return self._statistic(self._encode(X, y, learn=learn))

    def _statistic(self, variables: list[Rows]) -> Dependence:
        n, swaps = variables[0].shape[0], self._plan_swaps(variables)
        order = np.arange(n) if swaps is None else swaps.order_rows(n, self._shuffler())
        grams = [k.bind(rows, order) for k, rows in zip(self._kernels, variables, strict=True)]
        if swaps is None:
            return ShuffledDependence.of(grams)
        return SwappedDependence.of(grams, swaps, self._runner())

    def _plan_swaps(self, variables: list[Rows]) -> Swaps | None:
        """The layout in tuples and groups, or None to permute single rows."""
        n, n_variables = variables[0].shape[0], len(variables)
        length = 1
        if not self.shuffle and is_word(self.n_bins, "auto"):
            length = run_length(variables)
            warn_of_few_runs(n, length, least_runs=16)
        n_bins = min(self.n_bins, n) if isinstance(self.n_bins, int | np.integer) else n // length

        if self.swap_size == "auto":
            is_few = n < FEW_TUPLES * tuple_size(n_variables, 8) and n_bins == n and self.shuffle
            if is_few or self.n_bins is None:
                return None
            # With few bins, narrower swaps leave more groups, and so more arrangements.
            k = 8 if n_bins >= 32 and n_variables == 2 else 4 if n_bins >= 16 else 2
        elif self.swap_size == "all":
            return None
        else:
            k = int(self.swap_size)

        width = tuple_size(n_variables, k)
        if n < width:
            raise ValueError(f"swap_size={k} needs at least {width} rows; got {n}. Use 'all'.")
        n_groups = plan_groups(n // width, width, self.n_bins, length)
        return Swaps(shift_table(n_variables, k), n // width, n_groups)
