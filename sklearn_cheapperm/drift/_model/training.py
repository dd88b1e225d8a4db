"""Whether a model was trained on some labelled rows, told by nudging their numbers by a few ranks.

On a new row, a model's answer is no closer to the label than its answer for a row nearby. On a row
that it has learned by heart, it is.
"""

import copy
from typing import Any

import numpy as np

from ..._notices import ignoring
from ..._typing import Array
from .._reading.encoders import ColumnEncoder
from .._reading.fitted import steps_of
from .._reading.numbers import Numbers
from .._reading.reader import Reader
from .model import Model
from .rows import ModelRows
from .scoring import Answers

#: A nudge moves each number by about this share of the ranks, in at most so many columns.
_NUDGE, _MOST_NUDGED = 0.05, 256
#: A model that smooths pulls a little towards the labels of new rows too.
_LEAST_PULL = 0.15


def was_trained_on(model: Model, rows: ModelRows, reader: Reader, rng: np.random.Generator) -> bool:
    numbers = _numeric_inputs(model, rows, reader)
    if not 0 < len(numbers) <= _MOST_NUDGED:
        return False
    answers, donors = [rows.answers(model)], dict.fromkeys(numbers, np.arange(len(rows)))
    for _ in range(2):
        donors = {j: _neighbours(values, rng)[donors[j]] for j, values in numbers.items()}
        answers.append(Answers(model, rows.table.with_values_from(rows.table, donors), rows.labels))
    if any(each.failure for each in answers):
        return False
    as_given, once, twice = map(_errors, answers)
    pull = (as_given * (once - as_given)).sum(axis=1)  # towards each row's own label
    if pull.mean() > max(_LEAST_PULL, 5 / len(rows) ** 0.5) * pull.std():
        return True
    # Where no error is left to pull on, the first nudge costs far more than the second.
    first_cost = (once**2).sum(axis=1)
    excess = first_cost - 2 * ((twice**2).sum(axis=1) - first_cost)
    is_perfect = (as_given**2).sum() < 0.02 * first_cost.sum()
    has_learned_all = is_perfect and np.mean(np.abs(as_given).sum(axis=1) < 1e-9) > 0.9
    is_clear = excess.mean() > 2 * excess.std() / len(rows) ** 0.5
    return bool(has_learned_all and is_clear) or _holds_the_rows(
        model.estimator, model.as_input(rows.table)
    )


def _numeric_inputs(model: Model, rows: ModelRows, reader: Reader) -> dict[int, Array]:
    """Return the model's numeric inputs that have many distinct values, by their position."""
    if not isinstance(encoder := reader.original, ColumnEncoder):
        return {}
    numbers = {}
    for codec, source, values in zip(
        encoder.codecs, encoder.source_columns, rows.encoded.as_given.T, strict=True
    ):
        position = model.position_of(reader.schema.kept[source])
        if isinstance(codec, Numbers) and position is not None and len(np.unique(values)) > 20:
            numbers[position] = values
    return numbers


def _neighbours(values: Array, rng: np.random.Generator) -> Array:
    """Return, for each row, a row whose value is near in rank; for a missing value, itself."""
    present = np.flatnonzero(~np.isnan(values))
    by_rank = present[np.argsort(values[present])]
    moved_ranks = np.arange(len(present)) + rng.normal(0, _NUDGE * len(present), len(present))
    neighbours = np.arange(len(values))
    neighbours[by_rank[np.argsort(moved_ranks)]] = by_rank
    return neighbours


def _errors(answers: Answers) -> Array:
    """Return the labels less the answers, as (row, class), or as one column for a regressor."""
    classes, labels = answers.model.classes, answers.labels
    if classes is None:
        return np.asarray(labels - answers.predictions)[:, None]
    truth = np.eye(len(classes))[labels.astype(np.intp)]
    if hasattr(answers.model.predictor, "predict_proba"):
        return np.asarray(truth - answers.response("predict_proba"))
    return np.asarray(truth - (answers.response("predict").reshape(-1, 1) == classes))


def _holds_the_rows(estimator: Any, X: Any) -> bool:
    """Return whether a model of nearest neighbours holds nearly all these rows.

    Such a model can simply be asked. Any other gives False.
    """
    *steps, last = steps_of(getattr(estimator, "best_estimator_", estimator))
    if not hasattr(last, "kneighbors"):
        return False
    X = copy.deepcopy(X)  # A step may work in place.
    with ignoring(Warning):
        for step in steps:
            X = X if hasattr(step, "fit_resample") else step.transform(X)  # Samplers only train.
        distances, _ = last.kneighbors(X, 1)
    return bool(np.mean(distances < 1e-6) > 0.9)
