"""A look at the calling frames, for the pipelines and searches around an estimator.

scikit-learn tells a step nothing of what surrounds it. Only the frames of pipelines and searches
are opened, since opening a frame keeps its variables alive; and the look never raises.
"""

import sys
from contextlib import suppress
from dataclasses import dataclass, field
from types import FrameType
from typing import Any
from weakref import WeakSet

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._notices import warn


def is_search(estimator: Any) -> bool:
    """Return whether the estimator is GridSearchCV or a search like it."""
    return all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))


def unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """Return the transformers and the final estimator inside nested pipelines and searches."""
    if is_search(estimator):
        return unwrap(getattr(estimator, "best_estimator_", estimator.estimator))
    if not isinstance(estimator, Pipeline):
        return [], estimator
    *before, last = (step for _, step in estimator.steps)
    inner, final = unwrap(last)
    return [step for step in before if step not in (None, "passthrough")] + inner, final


@dataclass
class Surroundings:
    """What feeds one estimator. Never keep this: it refers to the user's objects."""

    steps: list[Any] = field(default_factory=list)  # that come before it
    search: Any = None  # that is refitting it as its best
    scoring_search: Any = None  # that is trying it, or a pipeline around it, as a candidate
    rows: Any = None  # as the outermost pipeline below any such search got them


def surroundings(estimator: Any) -> Surroundings:
    """Find the pipelines and searches that are now calling this very estimator."""
    found, inner = Surroundings(), estimator
    frame: FrameType | None = sys._getframe()
    with suppress(Exception):
        while frame := frame and frame.f_back:
            if not _is_wrapper(frame):
                continue
            caller = frame.f_locals["self"]
            if getattr(caller, "best_estimator_", None) is inner:
                found.search, inner = caller, caller
            elif isinstance(caller, Pipeline) and (place := _place(inner, caller)) is not None:
                before = [step for _, step in caller.steps[:place]]
                found.steps[:0] = [step for step in before if step not in (None, "passthrough")]
                found.rows = frame.f_locals.get("X") if found.search is None else found.rows
                inner = caller
            elif is_search(caller):
                found.scoring_search = caller
    return found


_warned_searches: WeakSet[Any] = WeakSet()


def warn_once_a_search(estimator: Any, message: str) -> None:
    """Issue a warning, but only the first of a search, whose candidates would all repeat it."""
    search = surroundings(estimator).scoring_search
    if search is not None and search in _warned_searches:
        return
    warn(message)
    if search is not None:
        _warned_searches.add(search)


def _is_wrapper(frame: FrameType) -> bool:
    owner, _, method = frame.f_code.co_qualname.partition(".")
    if method not in ("fit", "fit_transform", "fit_predict", "score"):
        return False
    cls = frame.f_globals.get(owner)
    return isinstance(cls, type) and (
        issubclass(cls, Pipeline) or (issubclass(cls, BaseEstimator) and "Search" in owner)
    )


def _place(step: Any, pipeline: Any) -> int | None:
    places = [i for i, (_, member) in enumerate(pipeline.steps) if member is step]
    if not places and pipeline.memory is not None:  # which fits clones of its transformers
        places = [
            i for i, (_, member) in enumerate(pipeline.steps[:-1]) if type(member) is type(step)
        ]
    return places[0] if places else None
