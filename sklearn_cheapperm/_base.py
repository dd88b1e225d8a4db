"""The base classes of all tests."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from ._engine.features.checksum import checksum
from ._engine.parallel import Runner
from ._engine.statistics.base import BinnedStatistic
from ._engine.verdict.permutation import permuted_values
from ._engine.verdict.ranking import judge, standard_score
from ._estimator import drafting
from ._inputs.arguments import also_named_y_and_z, gather_arguments
from ._inputs.callers import surroundings, warn_once_a_search
from ._inputs.columns import Columns
from ._inputs.ids import Groups
from ._inputs.leaks import LeakWarning, guard, refuse_half_transformed
from ._inputs.pairs import refuse_constant_target
from ._inputs.parameters import (
    check_flag,
    check_fraction,
    check_integer,
    is_integer,
    is_sequence,
    is_word,
    require,
)
from ._inputs.precomputed import among_new_rows
from ._inputs.samples import MissingSampleError
from ._inputs.seeds import draw_seed, seeded_clone, stream
from ._inputs.tables import Table, as_table
from ._notices import warn
from ._results import PermutationResult
from ._storage import Stored
from ._typing import Array, Rows

#: IDs reach a test unasked when metadata routing is on, as dropping them would void it.
ROUTED = {"clusters": True, "strata": True, "covariate": True}
#: Without the last, Pipeline.score fails when routing is on.
ROUTED_TO_SCORE = {**ROUTED, "sample_weight": None}

_WAYS_OUT = {
    "clusters": "The cheap two-sample tests do; or keep one row of each cluster.",
    "strata": "The cheap tests with a built-in statistic do; or test each stratum alone.",
    "covariate": "The cheap tests with a built-in statistic do.",
}


class Estimator(Stored, BaseEstimator):
    """What every test and detector does with the shared parameters, which each declares itself."""

    #: Estimators that 0.1.0 and 0.2.0 stored lack this, and go on drawing rows by the seed alone.
    _draws_by_checksum: bool = False

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``kernel_params__name`` sets one keyword argument of the kernel.

        Parameters
        ----------
        **params
            As for any scikit-learn estimator.

        Returns
        -------
        self
        """
        if not hasattr(self, "kernel_params"):
            return super().set_params(**params)  # type: ignore[no-any-return]
        prefixes = ["kernel_params"]
        if not hasattr(params.get("kernel", self.kernel), "set_params"):
            prefixes.append("kernel")
        nested = [key for key in params if "__" in key and key.partition("__")[0] in prefixes]
        keywords = {key.partition("__")[2]: params.pop(key) for key in nested}
        if keywords:
            given = params.get("kernel_params", self.kernel_params)
            params["kernel_params"] = _with_keywords(given, keywords)
        return super().set_params(**params)  # type: ignore[no-any-return]

    def _start(self) -> None:
        """Check the shared parameters, and fix every random choice to come."""
        if hasattr(self, "n_bins"):  # which the asymptotic tests lack
            n_bins = self.n_bins
            is_valid = (
                n_bins is None or is_word(n_bins, "auto") or (is_integer(n_bins) and n_bins >= 2)
            )
            require(is_valid, "n_bins", n_bins, "'auto', None or an integer of at least 2")
            self._check_permutations()
        self._level(None)
        check_flag(getattr(self, "shuffle", True), "shuffle")
        is_valid = self.n_jobs is None or (is_integer(self.n_jobs) and self.n_jobs != 0)
        require(is_valid, "n_jobs", self.n_jobs, "None or an integer other than 0")
        self._seed = draw_seed(self.random_state)
        self._draws_by_checksum = True

    def _check_permutations(self) -> None:
        check_integer(self.n_permutations, "n_permutations")

    def _level(self, alpha: float | None) -> float:
        return check_fraction(self.alpha if alpha is None else alpha, "alpha")

    def _rng(self, purpose: str, index: int = 0) -> np.random.Generator:
        return stream(self._seed, purpose, index)

    def _row_drawer(
        self, data: Sequence[Rows | Table], purpose: str, index: int = 0, *, are_codes: bool = False
    ) -> np.random.Generator:
        """The generator that picks rows to learn from, where those rows are then permuted too."""
        if not self._draws_by_checksum:
            return self._rng(purpose, index)
        checksums = [checksum(rows, are_codes=are_codes) for rows in data]
        return stream(self._seed, purpose, index, checksums)

    def _shuffler(self, index: int = 0) -> np.random.Generator | None:
        return self._rng("shuffle", index) if self.shuffle else None

    def _runner(self) -> Runner:
        return Runner(self.n_jobs, bool(self.verbose))

    def _remedy(self) -> str:
        """What to do about too few arrangements."""
        if not self.shuffle:  # Shorter bins would not be independent, and so would void the test.
            return "use a longer series"
        more = "use more rows (or clusters, if there are any)"
        return f"{more} or more bins (n_bins)" if is_integer(self.n_bins) else more

    def _count_permutations(self, n_permutations: int | None) -> int:
        count = self.n_permutations if n_permutations is None else n_permutations
        return check_integer(count, "n_permutations")

    def _permute(self, statistic: BinnedStatistic, n_permutations: int | None = None) -> Array:
        count = self._count_permutations(n_permutations)
        return permuted_values(statistic, count, self._rng("permutations"))


def _with_keywords(given: Any, keywords: dict[str, Any]) -> Any:
    """Return a copy of `kernel_params`, or of each kernel's, with some keywords set."""
    if is_sequence(given):
        return [_with_keywords(each, keywords) for each in given]
    return {**(given or {}), **keywords}


class BaseTest(Estimator, ABC):
    """A test that reduces its rows to a summary in `fit`, and keeps only that."""

    __metadata_request__fit: ClassVar = ROUTED
    __metadata_request__score: ClassVar = ROUTED_TO_SCORE
    #: Which of "clusters", "strata" and "covariate" this test can honour.
    _honours: ClassVar[tuple[str, ...]] = ()
    _compares_samples: ClassVar[bool] = False
    #: Why these rows cannot be tested, and why they perhaps should not be.
    _leak: str | None = None
    _doubt: str | None = None

    @also_named_y_and_z
    def fit(
        self, X: Any, y: Any, *, clusters: Any = None, strata: Any = None, covariate: Any = None
    ) -> Self:
        """Compute the sums that the test needs. The rows are not kept.

        The data may also be passed as ``fit(Y=..., Z=...)`` or ``fit(X, labels=...)``.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            The first sample or variable. For a test of homogeneity, it may instead be the
            2-D pooled rows of all samples.
        y : array-like, sparse matrix or data frame
            The second sample or variable; or the 1-D labels of the pooled rows, whose
            order (declared, or else sorted) decides which sample is first.
        clusters : array-like, pair of array-likes or column name(s), default=None
            Each row's cluster, such as its customer or its week. Clusters move whole. With two
            samples as arguments, give one array for each. A named column is not tested.
        strata : array-like, pair of array-likes or column name(s), default=None
            Each row's stratum, such as its region. Rows are compared only within their own.
            A test of independence is then one of independence given the stratum. Of several
            columns, each combination of values is one stratum, or one cluster.
        covariate : array-like, pair of array-likes or column name, default=None
            One number for each row, such as an age or a baseline. Rows are compared only with
            their nearest neighbours in it. The test is then approximate.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            draft._start()
            draft.__dict__.update(guard(self, X, y, compares_samples=self._compares_samples))
            X, y, groups = self._arguments(
                X, y, clusters=clusters, strata=strata, covariate=covariate
            )
            draft._summary = draft._summarize(X, y, groups, learn=True)
        return self

    @also_named_y_and_z
    def score(
        self, X: Any, y: Any, *, clusters: Any = None, strata: Any = None, covariate: Any = None
    ) -> float:
        """Measure the evidence in other rows, under the fitted kernel. Searches maximize this.

        Parameters
        ----------
        X, y, clusters, strata, covariate
            As in `fit`.

        Returns
        -------
        float
            The statistic minus its mean under the null hypothesis, over its standard deviation
            there. Of several statistics, the largest such score. Rows of a single label hold no
            evidence, and get 0 with a warning.
        """
        given = {"clusters": clusters, "strata": strata, "covariate": covariate}
        try:
            return self._on(X, y, to_score=True, **given)._standard_score()
        except MissingSampleError as error:
            warn_once_a_search(self, f"A fold has nothing to compare, and scores 0. {error}")
            return 0.0

    @abstractmethod
    def _standard_score(self) -> float:
        """Return the evidence in the summary, in standard deviations."""

    @abstractmethod
    def _summarize(self, X: Any, y: Any, groups: Groups, *, learn: bool) -> Any:
        """Reduce the rows; first learn the columns and the kernel from them, if `learn`."""

    def _arguments(self, X: Any, y: Any, **given: Any) -> tuple[Any, Any, Groups]:
        """What `_summarize` takes: all in memory, unless this test reads them in partitions."""
        groups = self._groups(**given)
        if self._reads_partitions(X, y):
            return X, y, groups
        return self._gather(X, y, groups)

    def _reads_partitions(self, X: Any, y: Any) -> bool:
        """Whether these are Dask collections that the test need not gather."""
        return False

    def _gather(self, X: Any, y: Any, groups: Groups) -> tuple[Any, Any, Groups]:
        is_paired = bool(getattr(self, "paired", False))
        X, y, groups = gather_arguments(
            X, y, groups, may_be_samples=self._compares_samples, is_paired=is_paired
        )
        return *self._keep_rows_whole(X, y), groups

    @abstractmethod
    def _keep_rows_whole(self, X: Any, y: Any) -> tuple[Any, Any]:
        """Return the data so that rows reach the user's own function as they are."""

    def _comparer(self) -> Any:
        """Return the `kernel` or `metric` as the user gave it, or None if the test has neither."""
        return getattr(self, "kernel", getattr(self, "metric", None))

    def _kernel_options(self) -> dict[str, Any]:
        return {"gamma": self.gamma, "degree": self.degree, "coef0": self.coef0}

    def _is_pairwise(self) -> bool:
        """Return whether X is a precomputed matrix, with a column for each row."""
        choice = self._comparer()
        first = choice[0] if is_sequence(choice) and len(choice) else choice
        return is_word(first, "precomputed") and self.preprocessor is None

    def _fit_blind(self, transformer: Any, rows: Table, index: int = 0) -> Any:
        """A fitted clone. It sees the rows in random order, so not even that tells their labels."""
        if not (hasattr(transformer, "fit") and hasattr(transformer, "transform")):
            raise TypeError(
                f"Expected a transformer, with fit and transform; got {transformer!r}. "
                "Wrap a plain function in sklearn.preprocessing.FunctionTransformer."
            )
        fitted = seeded_clone(transformer, self._rng("transformer", index))
        order = self._row_drawer([rows], "transformer", index).permutation(len(rows))
        fitted.fit(rows.take(order).native, None)
        return fitted

    def _groups(self, **given: Any) -> Groups:
        """Return the clusters, strata and covariate that were given. None may be ignored."""
        groups = {name: ids for name, ids in given.items() if ids is not None}
        for name in groups:
            if name not in self._honours:
                raise ValueError(f"{type(self).__name__} cannot honour {name}. {_WAYS_OUT[name]}")
            require(self.shuffle, "shuffle", self.shuffle, f"True with {name}")
        return groups

    def _on(self, X: Any, y: Any, *, to_score: bool = False, **given: Any) -> Self:
        """A copy that summarizes other rows, under what this one has learned."""
        check_is_fitted(self)
        if self._compares_samples:
            refuse_half_transformed(surroundings(self), X, y)
        other = copy.copy(self)
        X, y, groups = self._arguments(X, y, **given)
        other._summary = other._summarize(X, y, groups, learn=False)
        if to_score and not self._compares_samples and get_tags(self).target_tags.required:
            refuse_constant_target(as_table(y, "Z"))
        other._leak = other._doubt = None
        return other

    def _valid_summary(self) -> Any:
        check_is_fitted(self)
        if self._leak:
            raise ValueError(self._leak)
        if self._doubt:
            warn(self._doubt, LeakWarning)
        return self._summary

    def _read_features(self, X: Any, *, learn: bool) -> Table:
        table = as_table(X, "X")
        if learn:
            self._columns = Columns.of(table)
            self._columns.publish(self)
        elif self._is_pairwise():
            is_distance = hasattr(self, "metric")
            return among_new_rows(table, self._columns.count, is_distance=is_distance)
        return self._columns.match(table, type(self).__name__)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self._is_pairwise()
        return tags


class CheapTest(BaseTest):
    """A permutation test whose summary is a `BinnedStatistic`."""

    def test(
        self, *, alpha: float | None = None, n_permutations: int | None = None
    ) -> PermutationResult:
        """Permute the bins and return the verdict.

        This takes the same time for any number of rows, changes nothing on the estimator,
        and gives the same answer when called again.

        Parameters
        ----------
        alpha : float, default=None
            The level for this call, in place of the estimator's.
        n_permutations : int, default=None
            The number of permutations for this call, in place of the estimator's.

        Returns
        -------
        PermutationResult
            An `AggregatedResult` if the test combines several statistics.
        """
        statistic, level = self._valid_summary(), self._level(alpha)
        values = self._permute(statistic, n_permutations)
        return self._judge(statistic, values, level, self._remedy())

    def _judge(
        self, statistic: BinnedStatistic, values: Array, alpha: float, remedy: str | None
    ) -> PermutationResult:
        return judge(statistic, values, alpha, remedy)

    def _standard_score(self) -> float:
        return standard_score(self._summary, self._permute(self._summary))
