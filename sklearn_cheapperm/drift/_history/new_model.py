"""Putting another model into a fitted history, which has only the sums of its rows."""

from dataclasses import replace
from typing import Any

from ..._inputs.seeds import stream
from ..._inputs.tables import Table
from .._model.checks import check_model
from .._model.model import Model
from .._model.parameters import TakesModel
from .._model.rows import ModelRows, labels_in_y
from .._model.scoring import prediction_codec
from .header import Header
from .history import History
from .intake import Intake
from .judging.catalogue import FAILURE, PREDICTION, SCORE
from .plan import Plan, WatchedModel
from .sums.period import PREDICTED, Period


def watched_model(
    model: Model, rows: ModelRows, plan: Plan, seed: int, *, needs_labels: bool
) -> WatchedModel:
    """Return a model as a plan holds it, after checking it on these rows."""
    check_model(model, rows, plan.reader, stream(seed, "model"), needs_labels=needs_labels)
    codec = prediction_codec(model, rows.predictions(model))
    return WatchedModel(model, codec, rows.spread(model), seed)


def with_model(history: History, detector: TakesModel, table: Table, y: Any, seed: int) -> History:
    """Return the history with a detector's model, and with nothing of the one before."""
    plan = replace(history.plan, model=None)
    held = [record.period for record in history.records]
    header = Header.of(table, plan, held, needs_time=bool(plan.clock_columns))
    arranged = header.arranged(table, plan)
    model = Model.of(detector, arranged, plan.reader.schema)
    if (given := table.column_names) is not None:
        needed = [*model.inputs, *([] if model.target is None else [model.target])]
        if lacking := [name for name in map(arranged.label, needed) if name not in given]:
            raise ValueError(f"The model needs the column(s) {lacking}, which {table.name} lacks.")

    labels = model.labels_of(arranged, labels_in_y(model, y, len(table)))
    rows = Intake(plan=plan, model=model, header=header).model_rows(table, labels)
    watched = watched_model(model, rows, plan, seed, needs_labels=detector._needs_labels(y))
    plan = replace(plan, model=replace(watched, labelled=rows.take(rows.labelled)))
    records = [replace(each, period=_without_model(each.period)) for each in history.records]
    return replace(history, records=records).with_plan(plan, forgotten=(PREDICTION, FAILURE, SCORE))


def _without_model(period: Period) -> Period:
    columns = {name: sums for name, sums in period.columns.items() if name != PREDICTED}
    return replace(period, columns=columns, model_rows=None, model_score=None, label_checksum=0)
