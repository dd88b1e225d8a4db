"""The steps that all cheap tests of homogeneity share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._base import CheapTest
from .._engine.kernels.base import Kernel
from .._engine.schemes.bins import Bins, plan_bins
from .._engine.schemes.groups import grouped_bins, paired_bins
from .._engine.schemes.lone_strata import lone_strata_notice
from .._engine.schemes.runs import run_length, warn_of_few_runs
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import within_strata
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.pairs import sum_pairs
from .._inputs.ids import (
    NO_COMMON_STRATUM,
    Groups,
    Ids,
    check_groups,
    check_pairs,
    named_columns,
    split_off_ids,
)
from .._inputs.parameters import check_alternative, check_flag, is_word, require
from .._inputs.samples import Samples, order_rows, read_target
from .._inputs.tables import as_table
from .._notices import warn
from .._typing import Array, Rows
from ._input import SamplesInput


class HomogeneityTest(CheapTest, SamplesInput):
    """Read, learn without the labels, cut bins, and sum. A subclass says what to sum."""

    _honours: ClassVar[tuple[str, ...]] = ("clusters", "strata")

    def _learn(self, rows: Rows) -> None:
        """Settle the kernel. The labels are withheld, which keeps the test exact."""

    @abstractmethod
    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        """The statistic of `rows[order]`, which lie in these bins."""

    def _summarize(self, X: Any, y: Any, groups: Groups, *, learn: bool) -> BinnedStatistic:
        table = as_table(X, "X")
        first, second, ids = split_off_ids(table, read_target(y, "Z"), groups)
        self._ids_named = [name for ids in groups.values() for name in named_columns(ids, table)]
        self._is_grouped = bool(groups) or self._is_paired()
        samples = self._read(first, second, learn=learn)
        rows = self._encode(samples, learn=learn)
        if learn:
            self._learn(rows)
        bins, order = self._lay_out(rows, samples, ids)
        return within_strata(self._statistic(rows, order, bins))

    def _lay_out(self, rows: Rows, samples: Samples, ids: dict[str, Ids]) -> tuple[Bins, Array]:
        """The bins, and the rows that fill them in order."""
        if self._is_paired():
            require(not ids, "paired", True, f"False with {' and '.join(ids)}")
            require(self.shuffle, "shuffle", self.shuffle, "True with paired=True")
            check_pairs(samples)
            return paired_bins(samples.labels, self._most_bins(), self._rng("shuffle"))
        if not ids:
            sizes = samples.sizes.tolist()
            bins = Bins.cut(sizes, *self._plan_bins(sizes, self._least_length_of(rows, samples)))
            return bins, order_rows(samples.labels, self._shuffler())

        check_groups(samples, ids)
        clusters, strata = (
            ids[name].codes if name in ids else None for name in ("clusters", "strata")
        )
        names: Any = ids["strata"].values if "strata" in ids else ()
        plan = partial(self._plan_bins, least_length=1)
        bins, order, notice = grouped_bins(
            samples.labels, clusters, strata, names, self.n_bins, plan, self._rng("shuffle")
        )
        _refuse_samples_left_out(samples, bins)
        if notice:
            warn(notice)
        if strata is not None:
            _warn_of_lone_strata(samples, ids["strata"], clusters)
        return bins, order

    def _most_bins(self) -> int | str | None:
        return self.n_bins  # type: ignore[no-any-return]

    def _plan_bins(self, sizes: list[int], least_length: int) -> tuple[int, list[int]]:
        return plan_bins(sizes, self.n_bins, least_length)

    def _least_length_of(self, rows: Rows, samples: Samples) -> int:
        series = (rows[samples.labels == i] for i in range(len(samples.classes)))
        return self._least_length(series, samples.sizes.tolist())

    def _least_length(self, series: Iterable[Rows], sizes: Sequence[int]) -> int:
        if self.shuffle or not is_word(self.n_bins, "auto"):
            return 1
        length = run_length(series)
        warn_of_few_runs(min(sizes), length, least_runs=5)
        return length

    def _discrepancy(
        self, kernel: Kernel, rows: Rows, order: Array, bins: Bins, unbiased: Any = True
    ) -> Discrepancy:
        """MMD squared under one kernel."""
        unbiased, gram = check_flag(unbiased, "unbiased"), kernel.bind(rows, order)
        sums = sum_pairs(gram, bins.edges, self._runner())
        return Discrepancy(scheme=bins, sums=sums, unbiased=unbiased, unit=gram.unit)

    def _by_column(
        self, statistic: BinnedStatistic, n_columns: int, alternative: Any
    ) -> BinnedStatistic:
        """Set the tail of a statistic of one column, and aggregate it if there are more."""
        statistic.alternative = check_alternative(alternative)
        if n_columns > 1:
            are_input_columns = self.preprocessor_ is None and self._columns.count == n_columns
            names = self._columns.names if are_input_columns else None
            statistic.names = [str(name) for name in names or range(n_columns)]
        return statistic


def _refuse_samples_left_out(samples: Samples, bins: Bins) -> None:
    left_out = np.setdiff1d(np.arange(len(samples.classes)), bins.samples)
    if len(left_out) == 0:
        return
    if len(samples.classes) == 2:
        raise ValueError(NO_COMMON_STRATUM)
    label = samples.classes.tolist()[left_out[0]]
    raise ValueError(
        f"The sample {label!r} shares no stratum with another, so there is nothing to compare it "
        "with. Check that the IDs in strata are spelt alike in all samples."
    )


def _warn_of_lone_strata(samples: Samples, strata: Ids, clusters: Array | None) -> None:
    names: Any = strata.values
    sample_names = [f"sample {label!r}" for label in samples.classes.tolist()]
    notice = lone_strata_notice(
        samples.labels, strata.codes, names, clusters, sample_names=sample_names
    )
    if notice:
        warn(notice)
