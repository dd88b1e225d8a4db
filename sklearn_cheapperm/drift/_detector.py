"""The drift detector: fit once, test many."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import Estimator
from .._engine.kernels.base import Gram
from .._engine.kernels.choose import HALVINGS, bandwidths_of, choose_kernels
from .._engine.kernels.linear import LinearKernel
from .._engine.kernels.pairwise import PrecomputedKernel
from .._engine.kernels.radial import ExponentialKernel
from .._engine.schemes.runs import MOST_ROWS, run_length, warn_of_few_runs
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.verdict.ranking import judge, standardize
from .._estimator import drafting, estimator
from .._inputs.columns import Columns
from .._inputs.pairs import refuse_flat_features
from .._inputs.parameters import (
    check_choice,
    check_fraction,
    check_weights,
    is_integer,
    is_real,
    is_word,
    require,
)
from .._inputs.tables import Table, as_table, check_length, transformed
from .._notices import warn
from .._typing import Array, RandomStateLike
from ._advice import review_columns, warn_if_autocorrelated
from ._encoding import ColumnEncoder, Schema, learn_encoder
from ._explain import column_statistic, rank_columns, witness
from ._interval import effect_interval
from ._preprocessor import method_of, settle_preprocessor
from ._reference import ReferenceSums
from ._results import CORRECTIONS, DriftExplanation, DriftResult, correct_across

# The reference's sums come from another pass than the batch's, with its own rounding.
_ROUNDING = 1e-11


@estimator
class CheapDriftDetector(Estimator):
    """Check batches of rows against a reference, with no more false alarms than `alpha`.

    Tables are taken as they come: numbers on any scale, strings, categories, booleans,
    dates and missing values. The test is MMD, aggregated over bandwidths.

    Whatever is learned from the reference makes it differ from any batch. So a share of it
    is set aside to learn the encoding, the preprocessor and the bandwidth, and only the
    rest is tested against. Its sums are computed once, in `fit`, and a batch costs only
    the pairs that hold one of its rows. The detector keeps the encoded reference.

    Parameters
    ----------
    preprocessor : transformer, model or callable, default=None
        Applied first: its ``transform``, or else ``predict_proba``, ``decision_function`` or
        ``predict``. An unfitted one is fitted on the rows set aside. A fitted one stays as
        it is, and must not have been trained on the reference. Wrap it in
        `sklearn.frozen.FrozenEstimator` if the detector will be cloned.
    min_effect : float, default=0.0
        The smallest effect size that counts as drift, so that a huge batch need not alarm
        on a trivial change.
    column_types : dict, default=None
        Maps columns, by name or position, to "numeric", "categorical", "datetime" or
        "ignore". The others follow their dtypes.
    holdout_size : "auto", float or int, default="auto"
        The share or number of reference rows to set aside. "auto" is a fifth, up to 5,000.
    kernel : kernel or list of kernels, default="rbf"
        As in :class:`CheapMMDAggTest`. It compares the encoded rows, in which each number
        is a standard score, so that is also the unit of `bandwidth`.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    bandwidth_scales : sequence of float, default=(1, 1/2, 1/4, 1/8, 1/16)
        The factors on `bandwidth` to aggregate over. Successive halves cost the least.
    weights : sequence of float, default=None
        Each kernel's share of `alpha`, in the order of the result's `names`. None is equal.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. ``{"gamma": g}`` sets a bandwidth scikit-learn's way.
    {shared}

    Attributes
    ----------
    bandwidths_ : tuple
        The bandwidth of each aggregated kernel, or None where it has none.
    n_reference_ : int
        The number of reference rows that batches are tested against.
    preprocessor_ : object
        The preprocessor in use, or None.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapDriftDetector
    >>> rng = np.random.default_rng(0)
    >>> detector = CheapDriftDetector(random_state=0).fit(rng.normal(size=(2000, 4)))
    >>> batch = rng.normal([0, 0, 0.5, 0], size=(300, 4))
    >>> detector.test(batch).is_drift
    True
    >>> detector.explain(batch).features[0].feature
    2
    """

    _: KW_ONLY
    preprocessor: Any = None
    min_effect: float = 0.0
    column_types: Mapping[Any, str] | None = None
    holdout_size: float | str = "auto"
    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scales: Sequence[float] = HALVINGS
    weights: Sequence[float] | None = None
    kernel_params: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the reference.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            The reference, of at least 4 rows.
        y : array-like, default=None
            Used only to fit a supervised `preprocessor`.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            draft._start()
            draft._fit(as_table(X, "X"), y)
        return self

    def test(
        self, batch: Any, *, alpha: float | None = None, n_permutations: int | None = None
    ) -> DriftResult:
        """Test one batch. This changes nothing on the detector.

        Parameters
        ----------
        batch : array-like, sparse matrix or data frame
            Two or more rows with the reference's columns, which frames match by name.
        alpha : float, default=None
            The level for this call, in place of the detector's.
        n_permutations : int, default=None
            The number of permutations for this call, in place of the detector's.

        Returns
        -------
        DriftResult
        """
        table, order = self._read_batch(batch)
        statistic = self._statistic(self._grams(self._encode(table, order)))
        return self._judge(statistic, self._permute(statistic, n_permutations), alpha)

    def test_batches(
        self,
        batches: Iterable[Any],
        *,
        correction: str | None = None,
        alpha: float | None = None,
        n_permutations: int | None = None,
    ) -> list[DriftResult]:
        """Test many batches, as in a back-test.

        Parameters
        ----------
        batches : iterable
            Each item is a batch, as in `test`.
        correction : {None, "holm", "bonferroni", "fdr"}, default=None
            None gives each batch its own chance `alpha` of a false alarm. "holm" and
            "bonferroni" bound the chance of any, and "fdr" (Benjamini and Yekutieli) their
            expected share among the alarms.
        alpha, n_permutations : default=None
            As in `test`.

        Returns
        -------
        list of DriftResult
        """
        check_choice(correction, "correction", CORRECTIONS)
        if len(getattr(batches, "shape", ())) == 2:
            raise ValueError("test_batches takes a list of batches. For one batch, call test.")
        results = [self.test(b, alpha=alpha, n_permutations=n_permutations) for b in batches]
        if correction is None or not results:
            return results
        needed = math.ceil(len(results) / results[0].alpha) - 1
        if max(len(result.null_distribution) for result in results) < needed:
            warn(
                f"Corrected for {len(results)} batches, one drifted batch cannot reach alpha with "
                f"so few permutations. Pass n_permutations={needed} or more."
            )
        return correct_across(results, correction)

    def explain(self, batch: Any, *, n_permutations: int | None = None) -> DriftExplanation:
        """Find the columns and the rows that differ.

        Each original column is tested alone, before any preprocessor: numbers by energy
        distance, and categories by L2 distance.

        Parameters
        ----------
        batch : array-like, sparse matrix or data frame
            As in `test`.
        n_permutations : int, default=None
            As in `test`.

        Returns
        -------
        DriftExplanation
        """
        table, order = self._read_batch(batch)
        grams = self._grams(self._encode(table, order))
        statistic = self._statistic(grams)
        values = self._permute(statistic, n_permutations)
        encoder, reference = self._original
        parts = [reference, encoder.encode(table, order)]
        features = rank_columns(
            self._schema.labels,
            lambda j: column_statistic(encoder.column(parts, j), statistic.scheme),
            lambda column: self._permute(column, n_permutations),
        )

        levels = [(gram, level) for gram in grams for level in range(gram.n_levels)]
        gram, level = levels[standardize(values, statistic.tolerance())[0].argmax()]
        scores = np.empty(len(order))
        scores[order] = witness(gram, level, self.n_reference_, self._runner())
        return DriftExplanation(features, scores, self._judge(statistic, values, None))

    def _fit(self, table: Table, y: Any) -> None:
        self._checked_min_effect()
        check_length(table, 4)
        if y is not None and table.is_1d:
            refuse_flat_features(table, as_table(y, "y"))
        self._schema = Schema.of(table, self.column_types)
        self._schema.columns.publish(self)
        table = self._schema.select(table, type(self).__name__)
        holdout, tested = self._split(len(table))
        self.n_reference_ = len(tested)

        self._encoder = learn_encoder(table, holdout, self._schema.declared)
        self._reference = self._encoder.encode(table, tested)
        self._original = self._encoder, self._reference  # `explain` looks past a preprocessor.
        self.preprocessor_, has_identifier = None, False
        if self.preprocessor is not None:
            rng = self._rng("transformer")
            self.preprocessor_ = settle_preprocessor(self.preprocessor, table, y, holdout, rng)
            table = transformed(method_of(self.preprocessor_), table)
            self._encoder = learn_encoder(table, holdout)
            self._reference = self._encoder.encode(table, tested)
        elif isinstance(self._encoder, ColumnEncoder):
            has_identifier = review_columns(table, self._encoder.codecs, self._schema.declared)

        self._choose_kernels(self._encoder.encode(table, holdout))
        length = self._study_order(table, tested, is_warned=has_identifier)
        self._sums = ReferenceSums.of(self._grams(), self.n_bins, length, self._runner())

    def _split(self, n: int) -> tuple[Array, Array]:
        """The rows set aside, and those to test against, in bin order."""
        size: Any = self.holdout_size
        if is_word(size, "auto"):
            size = min(max(n // 5, 2), 5000)
        elif not is_integer(size):
            size = max(round(n * check_fraction(size, "holdout_size")), 2)
        expected = f"such that each part of the {n} reference rows has at least 2"
        require(2 <= size <= n - 2, "holdout_size", self.holdout_size, expected)
        order = self._order(n, 0)
        return order[:size], order[size:]

    def _order(self, n: int, index: int) -> Array:
        rng = self._shuffler(index)
        return np.arange(n) if rng is None else rng.permutation(n)

    def _choose_kernels(self, holdout: Any) -> None:
        kernels, self._names = choose_kernels(
            self.kernel,
            self._encoder.matrix([holdout], compact=True),
            self._rng("bandwidth"),
            bandwidth=self.bandwidth,
            scales=self.bandwidth_scales,
            parameters=self.kernel_params,
        )
        has_rows = not any(isinstance(kernel, PrecomputedKernel) for kernel in kernels)
        require(has_rows, "kernel", self.kernel, "one that can be computed for new rows")
        # A centre taken from each batch would not match the reference's stored sums.
        self._kernels = [
            replace(k, centred=False) if isinstance(k, LinearKernel) else k for k in kernels
        ]
        self._weights = check_weights(self.weights, self._names)
        self.bandwidths_ = tuple(b for kernel in kernels for b in bandwidths_of(kernel))

    def _study_order(self, table: Table, tested: Array, *, is_warned: bool) -> int:
        """The least bin length. If rows are to be shuffled, warn where that is unwise."""
        first_rows = np.arange(min(len(table), 10_000 if self.shuffle else MOST_ROWS))
        series = self._encoder.matrix([self._encoder.encode(table, first_rows)], compact=True)
        if self.shuffle and not is_warned:
            warn_if_autocorrelated(series)
        if self.shuffle or not is_word(self.n_bins, "auto"):
            return 1
        length = run_length([series])
        warn_of_few_runs(len(tested), length, least_runs=10)
        return length

    def _read_batch(self, batch: Any) -> tuple[Table, Array]:
        check_is_fitted(self)
        table = as_table(batch, "the batch")
        check_length(table, 2)
        return self._schema.select(table, "the reference"), self._order(len(table), 1)

    def _encode(self, table: Table, order: Array) -> Any:
        if self.preprocessor_ is not None:
            table = transformed(method_of(self.preprocessor_), table)
            table = Columns(self._encoder.n_columns, None).match(table, "the reference")
        return self._encoder.encode(table, order)

    def _grams(self, *batch: Any) -> list[Gram]:
        """Each kernel on the reference's rows, followed by those of an encoded batch."""
        compact = all(isinstance(kernel, ExponentialKernel) for kernel in self._kernels)
        rows = self._encoder.matrix([self._reference, *batch], compact)
        return [kernel.bind(rows, np.arange(rows.shape[0])) for kernel in self._kernels]

    def _statistic(self, grams: list[Gram]) -> Discrepancy:
        bins = self._sums.plan(grams[0].n_rows - self.n_reference_)
        sums = self._sums.with_batch(grams, bins, self._runner())
        return Discrepancy(
            scheme=bins, sums=sums, names=self._names, weights=self._weights, rounding=_ROUNDING
        )

    def _can_reject(self, n_rows: int) -> bool:
        """Whether a batch of this size has enough arrangements to reach `alpha`."""
        if n_rows < 2:
            return False
        bins = self._sums.plan(n_rows)
        return bins.n_mirrors() / bins.count() <= self._level(None)

    def _checked_min_effect(self) -> float:
        is_valid = is_real(self.min_effect) and self.min_effect >= 0
        require(is_valid, "min_effect", self.min_effect, "a number of at least 0")
        return float(self.min_effect)

    def _judge(self, statistic: Discrepancy, values: Array, alpha: float | None) -> DriftResult:
        min_effect = self._checked_min_effect()
        result = judge(statistic, values, self._level(alpha))
        largest = int(statistic.effect_sizes().argmax())
        return DriftResult(
            **vars(result),
            is_drift=result.reject and result.effect_size >= min_effect,
            effect_interval=effect_interval(statistic, largest, result.alpha),
            min_effect=min_effect,
            n_rows=int(statistic.scheme.sizes[1]),
            uncorrected_pvalue=result.pvalue,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags
