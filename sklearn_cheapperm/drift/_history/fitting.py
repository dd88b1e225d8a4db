"""From the rows of `fit` to a history, in two passes: one to learn a plan, and one to sum."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ..._engine.parallel import Runner
from ..._inputs.pairs import refuse_flat_features
from ..._inputs.seeds import stream
from ..._inputs.streams import Stream
from ..._inputs.tables import Table, as_table, check_length, concatenate
from ..._notices import warn
from ..._threads import one_blas_thread
from ..._typing import Array
from .._model.model import Model, without_target
from .._model.parameters import TakesModel
from .._model.rows import labels_in_y
from .._reading.chunks import no_rows, peeking
from .._reading.column_warnings import review_columns
from .._reading.preprocessor import fit_preprocessor, is_fitted
from .._reading.reader import Reader
from .._reading.schema import Schema
from .._reading.sources import Source, TrainingRows, first_rows, targets_of
from .._results import ROW_COUNT
from .decisions import remembered
from .history import History, most_ranked
from .intake import Intake
from .learning import (
    Survey,
    find_segment_columns,
    learn_calendar,
    learn_plan,
    learn_schema,
)
from .new_model import watched_model
from .output.incidents import identify
from .output.labelled import latest_rows
from .parameters import check_against_fit, read_settings
from .settings import Settings
from .time.arrivals import with_ends_marked
from .time.calendar import Calendar

_LEAST_PERIODS = 4
#: A history without times is cut into so many periods, if each then has so many rows.
_N_RUNS, _LEAST_RUN = 30, 20


class LearnsHistory(TakesModel, BaseEstimator):
    """The part of `HistoryDriftDetector` that makes its history, and keeps it."""

    time: Any
    period: Any
    segments: Any
    column_types: Mapping[Any, str] | None
    alpha: float
    keep_rows: bool
    n_jobs: int | None
    verbose: bool
    _seed: int
    _as_fitted: dict[str, Any]
    _history: History

    def _fit(self, source: Source | Stream, y: Any) -> None:
        first = _first_rows(source, y)
        timed = first if isinstance(source, Stream) else source
        calendar = learn_calendar(timed, self.time, self.period)
        segments = find_segment_columns(first, self.segments, calendar)
        column_types = without_target(first, self.column_types, self.target)
        schema = learn_schema(first, column_types, calendar, segments)
        schema.columns.publish(self)

        survey, source = Survey.of(source, schema, calendar, segments, self._runner())
        keys = _keys_of_periods(survey, calendar)
        calendar = calendar.spaced_like(keys)

        # Rows that a preprocessor was fitted on look different from new ones: set them aside.
        sets_aside = not is_fitted(self.preprocessor, schema.select(first, "X"))
        survey = survey.first(max(survey.n_rows // 5, 2)) if sets_aside else survey
        typed = source if isinstance(source, Table) else concatenate([first, survey.sample], "X")
        y = y if isinstance(source, Stream) else targets_of(source, y)
        reader = self._learn_reader(schema, typed, survey, y)
        counts_rows = calendar.kind != "batches" and ROW_COUNT not in (self.column_types or {})
        plan = learn_plan(reader, calendar, survey, segments, counts_rows=counts_rows)

        model = None if self.model is None else Model.of(self, first, schema)
        intake = Intake(
            plan=plan,
            model=model,
            rows_per_run=survey.n_rows / len(keys),
            oldest_key=keys[-most_ranked(calendar) :][0],
            aside_draw=float(survey.draws.max()) if sets_aside else None,
            y_labels=None if model is None else labels_in_y(model, y, survey.n_rows),
        )
        periods = with_ends_marked(intake.read(source, self._runner()).periods)
        if model is not None:
            rows, needs_labels = latest_rows(periods, model), self._needs_labels(y)
            watched = watched_model(model, rows, plan, self._seed, needs_labels=needs_labels)
            plan = replace(plan, model=watched)
            periods = [period.scored(model, watched.codec) for period in periods]
        with one_blas_thread():
            self._keep(History.of(plan, periods, self._settings()))
        check_against_fit(self.get_params(deep=False), self._as_fitted, self._history)
        self._warn_of_short_history()
        self._warn_of_open_defects()

    def _learn_reader(self, schema: Schema, typed: Table, survey: Survey, y: Any) -> Reader:
        """Fit the preprocessor, and return the reader that turns tables into values.

        The types are those of `typed`, and all else is learned from the survey's sample.
        """
        typed, sample = (schema.select(table, "X") for table in (typed, survey.sample))
        training = TrainingRows(typed, sample, survey.sample, survey.rows, survey.n_rows)
        rng = stream(self._seed, "transformer")
        self.preprocessor_ = fit_preprocessor(self.preprocessor, training, y, rng)
        reader = Reader.learn(schema, training, self.preprocessor_)
        if self.preprocessor is None:
            review_columns(training.typed, reader.original, schema.declared, follows_time=True)
        return reader

    def _warn_of_open_defects(self) -> None:
        still_open = self._history.records[-1].open_incidents.values()
        ids = {identify(incident) for incident in still_open if not incident.may_settle}
        if found := [str(each) for each in remembered(self._history.records) if each.id in ids]:
            warn(
                f"The history ends with {len(found):,} open defect(s). {'. '.join(found[:3])}. "
                "The next period pages for any that it still has, unless you accept it: see "
                "incidents_."
            )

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
        return read_settings(self.get_params(deep=False), self._as_fitted)

    def _keep(self, history: History) -> None:
        self._history = history.bounded(keeps_rows=self.keep_rows)


def _first_rows(source: Source | Stream, y: Any) -> Table:
    """Return the rows that show the table's columns, unless it cannot be a history."""
    if isinstance(source, Stream):
        with peeking(source) as (first, _):
            if first is None:
                raise no_rows(source)
            return first
    check_length(source, _LEAST_PERIODS)
    if isinstance(source, Table) and source.is_1d and y is not None:
        refuse_flat_features(source, as_table(y, "y"))
    return first_rows(source, 10_000)


def _keys_of_periods(survey: Survey, calendar: Calendar) -> Array:
    if calendar.kind == "batches":
        return np.arange(np.clip(survey.n_rows // _LEAST_RUN, _LEAST_PERIODS, _N_RUNS), dtype=float)
    if len(survey.keys) < _LEAST_PERIODS:
        raise ValueError(
            f"The history has {len(survey.keys)} period(s), and it takes {_LEAST_PERIODS} to tell "
            "how periods usually move. Use a longer history, or shorter periods."
        )
    return survey.keys
