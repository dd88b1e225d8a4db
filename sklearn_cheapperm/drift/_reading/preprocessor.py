"""The user's preprocessor: a transformer, a fitted model, or a function."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from ..._inputs.samples import read_target
from ..._inputs.seeds import seeded_clone
from ..._inputs.tables import Table
from ..._notices import warn
from .feed import Feed, Form
from .fitted import has_learned, learning_parts, says_it_is_fitted, steps_of
from .sources import TrainingRows

_METHODS = ("transform", "predict_proba", "decision_function", "predict")


def method_of(preprocessor: Any) -> Callable[[Any], Any]:
    """Return the preprocessor's method to call on a table, or itself if it is a plain function."""
    for name in ("inplace_predict", *_METHODS):  # XGBoost's booster takes tables by the first.
        if hasattr(preprocessor, name):
            return getattr(preprocessor, name)  # type: ignore[no-any-return]
    if callable(preprocessor):
        return preprocessor  # type: ignore[no-any-return]
    raise TypeError(
        f"preprocessor must be a function or have one of the methods {_METHODS}; "
        f"got {preprocessor!r}."
    )


def feed_of(preprocessor: Any, table: Table) -> Feed:
    """Return how a preprocessor takes the columns of this table."""
    choices, forms = [range(table.n_columns)], [Form.AS_GIVEN, Form.ARRAY]
    return Feed.find(preprocessor, method_of(preprocessor), table, choices, forms)


def fit_preprocessor(
    preprocessor: Any, training: TrainingRows, y: Any, rng: np.random.Generator
) -> Any:
    """Return a copy of a fitted preprocessor, or else a clone fitted on the training rows."""
    if preprocessor is None:
        return None
    method_of(preprocessor)
    n_rows = training.n_source_rows
    if is_fitted(preprocessor, training.typed):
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
    fitted = seeded_clone(_with_fitted_steps_frozen(preprocessor), rng)
    sample_y = None if targets is None else targets.take(training.row_numbers).original
    sample = training.sample
    if any(map(has_learned, learning_parts(preprocessor))):  # A fitted step may know its columns.
        sample = feed_of(preprocessor, sample).rows_of(sample)
    fitted.fit(sample.native, sample_y)
    return fitted


def is_fitted(preprocessor: Any, table: Table) -> bool:
    """Return whether a preprocessor is used as it is on this table, learning nothing from it."""
    parts = learning_parts(preprocessor)
    if all(map(says_it_is_fitted, parts)):
        return True
    if not any(map(has_learned, parts)):
        return False
    # A step that keeps no state looks like one that is still to be fitted, until it is called.
    return feed_of(preprocessor, table).works(method_of(preprocessor), table)


def _with_fitted_steps_frozen(estimator: Any) -> Any:
    """Return an estimator whose clone fits only the steps that have not been fitted."""
    if learning_parts(estimator) == [estimator]:
        return FrozenEstimator(copy.deepcopy(estimator)) if _can_freeze(estimator) else estimator
    if not learning_parts(estimator):
        return estimator
    name = "steps" if hasattr(estimator, "steps") else "transformer_list"
    steps = [(key, _with_fitted_steps_frozen(step)) for key, step in getattr(estimator, name)]
    return copy.copy(estimator).set_params(**{name: steps})


def _can_freeze(step: Any) -> bool:
    is_sampler = hasattr(step, "fit_resample")  # which works only while it is fitted
    return hasattr(step, "__sklearn_tags__") and says_it_is_fitted(step) and not is_sampler


def _has_seen_as_many(estimator: Any, n_rows: int) -> bool:
    """Return whether a fitted estimator that remembers its rows says it saw exactly `n_rows`."""
    steps = steps_of(estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator)
    seen = [
        getattr(step, name, None) for step in steps for name in ("n_samples_", "n_samples_fit_")
    ]
    return any(isinstance(count, int | np.integer) and count == n_rows for count in seen)
