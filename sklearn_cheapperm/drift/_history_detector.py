"""The detector for data that always moves."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, nullcontext
from copy import copy
from dataclasses import KW_ONLY, replace
from typing import Any, Self
from weakref import WeakKeyDictionary

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._estimator import drafting, estimator
from .._inputs.dask_collections import is_dask
from .._inputs.parameters import require
from .._inputs.seeds import draw_seed
from .._inputs.streams import Stream, is_stream
from .._storage import Stored
from .._typing import RandomStateLike
from ._accounts.explanation import explain
from ._explanation import DriftExplanation
from ._findings import Findings
from ._history.decisions import remembered
from ._history.fitting import LearnsHistory
from ._history.history import History
from ._history.judging.record import State
from ._history.new_model import with_model
from ._history.parameters import OF_MODEL, as_fitted, check_against_fit
from ._history.review import Review
from ._history.sums.segments import OTHERS
from ._history.upgrade import upgraded
from ._incident import Incident
from ._reading.batches import as_batch, frame_library, labelled, one_or_many
from ._reading.sources import Source, as_source
from ._results import DriftResult

_LOCKS: WeakKeyDictionary[BaseEstimator, threading.Lock] = WeakKeyDictionary()


@estimator
class HistoryDriftDetector(LearnsHistory, Stored):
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
    min_effect : float or dict, default=0.0
        The smallest effect size at which movement or a jump alarms, for all columns or by name.
        Other defects alarm at any size.
    holidays : container of dates, default=None
        In a period with such a day, only defects of columns are judged. It is no baseline.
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
        unwatched. A fitted detector stops watching a column as soon as it is set to "ignore".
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
    incidents_ : list of Incident
        All that it remembers, oldest first, with the closed ones and those that `fit` found.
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
    min_effect: float | Mapping[Any, float] = 0.0
    holidays: Any = None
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
        """Learn how periods usually move. Gross faults among them are passed over.

        `incidents_` lists those, and a warning tells of any defect that lasts to the end.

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
        self._check_model()
        with drafting(self) as draft, ExitStack() as stack:
            draft._as_fitted = as_fitted(self.get_params(deep=False))
            draft._settings()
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
        with _lock_of(self):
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
        with _lock_of(self) if update else nullcontext():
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

    def accept(self, id: str | Incident | None = None) -> Self:
        """Take a change as the new normal, so that later periods are compared with it.

        Parameters
        ----------
        id : str or Incident, default=None
            An incident that the latest period has. None is all of those.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        with _lock_of(self):
            if id is None:
                self._history = self._history.with_all_accepted()
            else:
                self._history = self._history.with_decision(id, State.ACCEPTED)
        return self

    def dismiss(self, id: str | Incident) -> Self:
        """Close an incident as harmless. The next period is compared with those before it.

        Parameters
        ----------
        id : str or Incident
            An incident that the latest period has. One that has ended stays as it is.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        with _lock_of(self):
            self._history = self._history.with_decision(id, State.DISMISSED)
        return self

    def set_model(self, model: Any, labelled_rows: Any, y: Any = None) -> Self:
        """Watch another model from the next period on, or a first one, and keep the history.

        It is scored as `target` and `scoring` say now. The incidents of the model before end. It
        takes four periods to learn how the new one's predictions and score usually move, unless
        you send the latest periods again. After an error the detector is as it was.

        Parameters
        ----------
        model : fitted estimator
            It may take columns that were added or renamed after `fit`.
        labelled_rows : table
            Recent rows that the model was not trained on, with the columns of a batch. It is
            checked on these, and costs are measured on them until periods with labels have come.
        y : array-like, default=None
            Their labels, if there is no `target`.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        with _lock_of(self), drafting(self, reset=False) as draft:
            require(model is not None, "model", model, "a fitted estimator")
            draft.model = model
            draft._check_model()
            draft._as_fitted = self._as_fitted | as_fitted(draft.get_params(deep=False), OF_MODEL)
            draft._settings()
            columns = self._history.plan.reader.schema.columns
            table = as_batch(labelled_rows, "labelled_rows", columns, self._library)
            draft._history = with_model(self._history, draft, table, y, self._seed)
        return self

    @property
    def incidents_(self) -> list[Incident]:
        return remembered(self._history.records)

    @property
    def history_(self) -> list[DriftResult]:
        return [record.result for record in self._history.latest if record.result is not None]

    @property
    def n_periods_(self) -> int:
        return sum(record.is_whole for record in self._history.latest)

    @property
    def _period_labels(self) -> list[Any]:
        """The labels of all periods that the detector holds, in order."""
        return [record.period.label for record in self._history.records]

    @property
    def _segments(self) -> list[tuple[Any, Any]]:
        """The watched segments, as an incident names them, but for the pools of other values."""
        plan = self._history.plan
        if plan.segments is None:
            return []
        pairs = zip(plan.sources[plan.segments.columns].tolist(), plan.segments.values, strict=True)
        return [(plan.labels[column], value) for column, value in pairs if value != OTHERS]

    def _back_test(self, batches: Any) -> tuple[list[DriftExplanation], Self]:
        """Return the explanations of `test_batches`, and a copy that has had the batches."""
        explanations, updated = [], copy(self)
        for review in self._reviews(batches, None):
            sent = (verdict for verdict in review.verdicts() if verdict.is_sent)
            explanations += [explain(review.findings(verdict)) for verdict in sent]
            updated._keep(review.history)
        return explanations, updated

    def _review(self, batch: Any, until: Any, history: History | None = None) -> Review:
        check_is_fitted(self)
        history, settings = history or self._history, self._settings()
        source: Source | Stream
        if not is_dask(batch) and getattr(batch, "shape", None) == (0, 0):  # an empty frame
            batch = []
        if is_stream(batch):
            source = Stream("the batch", batch)
        elif is_dask(batch) and getattr(batch, "ndim", 0) == 2:
            source = replace(as_source(batch), name="the batch")
        else:
            source = as_batch(batch, "the batch", history.plan.reader.schema.columns, self._library)
        tolerates = self._tolerates_findings if self._min_cost() else None
        review = Review(source, until, history, settings, self._runner(), tolerates)
        check_against_fit(self.get_params(deep=False), self._as_fitted, review.history)
        return review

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

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        if (old := self.__dict__.pop("_history_of_format_3", None)) is not None:
            self._history = upgraded(**old, patience=self.patience)
            self._as_fitted = as_fitted(self.get_params(deep=False))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = True
        return tags


def _lock_of(detector: HistoryDriftDetector) -> threading.Lock:
    """Return what makes threads change a detector one by one. It cannot be stored in it."""
    return _LOCKS.setdefault(detector, threading.Lock())


def _refuse_y_beside_stream(y: Any) -> None:
    if y is not None:
        raise ValueError(
            "y is paired with the rows by position, which a query or a stream does not keep. Put "
            "the labels in a column and name it as target, or bring X into memory."
        )
