"""When a series changed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import Estimator
from .._engine.features.landmarks import count_landmarks
from .._engine.kernels.ladder import QUARTER, check_scales
from .._engine.pieces import bin_of_each_row
from .._engine.verdict.ranking import MORE_ROWS, judge
from .._estimator import drafting, estimator
from .._inputs.arguments import gather_arguments
from .._inputs.ids import named_columns, read_ids
from .._inputs.pairs import refuse_flat_features
from .._inputs.parameters import check_flag, check_integer
from .._inputs.tables import Table, as_table, check_length
from .._results import AggregatedResult, PermutationResult
from .._typing import Array, RandomStateLike, Rows
from ._change_explanation import ChangePoint, Explainer
from ._change_search.changes import FoundChange, merged, with_least_size
from ._change_search.clock import clock_of, labels_at, times_of_rows
from ._change_search.memory.columns import Adjusted, without_memory
from ._change_search.outline import outline
from ._change_search.scan import Series
from ._change_search.search import Search, warn_if_autocorrelated
from ._change_search.sharp import SharpChange, sharp_changes
from ._change_search.time_axis import period_edges, warn_of_time_columns
from ._detector import CheapDriftDetector
from ._reading.column_warnings import review_columns
from ._reading.encoders import ColumnEncoder, Encoder, learn_encoder
from ._reading.schema import Schema
from ._reading.times import names_index
from ._views.choose import VIEWS, Views

_AUTO_LANDMARKS, _LEARNING_ROWS = 128, 2048
_MOST_OUTLINES = 4


class _Read(NamedTuple):
    table: Table  # of the tested columns
    schema: Schema
    encoder: Encoder
    values: Rows
    edges: Array  # of the rows, or periods, that move as one
    clock: Array  # the time of each row
    drawn: Array  # the rows to learn from


@estimator
class CheapChangePointTest(Estimator):
    """Test whether rows in time order changed, and find where, with no penalty to choose.

    Each column is first looked at alone. One with a memory or a trend has that taken out, and is
    searched for steps and for changes of slope. All rows are then put in bins, whose order is
    permuted to find a change of any kind, in the views of :class:`CheapDriftDetector`. Short
    windows find the changes that are too brief for those bins. Time is about linear in the rows.

    On independent rows the test is exact. With a memory or a trend it is approximate.

    It does not find the points that people would mark on a real curve: on a benchmark of such
    marks, it scored no better than reporting no change.

    Parameters
    ----------
    time : column name, default=None
        The column, or the pandas index, that says when each row was. None is an index of dates,
        if there is one. It is not tested, and gives each change its label. Trends and seasons
        follow it through gaps, and rows that are not oldest first are refused.
    min_size : int, default=1
        The fewest rows between two changes, and before the first and after the last.
    assume_independent : bool, default=False
        Do not look for a memory or a trend, so that either counts as changes.
    views : sequence of {"columns", "pairs", "joint"}, default=all three
        As in :class:`CheapDriftDetector`.
    clusters : column name or list of them, default=None
        The column of periods, such as days, whose rows are consecutive. They move whole, and a
        change lies between two of them. `fit` takes an array in its place.
    column_types : dict, default=None
        As in :class:`CheapDriftDetector`.
    kernel : kernel or list of kernels, default="rbf"
        That of the joint view.
    bandwidth : "median" or float, default="median"
        In standard scores.
    bandwidth_scales : "auto" or sequence of float, default="auto"
        The factors on `bandwidth` to aggregate over. "auto" is 1 and 1/4. With the median
        bandwidth, the second is less where the rows have a finer scale, as within clusters.
    kernel_params : dict, default=None
        As in :class:`CheapMMDTest`.
    n_landmarks : "auto" or int, default="auto"
        How many random rows stand for the kernel. "auto" is 128.
    n_bins : "auto", int or None, default="auto"
        The most bins in an interval that is searched. "auto" is 128, and down to 64 in a short
        one.
    {shared}

    Attributes
    ----------
    evidence_ : ndarray of shape (n_cuts, 2)
        The row of each cut between two bins, and the standardized evidence for a change there.
    trends_ : dict
        For each column with a trend, its mean rise in the usual time from one row to the next,
        apart from its steps.
    adjusted_ : list
        The columns that had a memory or a trend taken out. If there is none, the test is exact.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapChangePointTest
    >>> X = np.random.default_rng(0).normal(size=(3000, 4))
    >>> X[1000:, 0] += 5
    >>> X[2200:, 1] *= 30
    >>> changes = CheapChangePointTest(random_state=0).fit(X)
    >>> changes.test().reject, changes.change_points().round(-1).tolist()
    (True, [1000, 2200])
    >>> [change.features[0].feature for change in changes.explain()]
    [0, 1]
    """

    _: KW_ONLY
    time: Any = None
    min_size: int = 1
    assume_independent: bool = False
    views: Sequence[str] = VIEWS
    clusters: Any = None
    column_types: Mapping[Any, str] | None = None
    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scales: Sequence[float] | str = "auto"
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

    #: The scan's share of alpha, and the p-values of the other searches, which 0.2.0 did not have.
    _scan_share = 1.0
    _other_pvalues = cast(Mapping[str, float], MappingProxyType({}))

    def fit(self, X: Any, y: Any = None, *, clusters: Any = None) -> Self:
        """Scan the rows, and find every change at the level `alpha`. The rows are not kept.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            The rows, oldest first.
        y : None
            Ignored.
        clusters : array-like, column name or list of names, default=None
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
            draft._fit(table, self.clusters if clusters is None else clusters)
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
        level = self._level(alpha)
        result = judge(self._scan, values, level * self._scan_share, f"{MORE_ROWS} or more bins")
        assert isinstance(result, AggregatedResult)
        return _with_other_searches(result, self._scan_share, self._other_pvalues, level)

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

    def explain(self) -> list[ChangePoint]:
        """Say when each change was, and which columns changed there.

        Returns
        -------
        list of ChangePoint
            In order.
        """
        check_is_fitted(self)
        if not hasattr(self, "_explained"):
            raise ValueError(
                "This test was stored by a release that kept no explanations. Fit it anew."
            )
        return list(self._explained)

    def _fit(self, table: Table, clusters: Any) -> None:
        min_size = check_integer(self.min_size, "min_size")
        check_flag(self.assume_independent, "assume_independent")
        read = self._read(table, clusters)
        adjusted = None
        if isinstance(read.encoder, ColumnEncoder):
            adjusted = Adjusted(read.values, read.encoder)
            if not self.assume_independent:
                adjusted = without_memory(read.values, read.encoder, read.edges, read.clock)
        series = self._series(read, adjusted)
        changes = with_least_size(self._search(series, adjusted), series, min_size, self.alpha)
        self._changes = [(change.row, change.pvalue) for change in changes]

        trends, columns = (adjusted.trends, adjusted.columns) if adjusted else ({}, [])
        self.trends_ = {series.labels[j]: trends[j] for j in sorted(trends)}
        self.adjusted_ = list(dict.fromkeys(series.labels[j] for j in sorted(columns)))
        labels = labels_at(table, self.time, self.change_points())
        self._explained = self._explainer(read, adjusted).explain(changes, labels)
        self._outlines = self._outline(read)
        if adjusted is None and not self.assume_independent:
            warn_if_autocorrelated(series, self.change_points())

    def _read(self, table: Table, clusters: Any) -> _Read:
        """Read a table as values, with its periods and its clock.

        The encoder learns from rows drawn uniformly, which is blind to their order.
        """
        check_length(table, 4)
        time_column = None if names_index(table, self.time) else self.time
        groups = {"clusters": named_columns(clusters, table) or None, "time": time_column}
        schema = Schema.of(table, self.column_types, groups)
        schema.columns.publish(self)
        n, kept = len(table), schema.select(table, type(self).__name__)
        periods = None if clusters is None else read_ids(clusters, "clusters", [table])
        edges = np.arange(n + 1) if periods is None else period_edges(periods)
        clock = clock_of(times_of_rows(table, self.time, periods), edges)
        drawn = self._row_drawer([kept], "landmarks", 1).choice(
            n, min(n, _LEARNING_ROWS), replace=False
        )
        encoder = learn_encoder(kept, kept.take(drawn), schema.declared)
        values, declared = encoder.read(kept), list(schema.declared)
        if isinstance(encoder, ColumnEncoder):
            for column in warn_of_time_columns(values, encoder, schema):
                declared[column] = "datetime"  # One warning will do.
        review_columns(kept, encoder, declared)
        return _Read(kept, schema, encoder, values, edges, clock, drawn)

    def _series(self, read: _Read, adjusted: Adjusted | None) -> Series:
        values, encoder = (
            (adjusted.values, adjusted.encoder) if adjusted else (read.values, read.encoder)
        )
        views = Views.learn(
            self.views,
            encoder,
            values[read.drawn],
            self._seed,
            n_landmarks=count_landmarks(self.n_landmarks, _AUTO_LANDMARKS),
            kernel=self.kernel,
            bandwidth=self.bandwidth,
            scales=check_scales(self.bandwidth_scales, QUARTER),
            parameters=self.kernel_params,
        )
        table_labels = read.schema.labels
        labels = [table_labels[j] for j in encoder.source_columns]
        return Series(values, read.edges, encoder, views, labels, self._runner())

    def _search(self, series: Series, adjusted: Adjusted | None) -> list[FoundChange]:
        """Run the scan and the searches for sharp changes and breaks, and merge their changes.

        The scan has all of alpha, unless it must share it with the breaks of some columns.
        """
        share = 0.5 if adjusted and adjusted.columns else 1.0
        breaks, others = [], {}
        sharp: list[SharpChange] = []
        if adjusted and adjusted.columns:
            breaks = [each._replace(pvalue=each.pvalue / share) for each in adjusted.breaks]
            others["steps and bends"] = min([1.0, *(each.pvalue for each in breaks)])
        if adjusted and not series.has_periods and "columns" in self.views:
            sharp, others["sharp changes"] = sharp_changes(
                series.values, adjusted.encoder.codecs, self.alpha
            )
        self._scan_share, self._other_pvalues = share, others

        search = Search(series, self.alpha * share, self.n_bins, self.n_permutations, self._permute)
        whole = search.scan(slice(0, search.n_units))
        self._scan, self._values = whole.scan, self._permute(whole.scan)
        self.evidence_ = np.column_stack(whole.evidence(self._values))
        cuts = search.cuts(whole, self._values, known=[each.row for each in sharp])
        scanned = [(int(series.edges[unit]), pvalue / share) for unit, pvalue in cuts]
        breaks = [each for each in breaks if each.pvalue <= self.alpha]
        return merged([*sharp, *scanned], breaks, int(series.edges[-1]))

    def _explainer(self, read: _Read, adjusted: Adjusted | None) -> Explainer:
        views = ["columns", "pairs"] if "pairs" in self.views else ["columns"]
        detector = CheapDriftDetector(views=views, alpha=self.alpha, random_state=self._seed)
        detector.set_params(n_permutations=max(self.n_permutations, math.ceil(5 / self.alpha)))
        periods = bin_of_each_row(read.edges) if len(read.edges) <= len(read.table) else None
        codecs = read.encoder.codecs if isinstance(read.encoder, ColumnEncoder) else []
        return Explainer(read.table, read.schema, codecs, adjusted, periods, detector)

    def _outline(self, read: _Read) -> dict[Any, dict[str, Any]]:
        """Return outlines of the columns that lead the changes, and then of the adjusted ones."""
        if not isinstance(encoder := read.encoder, ColumnEncoder):
            return {}
        flagged = [
            [
                *each.features.feature[each.features.change != ""],
                *next(iter(each.pairs.feature), ()),
            ]
            for each in self._explained
        ]
        in_turn = (name for rank in zip_longest(*flagged) for name in rank if name is not None)
        labels, outlines = read.schema.labels, dict[Any, dict[str, Any]]()
        for name in dict.fromkeys([*in_turn, *self.trends_, *self.adjusted_]):
            source = labels.index(name)
            if len(outlines) < _MOST_OUTLINES and not encoder.entries[source]:
                j = int(encoder.source_columns.searchsorted(source))
                outlines[name] = outline(read.values[:, j], encoder.codecs[j], self.change_points())
        return outlines

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags


def _with_other_searches(
    result: AggregatedResult, share: float, others: Mapping[str, float], alpha: float
) -> AggregatedResult:
    """Join the scan's verdict, at its share of alpha, with p-values that need no correction."""
    if not others:
        return result
    pvalues = np.array(list(others.values()))
    pvalue = float(min(result.pvalue / share, *pvalues))
    reject = result.reject or pvalue <= alpha
    return replace(
        result,
        alpha=alpha,
        pvalue=pvalue,
        reject=reject,
        can_reject=result.can_reject or reject,
        rejection_probability=max(result.rejection_probability, float(reject)),
        names=(*result.names, *others),
        statistics=np.append(result.statistics, -np.log(np.maximum(pvalues, 1e-300))),
        pvalues=np.append(result.pvalues, pvalues),
        adjusted_pvalues=np.append(np.minimum(result.adjusted_pvalues / share, 1), pvalues),
        effect_sizes=np.append(result.effect_sizes, np.zeros(len(pvalues))),
    )
