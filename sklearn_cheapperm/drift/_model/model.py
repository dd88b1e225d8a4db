"""A fitted model, with the columns that it takes and the column of its labels."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._inputs.columns import Columns, find_column
from ..._inputs.ids import is_label
from ..._inputs.keys import category_keys
from ..._inputs.parameters import require
from ..._inputs.tables import Table, as_table, in_container_of
from ..._inputs.values import as_floats, has_text, is_missing
from ..._notices import warn
from ..._storage import storable
from ..._typing import Array
from .._reading.categories import distinct_values
from .._reading.schema import Schema
from .parameters import TakesModel


@storable("Model")
@dataclass(frozen=True, eq=False)
class Model:
    """Labels are read as floats: the value itself, or the position of its class. NaN is none."""

    estimator: Any
    scoring: Any  # a scorer, or its name
    columns: Columns  # of the detector's table
    inputs: Sequence[int]  # the positions there of the model's own
    target: int | None
    example: Any  # one row of those inputs, whose container all others are put in

    @classmethod
    def of(cls, detector: TakesModel, first: Table, schema: Schema) -> Self:
        estimator = copy.deepcopy(detector.model)  # The user may go on to train the original.
        target = None if detector.target is None else find_column(first, detector.target, "target")
        scoring = detector.scoring
        if scoring is None:
            scoring = "accuracy" if hasattr(estimator, "classes_") else "r2"
        is_valid = isinstance(scoring, str) or callable(scoring)
        require(is_valid, "scoring", scoring, "one of scikit-learn's scorers, or its name")
        inputs = _find_inputs(estimator, first, schema, target)
        example = first.select(inputs).take(np.arange(1)).original
        return cls(estimator, scoring, schema.columns, inputs, target, example)

    @property
    def classes(self) -> Array | None:
        """None for a regressor."""
        classes = getattr(self.estimator, "classes_", None)
        return None if classes is None else np.asarray(classes)

    def position_of(self, column: int) -> int | None:
        """Where a column of the detector's table is among the model's inputs, if it is."""
        return self.inputs.index(column) if column in self.inputs else None

    def with_target(self, table: Table) -> Table:
        """An array that lacks the column of labels gets an empty one, as it goes by position."""
        lacks_target = table.column_names is None and table.n_columns == self.columns.count - 1
        return (
            table.with_blank_at(self.target) if self.target is not None and lacks_target else table
        )

    def inputs_of(self, table: Table) -> Table:
        """The model's columns, in its order and in the container that it was checked on."""
        names, given = self.columns.names, table.column_names
        positions = self.inputs
        if names is not None and given is not None:
            if lacking := [names[j] for j in self.inputs if names[j] not in given]:
                raise ValueError(
                    f"The model takes the column(s) {lacking}, but {table.name} lacks them."
                )
            positions = [given.index(names[j]) for j in self.inputs]
        return in_container_of(as_table(self.example, "X"), table.select(positions))

    def labels_of(self, table: Table, y_labels: Array | None = None, start: int = 0) -> Array:
        """From the column `target`, which a batch may lack; or the part of `y` from `start`."""
        if y_labels is not None:
            return y_labels[start : start + len(table)]
        names, given, position = self.columns.names, table.column_names, self.target
        if position is not None and names is not None and given is not None:
            position = given.index(names[position]) if names[position] in given else None
        if position is None:
            return np.full(len(table), np.nan)
        return self.read_labels(table.column(position), table.describe(position))

    def read_labels(self, values: Array, where: str) -> Array:
        if self.classes is None:
            advice = "The model is a regressor, so its labels are numbers, or missing."
            numbers = as_floats(values, where, advice).astype(np.float64)
            return np.where(np.isfinite(numbers), numbers, np.nan)
        distinct, inverse = distinct_values(values)
        places = {key: place for place, key in enumerate(category_keys(self.classes))}
        labels = np.array([places.get(key, np.nan) for key in category_keys(distinct)], float)
        if (is_unknown := np.isnan(labels) & ~is_missing(distinct)).any():
            warn(
                f"{is_unknown[inverse].sum():,} label(s) in {where}, such as "
                f"{distinct[is_unknown].tolist()[0]!r}, are none of the model's classes, "
                f"{self.classes[:10].tolist()}. They count as missing: spell them as in training."
            )
        return np.asarray(labels[inverse])

    def as_input(self, inputs: Table) -> Any:
        """The rows in the form that the model was trained on, as far as it tells."""
        if not inputs.is_frame or hasattr(self.estimator, "feature_names_in_"):
            return inputs.native
        if hasattr(self.estimator, "n_features_in_"):
            return inputs.data.to_numpy()
        is_text = inputs.n_columns == 1 and has_text(inputs.column(0))
        return inputs.column(0) if is_text else inputs.native


def without_target(table: Table, column_types: Any, target: Any) -> Any:
    """The labels are no input, and a batch need not have them."""
    if target is None or not isinstance(column_types, Mapping | None):
        return column_types
    require(is_label(target), "target", type(target), "the name or position of a column")
    find_column(table, target, "target")
    return {**(column_types or {}), target: "ignore"}


def _find_inputs(estimator: Any, table: Table, schema: Schema, target: int | None) -> list[int]:
    """By name where the model knows names. Or else all but the labels, or the tested columns."""
    wanted, names = getattr(estimator, "feature_names_in_", None), table.column_names
    if wanted is not None and names is not None:
        # A pipeline may drop some that it was trained with. If it does need them, it will say so.
        found = [names.index(name) for name in wanted if name in names]
        if inputs := [j for j in found if j != target]:
            return inputs
    all_but_target = [j for j in range(table.n_columns) if j != target]
    takes_all = getattr(estimator, "n_features_in_", None) == len(all_but_target)
    return all_but_target if takes_all else list(schema.kept)
