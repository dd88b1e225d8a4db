"""Whether a model can be scored on a detector's rows, and whether it was trained on them."""

import numpy as np
from sklearn.metrics import get_scorer

from ..._notices import warn
from ..._typing import Array
from .._reading.encoders import ColumnEncoder
from .._reading.numbers import Numbers
from .._reading.preprocessor import has_seen_as_many
from .._reading.reader import Reader
from .model import Model
from .rows import ModelRows
from .scoring import Answers, Estimate

#: A nudge moves each number by about this share of the ranks, in at most so many columns.
_NUDGE, _MOST_NUDGED = 0.05, 256
_CLEAR_ERRORS = 5.0


def check_model(
    model: Model,
    rows: ModelRows,
    reader: Reader,
    n_rows: int,
    rng: np.random.Generator,
    *,
    needs_labels: bool,
) -> None:
    """`rows` are those that costs would be measured on, of `n_rows` that the detector was given."""
    get_scorer(model.scoring)
    if failure := rows.answers(model).failure:
        raise ValueError(
            f"The model fails on the detector's own rows. {failure.rstrip('.')}. Give fit the "
            "columns that it was trained on, in the same types, and rows that it can take."
        )
    if len(rows.labelled) == 0 and not needs_labels:
        return
    if not rows.can_be_scored(model):
        raise ValueError(
            "The detector needs labelled rows to score the model on, in the column that target "
            f"names, or as y. {rows.why_unscored(model) or 'There are none.'}"
        )
    _check_score(model, rows)
    if has_seen_as_many(model.estimator, n_rows) or _has_memorized(model, rows, reader, rng):
        warn(
            "The model seems to have been trained on the detector's rows. It scores too well on "
            "those, so costs will be off, and the score will seem to fall in every labelled batch. "
            "Fit the detector on rows that the model has not seen."
        )


def _check_score(model: Model, rows: ModelRows) -> None:
    problem = f"scoring={model.scoring!r} cannot score this model on the detector's labelled rows"
    try:
        rows.answers(model).checked_score(rows.labelled)
    except Exception as error:
        raise ValueError(f"{problem}. Choose a scorer that suits it. {error}") from error
    if rows.score(model) is None:
        raise ValueError(f"{problem}: it is undefined on some of them. Use more of each class.")


def _has_memorized(model: Model, rows: ModelRows, reader: Reader, rng: np.random.Generator) -> bool:
    """On new rows, a second nudge of the numbers costs about as much as the first did.

    On rows that a model has learned by heart, the first costs far more.
    """
    if not isinstance(encoder := reader.original, ColumnEncoder):
        return False
    labelled, numbers = rows.take(rows.labelled), {}
    for codec, source, values in zip(
        encoder.codecs, encoder.source_columns, labelled.encoded.as_given.T, strict=True
    ):
        position = model.position_of(reader.schema.kept[source])
        if isinstance(codec, Numbers) and position is not None and len(np.unique(values)) > 20:
            numbers[position] = values
    if not 0 < len(numbers) <= _MOST_NUDGED:
        return False

    scores, every_row = [rows.replicates(model)], np.arange(len(labelled))
    donors = dict.fromkeys(numbers, every_row)
    for _ in range(2):
        donors = {j: _neighbours(values, rng)[donors[j]] for j, values in numbers.items()}
        nudged = labelled.table.with_values_from(labelled.table, donors)
        scores.append(Answers(model, nudged, labelled.labels).replicates(every_row, rows.groups))
    first_cost, second_cost = -np.diff(scores, axis=0)
    excess = Estimate.of(first_cost - 2 * second_cost)
    return excess is not None and excess.value > _CLEAR_ERRORS * excess.error > 0


def _neighbours(values: Array, rng: np.random.Generator) -> Array:
    """For each row, one whose value is near in rank. A missing value stays."""
    present = np.flatnonzero(~np.isnan(values))
    by_rank = present[np.argsort(values[present])]
    moved_ranks = np.arange(len(present)) + rng.normal(0, _NUDGE * len(present), len(present))
    neighbours = np.arange(len(values))
    neighbours[by_rank[np.argsort(moved_ranks)]] = by_rank
    return neighbours
