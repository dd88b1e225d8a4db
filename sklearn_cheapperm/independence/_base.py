"""The steps that all cheap tests of independence share."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._base import CheapTest
from .._engine.features.landmarks import Landmarks, count_landmarks, draw_rows
from .._engine.features.moments import Moments
from .._engine.schemes.neighbours import Follower, match_neighbours
from .._engine.schemes.runs import run_length, warn_of_few_runs
from .._engine.schemes.stratified_swaps import StratifiedSwaps
from .._engine.schemes.swaps import FEW_TUPLES, Swaps, plan_groups, shift_table, tuple_size
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import within_strata
from .._engine.statistics.covariance import shuffled_covariance, swapped_covariance
from .._engine.statistics.dependence import ShuffledDependence, SwappedDependence
from .._engine.sums.cross_products import Variable
from .._inputs.ids import NEIGHBOURS_AS_STRATA, Groups, Ids, read_ids, without_columns
from .._inputs.parameters import check_choice, is_integer, is_word, require
from .._inputs.tables import as_table
from .._inputs.values import take
from .._notices import warn
from .._typing import Array, Rows
from ._input import VariablesInput

#: The share of rows that strata may leave out without a warning.
_MOST_LEFT_OUT = 0.1


class IndependenceTest(CheapTest, VariablesInput):
    """Read, pick kernels, lay out tuples, and sum. A subclass may choose other kernels."""

    _honours: ClassVar[tuple[str, ...]] = ("strata", "covariate")
    #: The axes that landmarks keep at the first scale and at each other. Products square that.
    _n_axes: ClassVar[tuple[int, int]] = (128, 128)
    _takes_moments: ClassVar[bool] = False

    def _summarize(self, X: Any, y: Any, groups: Groups, *, learn: bool) -> BinnedStatistic:
        check_choice(self.swap_size, "swap_size", ("auto", 2, 4, 8, "all"))
        table = as_table(X, "X")
        ids = {name: read_ids(given, name, [table]) for name, given in groups.items()}
        variables = self._encode(without_columns(table, groups), y, learn=learn)
        n = variables[0].shape[0]
        swaps: Swaps | None
        if "covariate" in ids:
            swaps, order = self._plan_strata(self._match(variables, ids), len(variables))
        elif ids:
            swaps, order = self._plan_strata(ids["strata"], len(variables))
            _warn_of_rows_left_out(np.bincount(ids["strata"].codes), swaps.width, len(variables))
        else:
            swaps = self._plan_swaps(variables)
            order = np.arange(n) if swaps is None else swaps.order_rows(n, self._shuffler())
        return within_strata(self._statistic(variables, order, swaps))

    def _statistic(
        self, variables: list[Rows], order: Array, swaps: Swaps | None
    ) -> BinnedStatistic:
        """The statistic of the rows in this order. Without swaps, single rows are permuted."""
        if (count := self._count_landmarks()) is not None:
            mapped = [self._mapped(v, rows, count) for v, rows in enumerate(variables)]
            if swaps is None:
                return shuffled_covariance(mapped, self._ridges())
            return swapped_covariance(mapped, self._ridges(), order, swaps, self._runner())
        grams = [k.bind(rows, order) for k, rows in zip(self._kernels, variables, strict=True)]
        if swaps is None:
            return ShuffledDependence.of(grams)
        return SwappedDependence.of(grams, swaps, self._runner())

    def _count_landmarks(self) -> int | None:
        n_landmarks = getattr(self, "n_landmarks", None)
        return None if n_landmarks is None else count_landmarks(n_landmarks)

    def _ridges(self) -> Sequence[float]:
        return [math.inf]

    def _mapped(self, v: int, rows: Rows, count: int) -> Variable:
        """One variable with its features. Shared draws would tie the landmarks to the pairing."""
        rng = self._row_drawer([rows], "landmarks", v, are_codes=self._categorical[v])
        drawn = draw_rows(rows.shape[0], count, rng)
        landmarks = Landmarks.of(self._kernels[v], rows, drawn, count)
        has_moments = self._takes_moments and self.bandwidth_[v] is not None
        moments = Moments.of(take(rows, drawn)) if has_moments else None
        landmarks = landmarks.leading(*self._n_axes).narrowed_if_long(rows, drawn)
        return Variable(rows, landmarks, moments)

    def _match(self, variables: list[Rows], ids: dict[str, Ids]) -> Ids:
        """Return strata of neighbours in the covariate, each of which fills one tuple."""
        sizes = (self.swap_size,) * 2 if is_integer(self.swap_size) else (2, 8)
        least, most = (tuple_size(len(variables), int(k)).bit_length() - 1 for k in sizes)
        followers = [
            Follower(None if is_word(comparer, "precomputed") else rows)
            for comparer, rows in zip(self._comparers(len(variables)), variables, strict=True)
        ]
        strata, rng = ids["strata"].codes if "strata" in ids else None, self._rng("neighbours")
        runs, notice = match_neighbours(
            ids["covariate"].by_row, strata, followers, range(least, most + 1), rng
        )
        if notice:
            warn(notice)
        return Ids(runs, np.arange(runs.max() + 1))

    def _plan_strata(self, strata: Ids, n_variables: int) -> tuple[Swaps, Array]:
        """Tuples within strata, of the width that keeps the most information."""
        require(self.swap_size != "all", "swap_size", "all", "'auto', 2, 4 or 8 with strata")
        sizes = np.bincount(strata.codes)
        choices = (8, 4, 2) if self.swap_size == "auto" else (int(self.swap_size),)
        widths = {k: tuple_size(n_variables, k) for k in choices}
        kept = {k: (sizes // width).sum() * width * (1 - 1 / k) for k, width in widths.items()}
        # With few bins, narrower swaps leave more groups, and so more arrangements.
        able = [k for k in choices if not is_integer(self.n_bins) or 4 * k <= self.n_bins]
        k = max(able or choices[-1:], key=lambda k: kept[k])
        if kept[k] < 2:
            raise ValueError(
                f"Too few rows share a stratum: a swap takes {min(widths.values())}, and the "
                f"largest of the strata has {sizes.max()}. {NEIGHBOURS_AS_STRATA}"
            )
        names: Any = strata.values
        shifts = shift_table(n_variables, k)
        return StratifiedSwaps.lay_out(
            strata.codes, names, shifts, self.n_bins, self._rng("shuffle")
        )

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


def _warn_of_rows_left_out(stratum_sizes: Array, width: int, n_variables: int) -> None:
    """Rows that fill no tuple cannot be centred within their stratum, and so count for nothing."""
    n_rows, n_left_out = stratum_sizes.sum(), (stratum_sizes % width).sum()
    if n_left_out <= _MOST_LEFT_OUT * n_rows:
        return
    least_left_out = (stratum_sizes % tuple_size(n_variables, 2)).sum()
    remedy = NEIGHBOURS_AS_STRATA
    if least_left_out < n_left_out:
        remedy = f"The narrower swaps of swap_size=2 leave out {least_left_out:,}."
    warn(
        f"{n_left_out:,} of {n_rows:,} rows are left out: rows trade places {width} at a time "
        f"within their stratum, and these are left over. The test stays exact, but loses power. "
        f"{remedy} If one variable is a label, CheapEnergyTest().fit(X, labels, strata=...) "
        "takes strata of any size."
    )
