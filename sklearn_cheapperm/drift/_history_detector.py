"""The detector for data that always moves."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._engine.parallel import Runner
from .._estimator import drafting, estimator
from .._inputs.dask_collections import is_dask
from .._inputs.pairs import refuse_flat_features
from .._inputs.parameters import check_fraction, check_integer, is_real, require
from .._inputs.seeds import draw_seed, stream
from .._inputs.streams import Stream, is_stream
from .._inputs.tables import Table, as_table, check_length, concatenate
from .._notices import warn
from .._storage import Stored
from .._threads import one_blas_thread
from .._typing import RandomStateLike
from ._accounts.explanation import explain
from ._findings import Findings
from ._history.history import History, most_ranked
from ._history.intake import Intake
from ._history.judgement import Settings
from ._history.learning import (
    Survey,
    find_segment_columns,
    learn_calendar,
    learn_plan,
    learn_schema,
)
from ._history.output.labelled import latest_rows
from ._history.plan import Plan, WatchedModel
from ._history.review import Review
from ._history.sums.period import Period
from ._history.time.arrivals import with_ends_marked
from ._history.upgrade import upgraded
from ._model.checks import check_model
from ._model.model import Model, without_target
from ._model.parameters import TakesModel
from ._model.rows import labels_in_y
from ._model.scoring import prediction_codec
from ._reading.batches import as_batch, frame_library, labelled, one_or_many
from ._reading.chunks import no_rows, peeking
from ._reading.column_warnings import review_columns
from ._reading.preprocessor import fit_preprocessor, is_fitted
from ._reading.reader import Reader
from ._reading.sources import Source, TrainingRows, as_source, first_rows, targets_of
from ._results import ROW_COUNT, DriftExplanation, DriftResult

_LEAST_PERIODS = 4
#: A history without times is cut into so many periods, if each then has so many rows.
_N_RUNS, _LEAST_RUN = 30, 20


@estimator
class HistoryDriftDetector(TakesModel, Stored, BaseEstimator):
    """Ask whether a period's data is broken, or unusual among periods, in data that always moves.

    Live data differs from any fixed reference, so a test against one always alarms. This detector
    learns what is usual from the sums of past periods, and tells two things apart.

    A *defect* is something that pipelines do and the world does not, such as a lost column, an
    outage or a stuck value. It is found by rules, and sets the result's `should_page` once.

    *Movement* is a summary of a column, such as its level or the share of a category, that has
    moved further than in nearly all periods before. The p-value is the period's rank among the past
    ones. So it is approximate, and about `alpha` of ordinary periods are "unusual". With too few
    periods for that, 19 at the default, a rule of thumb catches gross changes.

    Parameters
    ----------
    time : column name, default=None
        The column, or the pandas index, that says when each row was. None is an index of dates.
        Without one, the rows of `fit` are cut into 30 periods in their order, and each batch
        is the next period.
    period : {"hour", "day", "week", "month", "quarter", "year"}, duration or None, default=None
        A duration is a timedelta, or text such as "6h". Periods follow the clock of the history's
        time zone, and weeks begin on Monday. With None, each value of `time` is a period.
    segments : column name or list of them, default=None
        The rows with each value of such a column, as of each station, are also watched by
        themselves. Beyond 1,000 values in a column, the smallest are pooled.
    patience : int or None, default=3
        After so many periods in alarm, movement and a jump are the new normal. None waits for
        `accept`, as all other defects do.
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
    keep_rows : bool, default=True
        Whether to keep a sample of the latest periods' rows. They only serve explanations, and
        a `model`, which needs them.
    n_jobs : int, default=None
        How many threads sum the chunks of a large table. It changes no result.
    verbose : bool, default=False
        Whether to show a progress bar while a table is read.
    random_state : int, RandomState or Generator, default=None
        Seeds a `preprocessor`, and the estimates of a model's costs. Nothing else is random.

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
    >>> detector = HistoryDriftDetector("date", "day").fit(history)
    >>> detector.test(today).status
    'ok'
    >>> result = detector.update(today.assign(price=today.price.mask(today.index % 25 == 0)))
    >>> print(result.incidents[0])
    price is broken since 2031-03-02: missing 4%, usually 0%
    """

    time: Any = None
    period: Any = None
    _: KW_ONLY
    segments: Any = None
    patience: int | None = 3
    min_surprise: float = 0.0
    model: Any = None
    target: Any = None
    scoring: Any = None
    min_cost: float = 0.0
    column_types: Mapping[Any, str] | None = None
    preprocessor: Any = None
    alpha: float = 0.05
    keep_rows: bool = True
    n_jobs: int | None = None
    verbose: bool = False
    random_state: RandomStateLike = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how periods usually move. Gross faults among them are found and passed over.

        Parameters
        ----------
        X : table
            The rows of at least 4 periods, in any order: an array, a sparse matrix or a data frame;
            or a Dask collection, a DuckDB relation, a polars LazyFrame or an Arrow stream, which
            are read chunk by chunk.
        y : array-like, default=None
            The labels for a `model` that has no `target`, and for a supervised `preprocessor`.

        Returns
        -------
        self
        """
        self._settings()
        self._check_model()
        with drafting(self) as draft, ExitStack() as stack:
            draft._seed = draw_seed(self.random_state)
            draft._library = frame_library(X)
            if is_stream(X):
                _refuse_y_beside_stream(y if self._reads_y() else None)
                draft._fit(stack.enter_context(Stream("X", X).repeatable()), None)
            else:
                draft._fit(as_source(X, y if self._reads_y() else None), y)
        return self

    def update(self, batch: Any, *, until: Any = None) -> DriftResult:
        """Judge a batch, and add it to the history. After an error the detector is as it was.

        A period that is sent again replaces its earlier copy, and all after it are judged anew.
        Late rows, a few of a period that is over, are left out with a warning.

        Parameters
        ----------
        batch : table
            The rows of one or more periods, in any form that `fit` takes.
        until : date, time or text, default=None
            Says that all rows before this moment have now been sent. A period that has ended by
            then is whole, even if it is empty, and later rows are left out with a warning. With
            None, the detector guesses from the rows' times whether a period is whole.

        Returns
        -------
        DriftResult
            For several periods, that of the latest with a new alarm, or else of the latest.
            `history_` has them all.
        """
        review = self._review(batch, until)
        result = review.chosen().result
        self._keep(review.history)
        return result

    def test(self, batch: Any, *, until: Any = None) -> DriftResult:
        """Return what `update` would, and change nothing."""
        return self._review(batch, until).chosen().result

    def explain(self, batch: Any, *, until: Any = None, update: bool = False) -> DriftExplanation:
        """Say which columns, pairs and rows are behind what `test` returns.

        Parameters
        ----------
        batch : table
            As in `update`.
        until : date, time or text, default=None
            As in `update`.
        update : bool, default=False
            Whether to add the batch to the history too, so that it is read and judged only once.
            Or else nothing is changed.

        Returns
        -------
        DriftExplanation
        """
        review = self._review(batch, until)
        explanation = explain(review.findings(review.chosen()))
        if update:
            self._keep(review.history)
        return explanation

    def test_batches(self, batches: Any, *, until: Any = None) -> list[DriftResult]:
        """Back-test later rows: judge each period against those before it, and change nothing.

        Parameters
        ----------
        batches : table, or iterable or mapping of tables
            The rows of many periods.
        until : date, time or text, default=None
            As in `update`, for a single table.

        Returns
        -------
        list of DriftResult
            One for each period.
        """
        verdicts = (each for review in self._reviews(batches, until) for each in review.verdicts())
        return [verdict.result for verdict in verdicts if verdict.is_sent]

    def accept(self) -> Self:
        """Take every change that is in alarm now as the new normal."""
        check_is_fitted(self)
        self._history: History = self._history.accepted()
        return self

    @property
    def history_(self) -> list[DriftResult]:
        return [record.result for record in self._history.latest if record.result is not None]

    @property
    def n_periods_(self) -> int:
        return sum(record.is_whole for record in self._history.latest)

    def _explain_batches(self, batches: Any) -> list[DriftExplanation]:
        """Return what `test_batches` does, with explanations."""
        return [
            explain(review.findings(verdict))
            for review in self._reviews(batches, None)
            for verdict in review.verdicts()
            if verdict.is_sent
        ]

    def _review(self, batch: Any, until: Any, history: History | None = None) -> Review:
        check_is_fitted(self)
        history, settings = history or self._history, self._settings()
        source: Source | Stream
        if is_stream(batch):
            source = Stream("the batch", batch)
        elif is_dask(batch) and getattr(batch, "ndim", 0) == 2:
            source = replace(as_source(batch), name="the batch")
        else:
            source = as_batch(batch, "the batch", history.plan.reader.schema.columns, self._library)
        tolerates = self._tolerates_findings if self._min_cost() else None
        return Review(source, until, history, settings, self._runner(), tolerates)

    def _tolerates_findings(self, findings: Findings) -> bool:
        return self._tolerates(explain(findings))

    def _reviews(self, batches: Any, until: Any) -> Iterator[Review]:
        """Yield a review for each table. Each must have run before the next is taken."""
        check_is_fitted(self)
        history = self._history
        # Without times, each record batch of an Arrow reader is a period.
        is_timeless = history.plan.calendar.kind == "batches" and hasattr(type(batches), "__next__")
        for _, batch in labelled(batches) if is_timeless else one_or_many(batches):
            require(until is None or batch is batches, "until", until, "None for several tables")
            review = self._review(batch, until, history)
            yield review
            history = review.history.bounded(keeps_rows=self.keep_rows)

    def _keep(self, history: History) -> None:
        self._history = history.bounded(keeps_rows=self.keep_rows)

    def _fit(self, source: Source | Stream, y: Any) -> None:
        if isinstance(source, Stream):
            with peeking(source) as (first, _):
                if first is None:
                    raise no_rows(source)
        else:
            check_length(source, _LEAST_PERIODS)
            first = first_rows(source, 10_000)
        if isinstance(source, Table) and source.is_1d and y is not None:
            refuse_flat_features(source, as_table(y, "y"))
        calendar = learn_calendar(
            first if isinstance(source, Stream) else source, self.time, self.period
        )
        segments = find_segment_columns(first, self.segments, calendar)
        schema = learn_schema(
            first, without_target(first, self.column_types, self.target), calendar, segments
        )
        schema.columns.publish(self)

        survey, source = Survey.of(source, schema, calendar, segments, self._runner())
        n_runs = int(np.clip(survey.n_rows // _LEAST_RUN, _LEAST_PERIODS, _N_RUNS))
        keys = np.arange(float(n_runs)) if calendar.kind == "batches" else survey.keys
        if len(keys) < _LEAST_PERIODS:
            raise ValueError(
                f"The history has {len(keys)} period(s), and it takes {_LEAST_PERIODS} to tell how "
                "periods usually move. Use a longer history, or shorter periods."
            )
        calendar = calendar.spaced_like(keys)

        # Rows that a preprocessor was fitted on look different from new ones: set them aside.
        sets_aside = not is_fitted(self.preprocessor, schema.select(first, "X"))
        survey = survey.first(max(survey.n_rows // 5, 2)) if sets_aside else survey
        typed = source if isinstance(source, Table) else concatenate([first, survey.sample], "X")
        typed, sample = (schema.select(table, "X") for table in (typed, survey.sample))
        training = TrainingRows(typed, sample, survey.sample, survey.rows, survey.n_rows)
        y = y if isinstance(source, Stream) else targets_of(source, y)
        rng = stream(self._seed, "transformer")
        self.preprocessor_ = fit_preprocessor(self.preprocessor, training, y, rng)
        reader = Reader.learn(schema, training, self.preprocessor_)
        counts_rows = calendar.kind != "batches" and ROW_COUNT not in (self.column_types or {})
        plan = learn_plan(reader, calendar, survey, segments, counts_rows=counts_rows)
        if self.preprocessor is None:
            review_columns(training.typed, reader.original, schema.declared, follows_time=True)

        model = None if self.model is None else Model.of(self, first, schema)
        intake = Intake(
            plan=plan,
            model=model,
            rows_per_run=survey.n_rows / n_runs,
            oldest_key=keys[-most_ranked(calendar) :][0],
            aside_draw=float(survey.draws.max()) if sets_aside else None,
            y_labels=None if model is None else labels_in_y(model, y, survey.n_rows),
        )
        periods = with_ends_marked(intake.read(source, self._runner()).periods)
        if model is not None:
            watched = self._watched(model, periods, plan, y)
            plan = replace(plan, model=watched)
            periods = [period.scored(model, watched.codec) for period in periods]
        with one_blas_thread():
            self._keep(History.of(plan, periods, self._settings()))
        self._warn_of_short_history()

    def _watched(self, model: Model, periods: list[Period], plan: Plan, y: Any) -> WatchedModel:
        rows, rng = latest_rows(periods, model), stream(self._seed, "model")
        check_model(model, rows, plan.reader, rng, needs_labels=self._needs_labels(y))
        codec = prediction_codec(model, rows.predictions(model))
        return WatchedModel(model, codec, rows.spread(model), self._seed)

    def _warn_of_short_history(self) -> None:
        n_needed, n_most = math.ceil(1 / self.alpha - 1 - 1e-9), self._history.n_ranked
        if self.n_periods_ >= n_needed:
            return
        way_out = f"That ends once there are {n_needed:,}."
        if n_needed > n_most:
            way_out = (
                f"It never ranks among more than {n_most}, so raise alpha to {1 / n_most:.2g} or "
                "more, and set min_surprise for fewer alarms."
            )
        warn(
            f"The history has {self.n_periods_} whole periods, and a rank among so few cannot "
            f"reach alpha={self.alpha:g}. So the detector alarms by a rule of thumb, with no "
            f"stated rate of false alarms. {way_out}"
        )

    def _runner(self) -> Runner:
        return Runner(self.n_jobs, self.verbose)

    def _settings(self) -> Settings:
        least = self.min_surprise
        require(is_real(least) and least >= 0, "min_surprise", least, "a number of at least 0")
        patience = None if self.patience is None else check_integer(self.patience, "patience")
        require(
            isinstance(self.keep_rows, bool | np.bool_), "keep_rows", self.keep_rows, "a boolean"
        )
        if self.model is not None and not self.keep_rows:
            raise ValueError(
                "A model's costs are measured on labelled rows, and keep_rows=False stores none. "
                "Keep rows, or do without the model: its predictions can be a column of the table."
            )
        expected = "None with a preprocessor, whose output has no segments"
        require(
            self.segments is None or self.preprocessor is None, "segments", self.segments, expected
        )
        return Settings(check_fraction(self.alpha, "alpha"), float(least), patience)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        if (old := self.__dict__.pop("_history_of_format_3", None)) is not None:
            self._history = upgraded(**old, patience=self.patience)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags


def _refuse_y_beside_stream(y: Any) -> None:
    if y is not None:
        raise ValueError(
            "y is paired with the rows by position, which a query or a stream does not keep. Put "
            "the labels in a column and name it as target, or bring X into memory."
        )
