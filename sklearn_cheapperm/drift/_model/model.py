"""A fitted model, with the columns that it takes and the column of its labels."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._inputs.columns import Columns, find_column
from ..._inputs.conversion import example_of, in_types_of
from ..._inputs.ids import is_label
from ..._inputs.keys import category_keys
from ..._inputs.parameters import require
from ..._inputs.tables import Table, as_table
from ..._inputs.values import as_floats, has_text, is_missing
from ..._notices import warn
from ..._storage import storable
from ..._typing import Array
from .._reading.categories import distinct_values
from .._reading.feed import Feed, Form
from .._reading.schema import Schema
from .boosters import ProbabilityClassifier, count_implied_classes, predict_method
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
    example: Any  # a few rows of those inputs, whose container and types all others are put in
    n_implied_classes: int | None = None  # for a model whose `predict` does not give them

    @classmethod
    def of(cls, detector: TakesModel, first: Table, schema: Schema) -> Self:
        estimator = copy.deepcopy(detector.model)  # The user may go on to train the original.
        target = None if detector.target is None else find_column(first, detector.target, "target")
        scoring = detector.scoring
        is_valid = scoring is None or isinstance(scoring, str) or callable(scoring)
        require(is_valid, "scoring", scoring, "one of scikit-learn's scorers, or its name")
        feed = _find_feed(estimator, first, _choices_of_inputs(estimator, first, schema, target))
        n_implied = count_implied_classes(estimator, scoring, feed.rows_of(first))
        if scoring is None:
            scoring = "accuracy" if n_implied or _classes_of(estimator) is not None else "r2"
        example = example_of(first.select(feed.positions)).original
        return cls(
            estimator, scoring, Columns.of(first), feed.positions, target, example, n_implied
        )

    @cached_property
    def predictor(self) -> Any:
        """The estimator, or the classifier that stands in for it."""
        n_classes = self.n_implied_classes
        return ProbabilityClassifier(self.estimator, n_classes) if n_classes else self.estimator

    @cached_property
    def feed(self) -> Feed:
        """How the estimator takes its inputs."""
        example = as_table(self.example, "X")
        return _find_feed(self.estimator, example, [range(example.n_columns)])

    @property
    def classes(self) -> Array | None:
        """The classifier's classes, or None for a regressor."""
        return _classes_of(self.predictor)

    def method(self, name: str) -> Callable[[Any], Any]:
        """Return the method that gives this kind of response, such as "predict_proba"."""
        predictor = self.predictor
        return predict_method(predictor) if name == "predict" else getattr(predictor, name)

    def position_of(self, column: int) -> int | None:
        """Return the position of a detector's column among the model's inputs, or None."""
        return self.inputs.index(column) if column in self.inputs else None

    def with_target(self, table: Table) -> Table:
        """Return the table, with an empty column of labels added if it is an array without one.

        An array's columns go by position, so the others would be out of place.
        """
        lacks_target = table.column_names is None and table.n_columns == self.columns.count - 1
        return (
            table.with_blank_at(self.target) if self.target is not None and lacks_target else table
        )

    def inputs_of(self, table: Table) -> Table:
        """Return the model's columns, in the container and the types that it was checked on."""
        names, given = self.columns.names, table.column_names
        positions = self.inputs
        if names is not None and given is not None:
            if lacking := [names[j] for j in self.inputs if names[j] not in given]:
                raise ValueError(
                    f"The model takes the column(s) {lacking}, but {table.name} lacks them."
                )
            positions = [given.index(names[j]) for j in self.inputs]
        return in_types_of(as_table(self.example, "X"), table.select(positions))

    def labels_of(self, table: Table, y_labels: Array | None = None, start: int = 0) -> Array:
        """Return a table's labels: the part of `y_labels` from `start`, or the column `target`.

        A batch may lack that column, and its labels are then all NaN.
        """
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
        """Return rows of the model's columns as its methods take them."""
        # Samples that were pooled may have lost their types again.
        return self.feed.rows_of(in_types_of(as_table(self.example, "X"), inputs)).native


def without_target(table: Table, column_types: Any, target: Any) -> Any:
    """Return `column_types` with the target ignored.

    The labels are no input, and a batch need not have them.
    """
    if target is None or not isinstance(column_types, Mapping | None):
        return column_types
    require(is_label(target), "target", type(target), "the name or position of a column")
    find_column(table, target, "target")
    return {**(column_types or {}), target: "ignore"}


def _classes_of(estimator: Any) -> Array | None:
    """Return a classifier's classes, or None. CatBoost's regressors have an empty list of them."""
    classes = getattr(estimator, "classes_", None)
    return None if classes is None or len(classes) == 0 else np.asarray(classes)


def _choices_of_inputs(
    estimator: Any, table: Table, schema: Schema, target: int | None
) -> list[Sequence[int]]:
    """Return the columns that a model may take if it names none: the tested ones, or all."""
    all_but_target = [j for j in range(table.n_columns) if j != target]
    takes_all = getattr(estimator, "n_features_in_", None) == len(all_but_target)
    return [all_but_target] if takes_all else [schema.kept, all_but_target]


def _find_feed(estimator: Any, table: Table, choices: Sequence[Sequence[int]]) -> Feed:
    forms = [Form.AS_GIVEN, Form.ARRAY]
    if hasattr(estimator, "n_features_in_"):  # Had it been trained on a frame, it would have names.
        forms.reverse()
    elif len(choices[0]) == 1 and has_text(table.column(choices[0][0])):
        forms.insert(0, Form.TEXTS)
    return Feed.find(estimator, predict_method(estimator), table, choices, forms)
