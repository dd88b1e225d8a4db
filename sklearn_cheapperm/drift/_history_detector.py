"""The detector for data that always moves."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._estimator import drafting, estimator
from .._inputs.pairs import refuse_flat_features
from .._inputs.parameters import check_fraction, check_integer, is_real, require
from .._inputs.seeds import draw_seed, stream
from .._inputs.tables import Table, as_table, check_length
from .._storage import Stored
from .._typing import RandomStateLike
from ._accounts.explanation import explain
from ._findings import Findings
from ._history.arrivals import with_ends_marked
from ._history.history import History, Settings
from ._history.intake import (
    LEAST_PERIODS,
    Intake,
    draw_rows,
    learn_calendar,
    learn_schema,
    read_history,
)
from ._history.labelled import latest_rows
from ._history.model_summaries import ModelSummaries
from ._history.review import Review
from ._history.summaries import Summaries
from ._model.checks import check_model
from ._model.model import Model, without_target
from ._model.parameters import TakesModel
from ._model.rows import labels_in_y
from ._reading.batches import as_batch, frame_library, one_or_many
from ._reading.column_warnings import review_columns
from ._reading.preprocessor import fit_preprocessor, is_fitted
from ._reading.reader import Reader
from ._reading.sources import Source, TrainingRows, as_source, first_rows, targets_of
from ._results import ROW_COUNT, DriftExplanation, DriftResult

#: The types and scales of the columns are learned from so many rows at the most.
_LEARNING_ROWS = 5000


@estimator
class HistoryDriftDetector(TakesModel, Stored, BaseEstimator):
    """Ask whether a period is unusual among periods, in data that always moves.

    Live data differs from any fixed reference, so a test against one always alarms. This detector
    learns how far each summary of each column usually moves from period to period: its share of
    missing values, of each category, of values below each quantile, and so on. A period alarms if
    some summary has moved further, for its kind, than in nearly all periods before.

    A change that lasts raises one *new* alarm. It stays visible until it ends or becomes the new
    normal, and meanwhile hides no other fault.

    The p-value is the period's rank among the past ones. So it is approximate, and about `alpha`
    of ordinary periods alarm. With too few periods for that, 19 at the default, a rule of thumb
    catches gross faults.

    Parameters
    ----------
    time : column name, default=None
        The column, or the pandas index, that says when each row was. None is an index of dates.
        Without one, the rows of `fit` are cut into 30 periods in their order, and each batch
        is the next period.
    period : {"hour", "day", "week", "month"}, duration or None, default=None
        A duration is a timedelta, or text such as "6h". Periods follow the clock of the history's
        time zone, and weeks begin on Monday. With None, each value of `time` is a period.
    patience : int or None, default=3
        After so many periods in alarm, a change is the new normal. None waits for `accept`.
    min_surprise : float, default=0.0
        The fewest times its usual movement that a summary must move to alarm.
    model : fitted estimator, default=None
        As in :class:`CheapDriftDetector`. Costs are measured on the latest labelled rows.
    target : column name, default=None
        The column of labels. When they come later, send their periods again, with them.
    scoring : str or scorer, default=None
        As in :class:`CheapDriftDetector`.
    min_cost : float, default=0.0
        As in :class:`CheapDriftDetector`.
    column_types : dict, default=None
        As in :class:`CheapDriftDetector`. ``{"(rows)": "ignore"}`` leaves the number of rows
        unwatched.
    preprocessor : transformer, model or callable, default=None
        As in :class:`CheapDriftDetector`.
    alpha : float, default=0.05
        About the share of ordinary periods that raise a new alarm.
    random_state : int, RandomState or Generator, default=None
        Decides which rows are learned from, and which are sampled of a large period.

    Attributes
    ----------
    history_ : list of DriftResult
        The results of the latest updates, one for each period, oldest first.
    n_periods_ : int
        How many periods the next one is ranked among.
    preprocessor_ : object
        The preprocessor in use, or None.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_cheapperm import HistoryDriftDetector
    >>> rng = np.random.default_rng(0)
    >>> date = pd.date_range("2031-01-01", periods=61).repeat(400)
    >>> sales = pd.DataFrame({"date": date, "price": rng.normal(50 + date.day_of_week, 5)})
    >>> history, today = sales[:-400], sales[-400:]
    >>> detector = HistoryDriftDetector("date", "day", random_state=0).fit(history)
    >>> detector.test(today).is_drift
    False
    >>> broken = today.assign(price=today.price.mask(today.index % 25 == 0))
    >>> print(detector.explain(broken).features[0].change)
    missing 4%, usually 0%; ... times the usual movement
    """

    time: Any = None
    period: Any = None
    _: KW_ONLY
    patience: int | None = 3
    min_surprise: float = 0.0
    model: Any = None
    target: Any = None
    scoring: Any = None
    min_cost: float = 0.0
    column_types: Mapping[Any, str] | None = None
    preprocessor: Any = None
    alpha: float = 0.05
    random_state: RandomStateLike = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how periods usually move. Gross faults among them are found and passed over.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask collection
            The rows of at least 4 periods, in any order. Dask partitions are never gathered.
        y : array-like, default=None
            The labels for a `model` that has no `target`, and for a supervised `preprocessor`.

        Returns
        -------
        self
        """
        self._settings()
        self._check_model()
        with drafting(self) as draft:
            draft._seed = draw_seed(self.random_state)
            draft._library = frame_library(X)
            draft._fit(as_source(X, y if self._reads_y() else None), y)
        return self

    def update(self, batch: Any) -> DriftResult:
        """Judge a batch, and add it to the history. After an error the detector is as it was.

        A period that is sent again replaces its earlier copy. Late rows, a few of a period that
        is over, are left out with a warning.

        Parameters
        ----------
        batch : array-like, sparse matrix or data frame
            The rows of one or more periods, which are judged in turn.

        Returns
        -------
        DriftResult
            For several periods, that of the latest with a new alarm, or else of the latest.
            `history_` has them all.
        """
        review = self._review(batch)
        results = {
            key: replace(each, null_distribution=np.zeros(0)) for key, each in review.results
        }
        kept = {record.key for record in review.history.records}
        results = {key: result for key, result in (self._results | results).items() if key in kept}
        result = review.chosen.result
        self._history: History = review.history
        self._results: dict[float, DriftResult] = dict(sorted(results.items()))
        return result

    def test(self, batch: Any) -> DriftResult:
        """Return what `update` would, and change nothing."""
        return self._review(batch).chosen.result

    def explain(self, batch: Any) -> DriftExplanation:
        """Say which columns, pairs and rows are behind what `test` returns. This changes nothing.

        It may be called before or after the `update` of the same batch.
        """
        review = self._review(batch)
        return explain(review.findings(review.chosen))

    def test_batches(self, batches: Any) -> list[DriftResult]:
        """Back-test later rows: judge each period against those before it, and change nothing.

        Parameters
        ----------
        batches : table, or iterable or mapping of tables
            The rows of many periods.

        Returns
        -------
        list of DriftResult
            One for each period.
        """
        return [result for review in self._reviews(batches) for _, result in review.results]

    def accept(self) -> Self:
        """Take every change that is in alarm now as the new normal."""
        check_is_fitted(self)
        self._history = self._history.accepted()
        return self

    @property
    def history_(self) -> list[DriftResult]:
        return list(self._results.values())

    @property
    def n_periods_(self) -> int:
        return sum(record.period.is_complete for record in self._history.records)

    def _explain_batches(self, batches: Any) -> list[DriftExplanation]:
        """As `test_batches`, with explanations."""
        return [
            explain(review.findings(verdict))
            for review in self._reviews(batches)
            for verdict in review.verdicts
        ]

    def _review(self, batch: Any, history: History | None = None) -> Review:
        check_is_fitted(self)
        table = as_batch(batch, "the batch", self._reader.schema.columns, self._library)
        tolerates = self._tolerates_findings if self._min_cost() else None
        history, settings = history or self._history, self._settings()
        return Review.of(table, self._reader, history, settings, self._seed, tolerates)

    def _tolerates_findings(self, findings: Findings) -> bool:
        return self._tolerates(explain(findings))

    def _reviews(self, batches: Any) -> Iterator[Review]:
        history = None
        for _, batch in one_or_many(batches):
            review = self._review(batch, history)
            history = review.history
            yield review

    def _fit(self, source: Source, y: Any) -> None:
        check_length(source, LEAST_PERIODS)
        if isinstance(source, Table) and source.is_1d and y is not None:
            refuse_flat_features(source, as_table(y, "y"))
        first = first_rows(source, 10_000)
        calendar = learn_calendar(source, self.time, self.period)
        schema = learn_schema(
            first, without_target(first, self.column_types, self.target), calendar
        )
        schema.columns.publish(self)

        # Rows that a preprocessor was fitted on look different from new ones: set them aside.
        sets_aside = not is_fitted(self.preprocessor, schema.select(first, "X"))
        n_learning = min(max(len(source) // 5, 2) if sets_aside else len(source), _LEARNING_ROWS)
        learning_rows, source = draw_rows(source, schema, n_learning, self._seed)
        training = TrainingRows.of(source, schema, first, learning_rows)
        y, rng = targets_of(source, y), stream(self._seed, "transformer")
        self.preprocessor_ = fit_preprocessor(self.preprocessor, training, y, rng)
        self._reader = reader = Reader.learn(schema, training, self.preprocessor_)
        if self.preprocessor is None:
            review_columns(training.typed, reader.original, schema.declared)

        unsampled = learning_rows if sets_aside else None
        model = None if self.model is None else Model.of(self, first, schema)
        y_labels = None if model is None else labels_in_y(model, y, len(source))
        intake = Intake(reader, calendar, self._seed, len(source), unsampled, model, y_labels)
        periods = read_history(source, intake)
        counts_rows = calendar.kind != "batches" and ROW_COUNT not in (self.column_types or {})
        sample = reader.read(training.whole_sample)
        summaries = Summaries.learn(reader, sample, self._seed, counts_rows=counts_rows)
        if model is not None:
            rows = latest_rows(periods, model)
            check_model(
                model,
                rows,
                reader,
                stream(self._seed, "model"),
                needs_labels=self._needs_labels(y),
            )
            summaries = Summaries(
                [*summaries.blocks, ModelSummaries.learn(model, rows, self._seed)]
            )
        calendar = calendar.spaced_like(np.array([period.key for period in periods]))
        self._history = History.of(calendar, summaries, with_ends_marked(periods, calendar))
        self._results = {}

    def _settings(self) -> Settings:
        least = self.min_surprise
        require(is_real(least) and least >= 0, "min_surprise", least, "a number of at least 0")
        patience = None if self.patience is None else check_integer(self.patience, "patience")
        return Settings(check_fraction(self.alpha, "alpha"), float(least), patience)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags
