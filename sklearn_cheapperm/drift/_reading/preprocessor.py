"""The user's preprocessor: a transformer, a fitted model, or a function."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from ..._inputs.samples import read_target
from ..._inputs.seeds import seeded_clone
from ..._notices import warn
from .sources import TrainingRows

_METHODS = ("transform", "predict_proba", "decision_function", "predict")


def method_of(preprocessor: Any) -> Callable[[Any], Any]:
    """What to call on a table."""
    for name in _METHODS:
        if hasattr(preprocessor, name):
            return getattr(preprocessor, name)  # type: ignore[no-any-return]
    if callable(preprocessor):
        return preprocessor  # type: ignore[no-any-return]
    raise TypeError(
        f"preprocessor must be a function or have one of the methods {_METHODS}; "
        f"got {preprocessor!r}."
    )


def fit_preprocessor(
    preprocessor: Any, training: TrainingRows, y: Any, rng: np.random.Generator
) -> Any:
    """A copy of a fitted preprocessor; of any other, a clone fitted on the training rows."""
    if preprocessor is None:
        return None
    method_of(preprocessor)
    n_rows = training.n_source_rows
    if is_fitted(preprocessor):
        if _has_seen_as_many(preprocessor, n_rows):
            warn(
                "The preprocessor seems to have been fitted on the reference itself. Rows that it "
                "has seen look different from new ones, so every batch may alarm. Pass it "
                "unfitted, or use reference rows that it was not trained on."
            )
        return copy.deepcopy(preprocessor)
    targets = None if y is None else read_target(y, "y")
    if targets is not None and len(targets) != n_rows:
        raise ValueError(f"The reference has {n_rows} rows, but y has {len(targets)}.")
    fitted = seeded_clone(preprocessor, rng)
    sample_y = None if targets is None else targets.take(training.row_numbers).original
    fitted.fit(training.sample.native, sample_y)
    return fitted


def is_fitted(preprocessor: Any) -> bool:
    """Whether it is used as it is, and learns nothing from the detector's rows."""
    if not hasattr(preprocessor, "fit"):
        return True
    if not hasattr(preprocessor, "__sklearn_tags__"):
        return any(name.endswith("_") for name in vars(preprocessor))
    # A Pipeline asks only its last step, and a stateless step always says yes.
    steps = [step for _, step in getattr(preprocessor, "steps", [])]
    try:
        check_is_fitted(preprocessor)
    except NotFittedError:
        return False
    return all(is_fitted(step) for step in steps if step not in (None, "passthrough"))


def _has_seen_as_many(estimator: Any, n_rows: int) -> bool:
    """Whether a fitted estimator that remembers its rows says that it saw just so many."""
    steps = [step for _, step in getattr(estimator, "steps", [(None, estimator)])]
    seen = [
        getattr(step, name, None) for step in steps for name in ("n_samples_", "n_samples_fit_")
    ]
    return any(isinstance(count, int | np.integer) and count == n_rows for count in seen)
