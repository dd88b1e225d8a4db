"""A test of each column against a target, as a scikit-learn selector."""

from dataclasses import KW_ONLY
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from .._engine.kernels.ranks import N_POWERS
from .._engine.pieces import spans
from .._engine.schemes.bins import plan_bins
from .._engine.schemes.layout import Layout, lay_out_groups
from .._engine.statistics.smooth import SmoothTests, orthonormal_contrasts
from .._engine.verdict.permutation import permuted_values
from .._engine.verdict.ranking import adjusted_pvalues, aggregate, least_pvalue, own_pvalues
from .._estimator import drafting, estimator
from .._inputs.arguments import also_named_y_and_z, gather_arguments
from .._inputs.callers import surroundings
from .._inputs.columns import Columns
from .._inputs.ids import Ids, read_ids, without_columns
from .._inputs.leaks import doubt_about
from .._inputs.mistaken_labels import warn_if_among_columns
from .._inputs.parameters import check_choice, is_word
from .._inputs.samples import Samples, check_one_label_each, read_target
from .._inputs.seeds import stream
from .._inputs.tables import Table, check_length
from .._notices import warn
from .._results import MultipleTestResult
from .._typing import Array, RandomStateLike
from ._base import (
    MultipleTests,
    Pvalues,
    Settings,
    among_all,
    draw_until_corrected,
    make_result,
    warn_if_out_of_reach,
)
from ._columns import as_table_without_copy
from ._effects import EffectReader
from ._sums import sum_columns
from ._target import Target

#: The permutations of the first round, which are all that "fwer" needs.
_FIRST_ROUND = 999
#: A table this small affords a bin for each row, which gives a rare class more power.
_FEW_ROWS, _FEW_VALUES = 1024, 2**24
#: So many columns share each draw of the permutations, unless their values would pass the second.
_COLUMNS_AT_ONCE, _VALUES_AT_ONCE = 512, 2**23


@estimator
class CheapFeatureScreen(SelectorMixin, MultipleTests):
    """Test each column against classes or a continuous target, and select those that differ.

    Each column gets Neyman's smooth test on its ranks, which sees a shift, and also a change of
    spread, of shape or in the share of missing values. All columns share their permutations, and
    only promising ones get many.

    The effect size is the rank-biserial correlation, from -1 to 1, of the second class against the
    first. Of more classes, it is that of the one that stands out most, against the rest. For a
    continuous target it is about Spearman's correlation, and less where a column has many ties.
    With strata or a covariate it is the slope of those ranks among like rows, and no correlation.
    It measures a shift alone; the result's `directions` say if something else differs instead.

    Parameters
    ----------
    correction : {"fdr", "fwer", None}, default="fdr"
        Whether `alpha` bounds the expected share of false finds among the selected columns
        (Benjamini and Hochberg), the chance of any false find (Westfall and Young), or the
        chance for each column alone.
    degree : {1, 2, 3, 4}, default=4
        The highest power of the rank that is compared. 1 looks only for a shift, as the tests of
        Mann and Whitney, of Kruskal and Wallis or of Spearman do, and finds more of those. 2 adds
        the spread.
    target : {"auto", "classes", "continuous"}, default="auto"
        How to read y. "auto" takes numbers as continuous if some are not whole, or if there are
        more than 20 distinct ones and some are rare.
    n_bins : "auto", int or None, default="auto"
        About how many bins to permute. "auto" is 256, or more for many or unequal classes. None is
        one row per bin, and so is "auto" for a small table.
    n_permutations : "auto" or int, default="auto"
        "auto" draws 999, and more for a column as long as the correction may need them. An integer
        gives every column that many.
    alpha : float, default=0.05
        The rate that `correction` holds.
    random_state : int, RandomState or Generator, default=None
        The source of every random choice.
    {shared}

    Attributes
    ----------
    scores_ : ndarray of shape (n_columns,)
        Each column's statistic. It still ranks columns whose p-values tie.
    pvalues_ : ndarray of shape (n_columns,)
        Each column's p-value, before the correction. Both are NaN for a column of IDs.
    classes_ : ndarray or None
        The classes in order, or None if the target was read as continuous.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapFeatureScreen
    >>> X = np.random.default_rng(0).normal(size=(2000, 1000))
    >>> y = np.repeat(["healthy", "ill"], 1000)
    >>> X[1000:, 3] -= 0.5
    >>> X[1000:, 7] *= 1.5
    >>> screen = CheapFeatureScreen(random_state=0).fit(X, y)
    >>> [(int(j), screen.test().directions[j]) for j in screen.get_support(indices=True)]
    [(3, "lower in 'ill'"), (7, "more spread in 'ill'")]
    """

    correction: str | None = "fdr"
    _: KW_ONLY
    degree: int = 4
    target: str = "auto"
    n_bins: int | str | None = "auto"
    n_permutations: int | str = "auto"
    alpha: float = 0.05
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    @also_named_y_and_z
    def fit(
        self, X: Any, y: Any, *, clusters: Any = None, strata: Any = None, covariate: Any = None
    ) -> Self:
        """Test every column. The rows are not kept.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_rows, n_columns)
            Numbers or ordered categories, with any ties and missing values.
        y : array-like of shape (n_rows,)
            The classes, or a continuous target.
        clusters : array-like or column name(s), default=None
            Each row's cluster, such as the patient whom a cell came from. All rows of a cluster
            have one target. A named column is neither tested nor selected.
        strata : array-like or column name(s), default=None
            Each row's stratum, such as its batch. Rows are compared only within their own.
        covariate : array-like or column name, default=None
            One number for each row, such as an age. Rows are compared only with their nearest
            neighbours in it. The tests are then approximate.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            draft._start()
            draft._doubt = doubt_about(surroundings(self).steps)
            given = {"clusters": clusters, "strata": strata, "covariate": covariate}
            draft._sum(*draft._read(X, y, given))
            draft._judge_in_fit()
            draft.scores_ = draft._among_inputs(draft._result.statistics, np.nan)
            draft.pvalues_ = draft._among_inputs(draft._result.pvalues, np.nan)
        return self

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self._among_inputs(self._result_for(self._settings()).reject, False)

    def _among_inputs(self, values: Array, for_ids: Any) -> Array:
        """Return the values of the tested columns, with a filler for each column of IDs."""
        filled = np.full(self.n_features_in_, for_ids)
        filled[self._positions] = values
        return filled

    def _read(self, X: Any, y: Any, groups: dict[str, Any]) -> tuple[Table, Target, dict[str, Ids]]:
        kind = check_choice(self.target, "target", ("auto", "classes", "continuous"))
        degree = check_choice(self.degree, "degree", range(1, N_POWERS + 1))
        given = {name: ids for name, ids in groups.items() if ids is not None}
        X, y, given = gather_arguments(X, y, given)
        table, target = as_table_without_copy(X), read_target(y, "y")
        _check_shapes(table, target)
        Columns.of(table).publish(self)
        warn_if_among_columns(table, target)

        ids = {name: read_ids(each, name, [table]) for name, each in given.items()}
        tested = without_columns(table, given)
        self._positions = np.array(tested.positions or range(table.n_columns))
        self._names = [table.label(position) for position in self._positions.tolist()]
        return tested, Target.of(target, kind, degree), ids

    def _sum(self, table: Table, target: Target, ids: dict[str, Ids]) -> None:
        bins, order, notices = self._lay_out(table, target, ids)
        for notice in notices:
            warn(notice)
        has_strata = "strata" in ids or "covariate" in ids
        reader = EffectReader.of(target, bins, order, has_strata=has_strata)
        features, effects = sum_columns(table, reader, self.degree, self._runner())
        self._tests = SmoothTests(
            scheme=bins,
            table=features,
            contrasts=orthonormal_contrasts(target.contrasts, bins),
            is_ordered=target.is_continuous,
            effects=effects.sizes,
        )
        self._directions = effects.directions
        self.classes_ = None if target.is_continuous else target.names

    def _lay_out(self, table: Table, target: Target, ids: dict[str, Ids]) -> Layout:
        is_small = len(table) <= _FEW_ROWS and len(table) * table.n_columns <= _FEW_VALUES
        n_bins = None if is_small and is_word(self.n_bins, "auto") else self.n_bins
        # Strata are matched in tuples, which suit any mix of classes. So all rows share one.
        one_stratum = {"strata": Ids(np.zeros(len(table), dtype=np.intp), np.zeros(1))}
        samples = Samples([table], target.labels, target.names)
        plan = partial(plan_bins, n_bins=n_bins)
        return lay_out_groups(samples, one_stratum | ids, n_bins, plan, self._rng("shuffle"))

    def _judge(self, settings: Settings) -> MultipleTestResult:
        tests = self._tests
        least_pvalues = np.where(tests.varies, least_pvalue(tests), 1.0)
        if settings.correction == "fwer":
            pvalues = self._by_min_p(least_pvalues, settings)
        else:
            rounds = settings.rounds(int(tests.varies.sum()), _FIRST_ROUND)
            pvalues = draw_until_corrected(self._run_round, least_pvalues, rounds, settings)
        [statistics] = tests(tests.scheme.observed())
        return make_result(
            self._names, statistics, tests.effect_sizes(), pvalues, settings, self._directions
        )

    def _run_round(self, columns: Array, n_permutations: int) -> Array:
        return np.concatenate(self._permute_columns(_own_pvalues, columns, n_permutations))

    def _by_min_p(self, least_pvalues: Array, settings: Settings) -> Pvalues:
        """Rank each column's p-value among each permutation's smallest, over all columns."""
        count = settings.rounds(n_tests=1, first=_FIRST_ROUND).counts[-1]
        warn_if_out_of_reach(least_pvalues, count, settings.alpha, n_in_correction=1)
        able = np.flatnonzero(least_pvalues <= settings.alpha)
        found = Pvalues(np.ones(0), np.ones(0), np.full(len(able), count))
        if len(able):
            own, observed, best = zip(*self._permute_columns(_scores, able, count), strict=True)
            adjusted = adjusted_pvalues(np.column_stack(best), np.concatenate(observed))
            found = found._replace(own=np.concatenate(own), adjusted=adjusted)
        return among_all(found, able, len(least_pvalues))

    def _permute_columns(self, summarize: Any, columns: Array, n_permutations: int) -> list[Any]:
        """Summarize the permuted values of some columns, piece by piece, under the same draws."""
        width = np.clip(_VALUES_AT_ONCE // n_permutations, 1, _COLUMNS_AT_ONCE)
        pieces = [columns[span] for span in spans(slice(0, len(columns)), width)]
        job = _Permuting(self._tests, n_permutations, self._seed)
        return list(self._runner().map(summarize, job, pieces))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _check_shapes(table: Table, target: Table) -> None:
    if table.is_1d:
        raise ValueError(
            "X is 1-D, but a screen takes a column for each test. Reshape your data with "
            "X.reshape(-1, 1); or compare two samples with a test such as CheapMannWhitneyTest."
        )
    if target.n_columns > 1:
        raise ValueError(
            f"y has {target.n_columns} columns, but a screen takes one target. To screen two "
            "samples, pool them first: fit(*stack_samples(Y, Z))."
        )
    check_length(table, 2)
    check_one_label_each(table, target)


class _Permuting(NamedTuple):
    """What all pieces of columns share while they are permuted."""

    tests: SmoothTests
    n_permutations: int
    seed: int

    def values(self, columns: Array) -> tuple[Array, Array]:
        """Return the observed and permuted values of some columns, and their tolerances."""
        tests, rng = self.tests.of_columns(columns), stream(self.seed, "permutations")
        return permuted_values(tests, self.n_permutations, rng), tests.tolerance()


def _own_pvalues(job: _Permuting, columns: Array) -> Array:
    return own_pvalues(*job.values(columns))


def _scores(job: _Permuting, columns: Array) -> tuple[Array, Array, Array]:
    """Return the columns' own p-values and observed scores, and each arrangement's best score."""
    ranking = aggregate(*job.values(columns), weights=None)
    return ranking.pvalues, ranking.scores[0].copy(), ranking.scores.max(axis=1)
