"""Whether a model can be scored on a detector's rows."""

import numpy as np
from sklearn.metrics import get_scorer

from ..._notices import warn
from .._reading.reader import Reader
from .model import Model
from .rows import ModelRows
from .training import was_trained_on


def check_model(
    model: Model,
    rows: ModelRows,
    reader: Reader,
    rng: np.random.Generator,
    *,
    needs_labels: bool,
) -> None:
    """Refuse a model that fails or cannot be scored, and warn if it was trained on these rows.

    `rows` are those that costs would be measured on.
    """
    get_scorer(model.scoring)
    if failure := rows.answers(model).failure:
        lacking = f" X lacks {list(model.feed.lacking[:10])}." if model.feed.lacking else ""
        raise ValueError(
            f"The model fails on the detector's own rows. {failure.rstrip('.')}. Give fit the "
            "columns that it was trained on, in the same types, and rows that it can take."
            + lacking
        )
    model.feed.warn_if_by_position(model.estimator, "model")
    if len(rows.labelled) == 0 and not needs_labels:
        return
    if not rows.can_be_scored(model):
        raise ValueError(
            "The detector needs labelled rows to score the model on, in the column that target "
            f"names, or as y. {rows.why_unscored(model) or 'There are none.'}"
        )
    _check_score(model, rows)
    if was_trained_on(model, rows.take(rows.labelled), reader, rng):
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
        raise ValueError(
            f"{problem}. Choose a scorer that suits the model, and rows of every class. {error}"
        ) from error
    if rows.score(model) is None:
        raise ValueError(f"{problem}: it is undefined on some of them. Use more of each class.")
