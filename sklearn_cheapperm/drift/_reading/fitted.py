"""The steps of the user's estimator, and whether they have been fitted."""

import inspect
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted


def steps_of(estimator: Any) -> list[Any]:
    """Return the steps of nested pipelines in their order, or else the estimator alone."""
    if isinstance(estimator, FrozenEstimator) or not hasattr(estimator, "steps"):
        return [estimator]
    steps = (step for _, step in estimator.steps if step not in (None, "passthrough"))
    return [inner for step in steps for inner in steps_of(step)]


def learning_parts(estimator: Any) -> list[Any]:
    """Return the parts of pipelines and unions that `fit` may change."""
    parts = []
    for step in filter(_may_learn, steps_of(estimator)):
        if branches := getattr(step, "transformer_list", None):
            parts += [part for _, branch in branches for part in learning_parts(branch)]
        else:
            parts.append(step)
    return parts


def _may_learn(step: Any) -> bool:
    if not hasattr(step, "fit") or isinstance(step, FrozenEstimator):
        return False
    return not isinstance(step, BaseEstimator) or bool(get_tags(step).requires_fit)


def says_it_is_fitted(step: Any) -> bool:
    """Return whether a step is fitted by scikit-learn's rule, which a stateless one never is."""
    if callable(getattr(step, "is_fitted", None)):  # as in CatBoost
        return bool(step.is_fitted())
    if not hasattr(step, "__sklearn_tags__"):
        return any(name.endswith("_") for name in _filled_attributes(step))
    try:
        check_is_fitted(step)
    except NotFittedError:
        return False
    return True


def has_learned(step: Any) -> bool:
    """Return whether a step says that it is fitted, or holds something that a new one lacks."""
    return says_it_is_fitted(step) or bool(learned_attributes(step))


def learned_attributes(step: Any) -> set[str]:
    """Return the names of the attributes that a step has filled since it was constructed."""
    filled = _filled_attributes(step)
    try:
        return filled - _filled_attributes(_constructed_anew(step))
    except Exception:  # It does not keep the arguments of its constructor.
        return {name for name in filled if name.endswith("_")}


def _constructed_anew(step: Any) -> Any:
    if hasattr(step, "get_params"):
        return clone(step)
    parameters = inspect.signature(type(step)).parameters
    return type(step)(**{name: getattr(step, name) for name in parameters})


def _filled_attributes(step: Any) -> set[str]:
    return {
        name
        for name, value in vars(step).items()
        if value is not None and not (isinstance(value, list | dict | set) and len(value) == 0)
    }
