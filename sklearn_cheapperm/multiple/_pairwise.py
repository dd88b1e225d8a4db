"""One two-sample test on many pairs of samples."""

import copy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from .._engine.parallel import Runner
from .._engine.schemes.layout import NoOverlapError
from .._engine.statistics.combined import within_strata
from .._engine.sums.summer import SharingSummer
from .._engine.verdict.permutation import permuted_values
from .._engine.verdict.ranking import least_pvalue
from .._estimator import drafting, estimator
from .._inputs.arguments import also_named_y_and_z
from .._inputs.ids import Ids, check_groups, split_off_ids
from .._inputs.leaks import guard
from .._inputs.limits import MAX_PAIRS, check_count
from .._inputs.mistaken_labels import warn_if_among_columns
from .._inputs.pairs import refuse_flat_features
from .._inputs.samples import (
    Samples,
    check_one_label_each,
    number_labels,
    order_rows,
    read_target,
)
from .._inputs.tables import as_table, check_length
from .._inputs.values import ranks_in
from .._notices import warn
from .._results import MultipleTestResult
from .._typing import Array, RandomStateLike, Rows
from ..homogeneity import CheapSpectralMMDTest
from ..homogeneity._base import HomogeneityTest, LocationTest
from ._base import MultipleTests, Settings, draw_until_corrected, make_result

_MOST_LISTED = 10


@estimator
class PairwiseTests(MultipleTests):
    """Compare each of many samples with a control, or each with every other.

    The kernel is learned once, from the pooled rows of all samples, and a control is summed once.
    Only promising pairs get many permutations. The fitted estimator keeps a copy of the rows.

    Statistics and effect sizes are those of the test, as in ``fit(sample, control)``. So with
    ``CheapWelchTest("greater")`` it looks for samples whose mean is above the control's. Without
    a control, each pair is in the order of the labels. Welch's effect size is positive where the
    sample is higher, but Mann and Whitney's where it is lower, so the result has `directions`.

    Parameters
    ----------
    estimator : two-sample test, default=None
        Any cheap test of homogeneity. None is :class:`CheapSpectralMMDTest`.
    control : label, default=None
        The sample to compare the others with. None compares all pairs.
    correction : {"fdr", "fwer", None}, default="fdr"
        Whether `alpha` bounds the expected share of false finds among the rejected pairs
        (Benjamini and Hochberg), the chance of any false find (Holm), or the chance for each pair
        alone.
    n_permutations : "auto" or int, default="auto"
        "auto" draws as many as the test does, and more for a pair as long as the correction may
        need them. An integer gives every pair that many.
    alpha : float, default=None
        The rate that `correction` holds. None is the test's own, which is 0.05 by default.
    random_state : int, RandomState or Generator, default=None
        The source of every random choice. None is the test's own.
    {shared}

    Attributes
    ----------
    classes_ : ndarray
        The labels of the samples, in order.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapEnergyTest, PairwiseTests
    >>> X = np.random.default_rng(0).normal(size=(1200, 5))
    >>> labels = np.repeat(["untreated", "a", "b", "c"], [900, 100, 100, 100])
    >>> X[labels == "b"] += 0.4
    >>> tests = PairwiseTests(CheapEnergyTest(), control="untreated", alpha=0.005, random_state=0)
    >>> result = tests.fit(X, labels).test()
    >>> result.names, result.reject.tolist()
    (('a', 'b', 'c'), [False, True, False])
    """

    estimator: Any = None
    control: Any = None
    _: KW_ONLY
    correction: str | None = "fdr"
    n_permutations: int | str = "auto"
    alpha: float | None = None
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    @also_named_y_and_z
    def fit(
        self, X: Any, y: Any, *, clusters: Any = None, strata: Any = None, covariate: Any = None
    ) -> Self:
        """Test every pair.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            The pooled rows of all samples.
        y : array-like of shape (n_rows,)
            The label of each row's sample. It may also be passed as ``labels=``.
        clusters, strata, covariate : array-like or column name(s), default=None
            As in the test's own `fit`. A pair is compared in the strata that both samples have.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            draft._test = draft._start_test()
            draft._start()
            draft._settings()
            draft.__dict__.update(guard(self, X, y, compares_samples=False))
            draft._learn(X, y, clusters=clusters, strata=strata, covariate=covariate)
            draft._judge_in_fit()
        return self

    def _template(self) -> Any:
        return CheapSpectralMMDTest() if self.estimator is None else self.estimator

    def _level(self, alpha: float | None) -> float:
        is_given = alpha is not None or self.alpha is not None
        return super()._level(alpha) if is_given else float(self._test.alpha)

    def _runner(self) -> Runner:
        template = self._template()
        return Runner(self.n_jobs or template.n_jobs, bool(self.verbose or template.verbose))

    def _start_test(self) -> HomogeneityTest:
        if not isinstance(self._template(), HomogeneityTest):
            raise TypeError(
                "estimator must be a cheap two-sample test, such as CheapEnergyTest(); got "
                f"{self.estimator!r}. To transform the rows first, give that test a preprocessor, "
                "or make PairwiseTests the last step of a Pipeline."
            )
        test: HomogeneityTest = clone(self._template()).set_params(n_jobs=1, verbose=False)
        if self.random_state is not None:
            test.set_params(random_state=self.random_state)
        test._start()
        return test

    def _learn(self, X: Any, y: Any, **given: Any) -> None:
        test = self._test
        X, y, groups = test._gather(X, y, test._groups(**given))
        table, labels = as_table(X, "X"), read_target(y, "the labels")
        if not labels.is_1d:
            raise ValueError(
                "PairwiseTests takes pooled rows and the 1-D label of each row's sample, "
                "fit(X, labels). Pool separate samples with stack_samples."
            )
        table, _, ids = split_off_ids(table, labels, groups, are_samples=False)
        check_length(table, 2)
        refuse_flat_features(table, labels)
        check_one_label_each(table, labels)
        warn_if_among_columns(table, labels)
        self.classes_, codes = number_labels(labels)
        self._pairs = self._choose_pairs()

        samples = Samples([test._read_features(table, learn=True)], codes, self.classes_)
        check_groups(samples, ids)
        test._columns.publish(self)
        self._rows = copy.copy(test._encode(samples, learn=True))
        test._learn_for_many(self._rows)
        self._labels = codes
        self._ids = {k: v.by_row if k == "covariate" else v.codes for k, v in ids.items()}

    def _choose_pairs(self) -> Array:
        """Return the two samples of each test: (pair, 2)."""
        n_samples = len(self.classes_)
        if n_samples == 1:
            raise ValueError(
                f"All rows have the label {self.classes_.tolist()[0]!r}: one class, where a test "
                "needs two samples."
            )
        self._has_control = self.control is not None
        if not self._has_control:
            remedy = "Name a control, or test fewer samples"
            check_count(n_samples * (n_samples - 1) // 2, MAX_PAIRS, "The number of pairs", remedy)
            return np.array(list(combinations(range(n_samples), 2)))
        is_control = ranks_in([self.control], self.classes_) == 0
        if not is_control.any():
            known = ", ".join(map(repr, self.classes_[:_MOST_LISTED].tolist()))
            more = f" and {n_samples - _MOST_LISTED:,} more" if n_samples > _MOST_LISTED else ""
            raise ValueError(f"control is {self.control!r}, but the labels are {known}{more}.")
        return np.array([(sample, is_control.argmax()) for sample in np.flatnonzero(~is_control)])

    def _judge(self, settings: Settings) -> MultipleTestResult:
        test = copy.copy(self._test)
        test._shared_summer = SharingSummer(Runner(n_jobs=1))
        job = _Job(test, self._rows, self._labels, self._ids, self._pairs)

        def run(pairs: Array, n_permutations: int) -> list[_Outcome]:
            tasks = [(pair, n_permutations) for pair in pairs.tolist()]
            return list(self._runner().map(_test_pair, job, tasks, unit="pair"))

        rounds = settings.rounds(len(self._pairs), first=test.n_permutations)
        first = run(np.arange(len(self._pairs)), rounds.counts[0])
        self._warn_once(first)

        def pvalues_of(pairs: Array, n_permutations: int) -> Array:
            is_first = n_permutations == rounds.counts[0]
            outcomes = [first[pair] for pair in pairs] if is_first else run(pairs, n_permutations)
            return np.array([outcome.pvalue for outcome in outcomes])

        least_pvalues = np.array([outcome.least_pvalue for outcome in first])
        pvalues = draw_until_corrected(pvalues_of, least_pvalues, rounds, settings)
        statistics = np.array([outcome.statistic for outcome in first])
        effect_sizes = np.array([outcome.effect_size for outcome in first])
        directions = test._directions(effect_sizes) if isinstance(test, LocationTest) else None
        return make_result(self._names(), statistics, effect_sizes, pvalues, settings, directions)

    def _names(self) -> list[Any]:
        labels = self.classes_.tolist()
        pairs = [(labels[first], labels[second]) for first, second in self._pairs.tolist()]
        return [sample for sample, _ in pairs] if self._has_control else pairs

    def _warn_once(self, outcomes: list["_Outcome"]) -> None:
        noticed = [pair for pair, outcome in enumerate(outcomes) if outcome.notice]
        if noticed:
            name, notice = self._names()[noticed[0]], outcomes[noticed[0]].notice
            warn(f"In {len(noticed):,} of {len(outcomes):,} tests, such as {name!r}: {notice}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inner = get_tags(self._template())
        tags.input_tags, tags.classifier_tags = inner.input_tags, inner.classifier_tags
        return tags


class _Outcome(NamedTuple):
    """One round of one pair. The defaults are those of a pair that cannot be compared."""

    statistic: float = np.nan
    pvalue: float = 1.0
    effect_size: float = np.nan
    least_pvalue: float = 1.0
    notice: str | None = None


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pairs share."""

    test: HomogeneityTest
    rows: Rows
    labels: Array
    ids: dict[str, Array]  # each row's cluster, stratum and covariate, as numbers
    pairs: Array

    def members(self, pair: int) -> list[Array]:
        """Return the rows of a pair's two samples that can be compared."""
        members = [self._rows_by_sample[sample] for sample in self.pairs[pair]]
        if "strata" in self.ids:
            first, second = (self.ids["strata"][rows] for rows in members)
            members = [members[0][np.isin(first, second)], members[1][np.isin(second, first)]]
        # A statistic without a sign is the same either way, and a first sample is summed only once.
        has_sign = hasattr(self.test, "alternative")
        return members if has_sign else sorted(members, key=len, reverse=True)

    @cached_property
    def _rows_by_sample(self) -> list[Array]:
        is_shuffled = self.test.shuffle and not self.test._is_paired()
        order = order_rows(self.labels, self.test._rng("rows") if is_shuffled else None)
        return np.split(order, np.bincount(self.labels).cumsum()[:-1])


def _test_pair(job: _Job, task: tuple[int, int]) -> _Outcome:
    pair, n_permutations = task
    test, members = job.test, job.members(pair)
    sizes, rows = list(map(len, members)), np.concatenate(members)
    if min(sizes) < 2:
        return _Outcome()
    samples = Samples([], np.arange(2, dtype=np.int16).repeat(sizes), np.arange(2))
    ids = {name: Ids.of(codes[rows]) for name, codes in job.ids.items()}
    try:
        bins, order, notices = test._lay_out(samples, ids, lambda: job.rows[rows])
    except NoOverlapError:
        return _Outcome()
    statistic = within_strata(test._statistic_among_many(job.rows, rows[order], bins))
    values = permuted_values(statistic, n_permutations, test._rng("permutations", pair))
    result = test._judge(statistic, values, test.alpha, remedy=None)
    notice = next(iter(notices), None)
    return _Outcome(
        result.statistic, result.pvalue, result.effect_size, least_pvalue(statistic), notice
    )
