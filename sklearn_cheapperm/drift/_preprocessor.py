"""The user's preprocessor: a transformer, a fitted model, or a function."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from .._inputs.samples import read_target
from .._inputs.seeds import seeded_clone
from .._inputs.tables import Table
from .._typing import Array
from ._advice import warn_if_trained_on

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


def settle_preprocessor(
    preprocessor: Any, table: Table, y: Any, holdout: Array, rng: np.random.Generator
) -> Any:
    """A copy of a fitted preprocessor; of any other, a clone fitted on the holdout rows."""
    method_of(preprocessor)
    if _is_fitted(preprocessor):
        warn_if_trained_on(preprocessor, len(table))
        return copy.deepcopy(preprocessor)
    targets = None if y is None else read_target(y, "y")
    if targets is not None and len(targets) != len(table):
        raise ValueError(f"The reference has {len(table)} rows, but y has {len(targets)}.")
    fitted = seeded_clone(preprocessor, rng)
    fitted.fit(
        table.take(holdout).native, None if targets is None else targets.take(holdout).original
    )
    return fitted


def _is_fitted(preprocessor: Any) -> bool:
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
    return all(_is_fitted(step) for step in steps if step not in (None, "passthrough"))
