"""The drift detector: fit once, test many."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, NamedTuple, Self

from sklearn.utils.validation import check_is_fitted

from .._estimator import drafting, estimator
from .._inputs.ids import NO_COMMON_STRATUM
from .._inputs.parameters import check_choice
from .._inputs.tables import Table, as_table, check_length
from .._notices import warn
from .._typing import RandomStateLike
from ._accounts.explanation import explain
from ._amendments import CORRECTIONS, correct_across, tolerated, with_defects
from ._explanation import DriftExplanation
from ._reading.batches import is_one_table, labelled, one_or_many
from ._reading.sources import as_source, first_rows
from ._reading.unreadable import Unreadable, describe_unreadable
from ._reference.advice import warn_of_layout, warn_of_repeated_chunks
from ._reference.comparison import Comparison
from ._reference.evidence import findings_of
from ._reference.model_tests import findings_with_model, with_model
from ._reference_fitting import FitsReference, check_min_effect
from ._results import PREDICTION, DriftResult
from ._untestable import cannot_tell
from ._views.choose import VIEWS


class _Judged(NamedTuple):
    result: DriftResult
    explain: Callable[[], DriftExplanation]


@estimator
class CheapDriftDetector(FitsReference):
    """Check batches of rows against a reference, with no more false alarms than `alpha`.

    It is for independent rows. For data that moves with time, use :class:`HistoryDriftDetector`.

    Tables are taken as they come: numbers on any scale, strings, categories, booleans,
    dates and missing values. Three views share their permutations and give one exact p-value:
    each column alone, related pairs of columns, and all columns together.

    Whatever is learned from the reference makes it differ from any batch. So a share of it
    is set aside to learn the encoding, the cells, the preprocessor and the kernel, and only
    the rest is tested against. The detector keeps a random sample of those rows, of bounded
    size, and sums over them all.

    Parameters
    ----------
    views : sequence of {"columns", "pairs", "joint"}, default=all three
        What to look at. A sparse matrix of over 128 columns has only the joint view.
    clusters : column name or list of them, default=None
        The column that says which rows belong together, such as a customer or a week.
        Clusters move whole.
    strata : column name or list of them, default=None
        The column whose mix may change without an alarm, such as a region. Rows are
        compared only within their own stratum.
    preprocessor : transformer, model or callable, default=None
        Applied first: its ``transform``, or else ``predict_proba``, ``decision_function`` or
        ``predict``. An unfitted one is fitted on the rows set aside. A fitted one stays as
        it is, and must not have been trained on the reference. Wrap it in
        `sklearn.frozen.FrozenEstimator` if the detector will be cloned.
    min_effect : float, default=0.0
        The smallest effect size that counts as drift, so that a huge batch need not alarm
        on a trivial change.
    model : fitted classifier or regressor, default=None
        With it, each flagged column gets a cost, and the predictions and the score are watched
        too. It must not have been trained on the detector's rows. A copy is kept, and never fitted.
    target : column name, default=None
        The column of labels. A batch may lack it, or have gaps in it. None takes `y` in `fit`.
    scoring : str or callable, default=None
        Any of scikit-learn's scorers. None is accuracy, or R² for a regressor.
    min_cost : float, default=0.0
        A change raises no alarm if it is known to cost less than this, in the score's unit, both
        as a fault and if it is real.
    column_types : dict, default=None
        Maps columns, by name or position, to "numeric", "categorical", "datetime", "text" or
        "ignore". The others follow their dtypes. An ignored one may be in batches alone.
    holdout_size : "auto", float or int, default="auto"
        The share or number of reference rows to set aside. "auto" is a fifth, up to 5,000.
    kernel : kernel or list of kernels, default="rbf"
        That of the joint view, as in :class:`CheapMMDAggTest`. It compares the encoded rows, in
        which each number is a standard score, so that is also the unit of `bandwidth`.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    bandwidth_scales : "auto" or sequence of float, default="auto"
        The factors on `bandwidth` to aggregate over. "auto" is 1, 1/2, 1/4, 1/8 and 1/16. But with
        the median bandwidth and no `weights`, it jumps down to the scale of any distinct clusters.
    weights : sequence of float, default=None
        Each kernel's share of `alpha`, in the order of the result's `names`. None is equal.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. ``{"gamma": g}`` sets a bandwidth scikit-learn's way.
    n_landmarks : "auto", int or None, default="auto"
        How many of the rows set aside stand for the kernel. None is the exact kernel, which
        keeps all rows and takes quadratic time. "auto" is 256, and for wide sparse rows exact.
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
    views: Sequence[str] = VIEWS
    clusters: Any = None
    strata: Any = None
    preprocessor: Any = None
    min_effect: float = 0.0
    model: Any = None
    target: Any = None
    scoring: Any = None
    min_cost: float = 0.0
    column_types: Mapping[Any, str] | None = None
    holdout_size: float | str = "auto"
    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scales: Sequence[float] | str = "auto"
    weights: Sequence[float] | None = None
    kernel_params: Any = None
    n_landmarks: int | str | None = "auto"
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
        X : array-like, sparse matrix, data frame or Dask collection
            The reference, of at least 4 rows. Dask partitions are never gathered.
        y : array-like, default=None
            The labels for a `model` that has no `target`, and for a supervised `preprocessor`.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            draft._start()
            draft._fit(as_source(X, y if self._reads_y() else None), y)
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add a chunk of rows to the reference.

        The rows set aside all come from the first chunk, so that one should be like the rest.
        The order of the others makes no difference.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        self
        """
        if not hasattr(self, "_baseline"):
            return self.fit(X, y)
        with drafting(self, reset=False) as draft:
            source = as_source(X)
            self._baseline.reader.schema.select(first_rows(source, 1), type(self).__name__)
            if len(source):
                draft._extend(self._baseline, source, y)
                warn_of_repeated_chunks(draft._baseline.sample.rows)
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
        table = self._as_batch(batch, None)
        return self._judge(table, None, alpha, n_permutations, must_compare=True).result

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
        batches : iterable or mapping
            Each item is a batch, as in `test`. The key of a mapping, or of a group of a pandas
            or polars frame, becomes the result's `label`. A batch of one row is no error here:
            its result has ``can_reject=False``.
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
        if is_one_table(batches):
            raise ValueError("test_batches takes a list of batches. For one batch, call test.")
        results = [
            self._test_labelled(batch, label, alpha, n_permutations)
            for label, batch in labelled(batches)
        ]
        if correction is None or not results:
            return results
        needed = math.ceil(len(results) / results[0].alpha) - 1
        if 0 < max(len(result.null_distribution) for result in results) < needed:
            warn(
                f"Corrected for {len(results)} batches, one drifted batch cannot reach alpha with "
                f"so few permutations. Pass n_permutations={needed} or more."
            )
        return correct_across(results, correction)

    def explain(
        self, batch: Any, *, n_permutations: int | None = None, label: Any = None
    ) -> DriftExplanation:
        """Test one batch, and say which columns, pairs and rows differ, and how.

        It reads the computation that gave the verdict, so the two cannot disagree. Only with
        ``views=("joint",)`` are the columns tested apart from it.

        Parameters
        ----------
        batch : array-like, sparse matrix or data frame
            As in `test`, but a single row gives a result with ``can_reject=False``.
        n_permutations : int, default=None
            As in `test`.
        label : object, default=None
            What the result, and any error, call this batch.

        Returns
        -------
        DriftExplanation
        """
        table = self._as_batch(batch, label)
        if len(table) < 2:
            return self._cannot_tell(table, label, None)
        return self._judge(table, label, None, n_permutations).explain()

    def can_reject(self, batch: Any) -> bool:
        """Return whether a batch has enough rows, or clusters, ever to reach `alpha`."""
        table, baseline = self._as_batch(batch, None), self._baseline
        baseline.reader.schema.select(table, "the reference")
        if len(table) < 2:
            return False
        bins = baseline.bins_for(table)
        level = self._level_of_inputs(None)
        return bins.n_bins > 0 and bins.n_relabellings() / bins.count() <= level

    @property
    def _reference_moves(self) -> bool:
        return self._baseline.moves_with_time

    def _explain_batches(self, batches: Any) -> list[DriftExplanation]:
        return [self.explain(batch, label=label) for label, batch in one_or_many(batches)]

    def _test_labelled(
        self, batch: Any, label: Any, alpha: float | None, n_permutations: int | None
    ) -> DriftResult:
        table = self._as_batch(batch, label)
        if len(table) < 2:
            return self._cannot_tell(table, label, alpha).result
        return self._judge(table, label, alpha, n_permutations).result

    def _cannot_tell(self, table: Table, label: Any, alpha: float | None) -> DriftExplanation:
        reader, level = self._baseline.reader, self._level(alpha)
        min_effect = check_min_effect(self.min_effect)
        return cannot_tell(reader, table, alpha=level, min_effect=min_effect, label=label)

    def _as_batch(self, batch: Any, label: Any) -> Table:
        check_is_fitted(self)
        table = as_table(batch, "the batch" if label is None else f"the batch {label!r}")
        return self._model_baseline.model.with_target(table) if self._model_baseline else table

    def _judge(
        self,
        table: Table,
        label: Any,
        alpha: float | None,
        n_permutations: int | None,
        *,
        must_compare: bool = False,
    ) -> _Judged:
        """Unless it `must_compare`, a batch that shares no stratum reads "cannot tell"."""
        check_length(table, 2)
        reader, count = self._baseline.reader, self._count_permutations(n_permutations)
        unreadable: dict[int, Unreadable] = {}
        rows = reader.read(table, unreadable)
        defects = {
            reader.schema.labels[column]: describe_unreadable(len(cells.rows), cells.example)
            for column, cells in unreadable.items()
        }
        comparison = Comparison.of(self._baseline, rows, count, self._runner())
        if must_compare and NO_COMMON_STRATUM in comparison.layout.notices:
            raise ValueError(NO_COMMON_STRATUM)
        warn_of_layout(comparison.layout)
        level, min_effect = self._level_of_inputs(alpha), check_min_effect(self.min_effect)
        of_inputs = replace(comparison.verdict(level, min_effect, self._remedy()), label=label)
        if self._model_baseline is None:
            plain = with_defects(of_inputs, defects)
            return _Judged(plain, lambda: explain(findings_of(comparison, plain)))

        found = self._model_baseline.test(table, self._level(alpha), count)
        defects |= {PREDICTION: "the model fails"} if found.failure else {}
        result = with_defects(with_model(of_inputs, found, self._level(alpha)), defects)
        judged = _Judged(
            result,
            lambda: explain(findings_with_model(findings_of(comparison, of_inputs), result, found)),
        )
        if not (result.is_drift and self._min_cost()):
            return judged
        explanation = judged.explain()
        if self._tolerates(explanation):
            explanation = replace(explanation, result=tolerated(result))
        return _Judged(explanation.result, lambda: explanation)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags
