"""The steps that all cheap tests of homogeneity share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

from .._base import CheapTest
from .._engine.kernels.base import Kernel
from .._engine.schemes.bins import Bins, plan_bins, plan_round_bins
from .._engine.schemes.groups import paired_bins
from .._engine.schemes.layout import Layout, lay_out_groups
from .._engine.schemes.runs import run_length, warn_of_few_runs
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import within_strata
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.summer import SharingSummer, Summer
from .._inputs.ids import Groups, Ids, check_pairs, named_columns, split_off_ids
from .._inputs.parameters import check_alternative, check_flag, is_word, require
from .._inputs.samples import Samples, order_rows, read_target
from .._inputs.tables import as_table
from .._notices import warn
from .._typing import Array, Rows
from ._input import SamplesInput

#: From so many permutations on, a test of location has a bin for every four, up to the second.
_MANY_PERMUTATIONS, _MOST_LOCATION_BINS = 1999, 4096


class HomogeneityTest(CheapTest, SamplesInput):
    """Read, learn without the labels, cut bins, and sum. A subclass says what to sum."""

    _honours: ClassVar[tuple[str, ...]] = ("clusters", "strata", "covariate")
    #: Set while this test serves many pairs of samples, whose rows then come shuffled.
    _shared_summer: SharingSummer | None = None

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
        bins, order, notices = self._lay_out(samples, ids, lambda: rows)
        for notice in notices:
            warn(notice)
        return within_strata(self._statistic(rows, order, bins))

    def _learn_for_many(self, rows: Rows) -> None:
        """Settle all that tests of many pairs of samples among these rows can share."""
        self._learn(rows)

    def _statistic_among_many(self, rows: Rows, order: Array, bins: Bins) -> BinnedStatistic:
        """Return the statistic of one such pair, which is `rows[order]`."""
        return self._statistic(rows, order, bins)

    def _summer(self) -> Summer:
        return self._shared_summer or Summer(self._runner())

    def _lay_out(self, samples: Samples, ids: dict[str, Ids], rows: Callable[[], Rows]) -> Layout:
        """Cut the samples into bins. Only a covariate or a series makes it ask for their rows."""
        rng = self._rng("shuffle")
        if self._is_paired():
            require(not ids, "paired", True, f"False with {' and '.join(ids)}")
            require(self.shuffle, "shuffle", self.shuffle, "True with paired=True")
            check_pairs(samples)
            return Layout(*paired_bins(samples.labels, self._most_bins(), rng))
        if ids:
            plan = partial(self._plan_bins, least_length=1)
            is_telling = "covariate" in ids and not self._is_pairwise()
            outcome = rows() if is_telling else None
            return lay_out_groups(samples, ids, self._most_bins(), plan, rng, outcome)
        sizes = samples.sizes.tolist()
        series = [] if self.shuffle else by_sample(rows(), samples)
        bins = Bins.cut(sizes, *self._plan_bins(sizes, self._least_length(series, sizes)))
        shuffler = None if self._shared_summer else self._shuffler()
        return Layout(bins, order_rows(samples.labels, shuffler))

    def _most_bins(self) -> int | str | None:
        return self.n_bins  # type: ignore[no-any-return]

    def _plan_bins(self, sizes: list[int], least_length: int) -> tuple[int, list[int]]:
        length, counts = plan_bins(sizes, self._most_bins(), least_length)
        if self._shared_summer and self.shuffle and is_word(self._most_bins(), "auto"):
            return plan_round_bins(sizes, length)
        return length, counts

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
        unbiased, summer = check_flag(unbiased, "unbiased"), self._summer()
        sums, unit = summer.pairs(kernel, rows, order, bins)
        return Discrepancy(
            scheme=bins, sums=sums, unbiased=unbiased, unit=unit, rounding=summer.rounding
        )


class LocationTest(HomogeneityTest):
    """A test of each column's location, whose bins hold only a number or two for each."""

    _takes_many_samples: ClassVar[bool] = False
    _takes_sparse: ClassVar[bool] = False
    #: The sign of the effect size where the first sample is the higher.
    _sign_of_higher: ClassVar[int] = 1

    def _directions(self, effect_sizes: Array) -> list[str]:
        """Say in a word where each first sample lies."""
        signed = (self._sign_of_higher * effect_sizes).tolist()
        return ["higher" if size > 0 else "lower" if size < 0 else "" for size in signed]

    def _most_bins(self) -> int | str | None:
        """Let "auto" grow, so that the bins add about as much noise to a p-value as the draws."""
        is_auto = is_word(self.n_bins, "auto") and self.shuffle
        if is_auto and self.n_permutations >= _MANY_PERMUTATIONS:
            return min((int(self.n_permutations) + 1) // 4, _MOST_LOCATION_BINS)
        return super()._most_bins()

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


def by_sample(rows: Rows, samples: Samples) -> Iterator[Rows]:
    """Yield the rows of each sample in turn."""
    return (rows[samples.labels == i] for i in range(len(samples.classes)))
