"""A look at the calling frames, to catch uses of scikit-learn that void a p-value.

A step of a `Pipeline` or a search is told nothing of what surrounds it, so this module
finds the enclosing estimators on the call stack. It reads only their public attributes.
"""

import math
import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

_USE_TUNED_TEST = (
    "so a p-value on the same rows would be too small. Let TunedTest keep rows apart for "
    "the test: TunedTest(search_or_pipeline).fit(X, y).test()."
)


def is_search(estimator: Any) -> bool:
    """Whether this is GridSearchCV or one of its kin."""
    return all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))


def unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """The transformers and the final estimator inside nested pipelines and searches."""
    if is_search(estimator):
        return unwrap(getattr(estimator, "best_estimator_", estimator.estimator))
    if not isinstance(estimator, Pipeline):
        return [], estimator
    *before, last = (step for _, step in estimator.steps)
    inner, final = unwrap(last)
    return [step for step in before if step not in (None, "passthrough")] + inner, final


def _callers() -> Iterator[Any]:
    """The pipelines and searches that are now fitting or scoring a test."""
    frame: FrameType | None = sys._getframe()
    inner: list[Any] = []
    while frame := frame and frame.f_back:
        if frame.f_code.co_name not in ("fit", "score") or "self" not in frame.f_code.co_varnames:
            continue
        caller = frame.f_locals.get("self")
        # An earlier step may run tests of its own, which the pipeline does not feed.
        if isinstance(caller, Pipeline) and not any(caller.steps[-1][1] is each for each in inner):
            return
        inner.append(caller)
        wraps = isinstance(caller, Pipeline) or is_search(caller)
        if wraps and hasattr(unwrap(caller)[1], "test"):
            yield caller


def refuse_half_transformed() -> None:
    """Call this on two samples: a pipeline transforms the first and not the second."""
    if any(unwrap(caller)[0] for caller in _callers()):
        raise ValueError(
            "A Pipeline transforms only its first argument, so with pipeline.fit(Y, Z) the "
            "samples would always differ. Pool them first:\n\n"
            "    X, labels = stack_samples(Y, Z)\n"
            "    pipeline.fit(X, labels)[-1].test()"
        )


def find_leak(test: Any) -> str | None:
    """Why the rows now being fitted cannot also be tested, if their targets were used."""
    for caller in _callers():
        steps, final = unwrap(caller)
        if hasattr(caller, "best_estimator_") and final is test:
            _refuse_unscored(caller)
            return f"{type(caller).__name__} chose this test for these rows, {_USE_TUNED_TEST}"
        for step in filter(_learns_from_targets, steps):
            return f"{type(step).__name__} learned from these rows' targets, {_USE_TUNED_TEST}"
    return None


def _refuse_unscored(search: Any) -> None:
    """scikit-learn turns errors in `score` into warnings, and then picks the first candidate."""
    if math.isnan(getattr(search, "best_score_", 0.0)):
        raise ValueError(
            f"{type(search).__name__} could not score any candidate; its warnings say why. If a "
            "fold lacks one of the samples, pass cv=StratifiedKFold(), use fewer folds, or build "
            "X and the labels with stack_samples(Y, Z)."
        )


def _learns_from_targets(step: Any) -> bool:
    if isinstance(step, list | tuple):  # the parts of a Pipeline or a ColumnTransformer
        return any(map(_learns_from_targets, step))
    if not isinstance(step, BaseEstimator) or isinstance(step, FrozenEstimator):
        return False
    parts = list(step.get_params(deep=False).values())
    # SelectKBest and its kin do not declare that they need targets.
    is_supervised = get_tags(step).target_tags.required or hasattr(step, "score_func")
    return is_supervised or _learns_from_targets(parts)
