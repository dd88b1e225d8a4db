"""The steps that all cheap tests of homogeneity share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from .._base import CheapTest
from .._engine.kernels.base import Kernel
from .._engine.schemes.bins import Bins, order_rows, plan_bins
from .._engine.schemes.runs import run_length, warn_of_few_runs
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.pairs import sum_pairs
from .._inputs.parameters import check_alternative, check_flag, is_word
from .._inputs.samples import Samples
from .._typing import Array, Rows
from ._input import SamplesInput


class HomogeneityTest(CheapTest, SamplesInput):
    """Read, learn without the labels, cut bins, and sum. A subclass says what to sum."""

    def _learn(self, rows: Rows) -> None:
        """Settle the kernel. The labels are withheld, which keeps the test exact."""

    @abstractmethod
    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        """The statistic of `rows[order]`, which lie in these bins."""

    def _summarize(self, X: Any, y: Any, *, learn: bool) -> BinnedStatistic:
        samples = self._read(X, y, learn=learn)
        rows = self._encode(samples, learn=learn)
        if learn:
            self._learn(rows)
        sizes = samples.sizes.tolist()
        bins = Bins.cut(sizes, *self._plan_bins(sizes, self._least_length_of(rows, samples)))
        return self._statistic(rows, order_rows(samples.labels, self._shuffler()), bins)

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
            names = self._columns.names if self.preprocessor_ is None else None
            statistic.names = [str(name) for name in names or range(n_columns)]
        return statistic
