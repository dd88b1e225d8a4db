"""When a series changed."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import Estimator
from .._engine.features.landmarks import count_landmarks
from .._engine.statistics.spectral import SCALES
from .._engine.verdict.ranking import MORE_ROWS, judge
from .._estimator import drafting, estimator
from .._inputs.arguments import gather_arguments
from .._inputs.ids import is_label, read_ids
from .._inputs.pairs import refuse_flat_features
from .._inputs.tables import Table, as_table, check_length
from .._results import PermutationResult
from .._typing import RandomStateLike
from ._change_search.scan import Series
from ._change_search.search import Search, period_edges, warn_if_autocorrelated
from ._reading.column_warnings import review_columns
from ._reading.encoders import learn_encoder
from ._reading.schema import Schema
from ._views.choose import VIEWS, Views

_AUTO_LANDMARKS, _LEARNING_ROWS = 128, 2048


@estimator
class CheapChangePointTest(Estimator):
    """Test whether rows in time order changed, and find where, with no penalty to choose.

    Bins are runs of rows, and their order is permuted. The statistic is the largest discrepancy
    between before and after, over all cuts and several spans, in the views of
    :class:`CheapDriftDetector`. Each side of a change is then searched in turn, at its share of
    `alpha` by length, and each cut is confirmed between its neighbours and refined to the row.
    Time is linear in the rows.

    The test is exact for independent rows. For dependent ones it is a block test, whose bins must
    outlast their memory.

    Parameters
    ----------
    views : sequence of {"columns", "pairs", "joint"}, default=all three
        As in :class:`CheapDriftDetector`.
    clusters : column name, default=None
        The column of periods, such as days, whose rows are consecutive. They move whole, and a
        change lies between two of them. `fit` takes an array in its place.
    column_types : dict, default=None
        As in :class:`CheapDriftDetector`. Ignore the column that holds the time.
    kernel : kernel or list of kernels, default="rbf"
        That of the joint view.
    bandwidth : "median" or float, default="median"
        In standard scores.
    bandwidth_scales : sequence of float, default=(1, 1/4)
        The factors on `bandwidth` to aggregate over.
    kernel_params : dict, default=None
        As in :class:`CheapMMDTest`.
    n_landmarks : "auto" or int, default="auto"
        How many random rows stand for the kernel. "auto" is 128.
    n_bins : "auto", int or None, default="auto"
        The most bins in an interval that is searched. "auto" is 128, and down to 64 in a short
        one. To be found, a passing change must last about three bins.
    {shared}

    Attributes
    ----------
    evidence_ : ndarray of shape (n_cuts, 2)
        The row of each cut between two bins, and the standardized evidence for a change there.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapChangePointTest
    >>> X = np.random.default_rng(0).normal(size=(3000, 4))
    >>> X[1000:, 0] += 5
    >>> X[2200:, 1] *= 30
    >>> changes = CheapChangePointTest(random_state=0).fit(X)
    >>> changes.test().pvalue, changes.change_points().round(-1).tolist()
    (0.001, [1000, 2200])
    """

    _: KW_ONLY
    views: Sequence[str] = VIEWS
    clusters: Any = None
    column_types: Mapping[Any, str] | None = None
    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scales: Sequence[float] = SCALES
    kernel_params: Any = None
    n_landmarks: int | str = "auto"
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    shuffle: ClassVar[bool] = False
    __metadata_request__fit: ClassVar = {"clusters": True}

    def fit(self, X: Any, y: Any = None, *, clusters: Any = None) -> Self:
        """Scan the rows, and find every change at the level `alpha`. The rows are not kept.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            The rows, in time order.
        y : None
            Ignored.
        clusters : array-like or column name, default=None
            Each row's period, if the constructor names none.

        Returns
        -------
        self
        """
        if clusters is not None and self.clusters is not None:
            raise ValueError("clusters was given both to the constructor and to fit. Drop one.")
        X, _, groups = gather_arguments(X, None, {"clusters": clusters})
        table, clusters = as_table(X, "X"), groups["clusters"]
        if y is not None and table.is_1d:
            refuse_flat_features(table, as_table(y, "y"))
        with drafting(self) as draft:
            draft._start()
            draft._search(draft._read(table, self.clusters if clusters is None else clusters))
        return self

    def test(
        self, *, alpha: float | None = None, n_permutations: int | None = None
    ) -> PermutationResult:
        """Return the verdict on whether there is any change.

        Parameters
        ----------
        alpha, n_permutations : default=None
            For this call, in place of the estimator's. They do not affect `change_points`.

        Returns
        -------
        AggregatedResult
        """
        check_is_fitted(self)
        is_known = self._count_permutations(n_permutations) == len(self._values) - 1
        values = self._values if is_known else self._permute(self._scan, n_permutations)
        return judge(self._scan, values, self._level(alpha), f"{MORE_ROWS} or more bins")

    def change_points(self, *, return_pvalues: bool = False) -> Any:
        """Return the position of the first row after each change, in order.

        Parameters
        ----------
        return_pvalues : bool, default=False
            Also return each change's p-value, corrected for the whole search.

        Returns
        -------
        positions : ndarray of int
        pvalues : ndarray of float
            Only if asked for.
        """
        check_is_fitted(self)
        positions = np.array([row for row, _ in self._changes], dtype=np.intp)
        return (positions, np.array([p for _, p in self._changes])) if return_pvalues else positions

    def _read(self, table: Table, clusters: Any) -> Series:
        """Learn from rows drawn uniformly, which is blind to their order."""
        check_length(table, 4)
        schema = Schema.of(
            table, self.column_types, {"clusters": clusters if is_label(clusters) else None}
        )
        schema.columns.publish(self)
        n, kept = len(table), schema.select(table, type(self).__name__)
        edges = (
            np.arange(n + 1)
            if clusters is None
            else period_edges(read_ids(clusters, "clusters", [table]))
        )
        rng = self._row_drawer([kept], "landmarks", 1)
        drawn = rng.choice(n, min(n, _LEARNING_ROWS), replace=False)
        encoder = learn_encoder(kept, kept.take(drawn), schema.declared)
        review_columns(kept, encoder, schema.declared)
        values = encoder.read(kept)
        views = Views.learn(
            self.views,
            encoder,
            values[drawn],
            self._seed,
            n_landmarks=count_landmarks(self.n_landmarks, _AUTO_LANDMARKS),
            kernel=self.kernel,
            bandwidth=self.bandwidth,
            scales=self.bandwidth_scales,
            parameters=self.kernel_params,
        )
        table_labels = schema.labels
        labels = [table_labels[j] for j in encoder.source_columns]
        return Series(values, edges, encoder, views, labels, self._runner())

    def _search(self, series: Series) -> None:
        search = Search(series, self.alpha, self.n_bins, self.n_permutations, self._permute)
        whole = search.scan(slice(0, search.n_units))
        self._scan, self._values = whole.scan, self._permute(whole.scan)
        self.evidence_ = np.column_stack(whole.evidence(self._values))
        cuts = search.cuts(whole, self._values)
        self._changes = [(int(series.edges[cut.unit]), cut.pvalue) for cut in cuts]
        warn_if_autocorrelated(series, self.change_points(), int(whole.scan.scheme.lengths.max()))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags
