"""Steps of a pipeline that have shaped a table before a monitor reads it."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import get_tags

from ..._notices import warn
from .fitted import learned_attributes


def warn_of_earlier_steps(steps: list[Any]) -> None:
    """Warn of a step before a monitor that makes the rows which it learned from look special."""
    if culprit := next(filter(None, map(_remembering, steps)), None):
        warn(
            f"{type(culprit).__name__} was fitted on the monitor's reference, and rows that it has "
            "seen look different from new ones, so every batch may alarm. Put the monitor first, "
            "and give it the step as CheapDriftDetector(preprocessor=...)."
        )


def _remembering(step: Any) -> Any:
    """Return the step, or its first part, that may remember its training rows; or else None.

    A step that only recodes or selects single columns does not count.
    """
    parts = getattr(step, "steps", None) or getattr(step, "transformers_", None)
    if parts := parts or getattr(step, "transformer_list", None):
        return next(filter(None, (_remembering(part[1]) for part in parts)), None)
    name, module = type(step).__name__, type(step).__module__
    is_harmless = (
        not hasattr(step, "fit")
        or hasattr(step, "get_support")
        or name in ("SimpleImputer", "MissingIndicator", "FrozenEstimator", "DriftMonitor")
        or (module.startswith("sklearn.preprocessing") and name != "TargetEncoder")
        or (isinstance(step, BaseEstimator) and not get_tags(step).requires_fit)
    )
    return None if is_harmless or _is_stateless(step) else step


def _is_stateless(step: Any) -> bool:
    """Return whether a step has kept nothing of the rows that it was fitted on."""
    kept = learned_attributes(step) if isinstance(step, BaseEstimator) else set(vars(step))
    return kept <= {"n_features_in_", "feature_names_in_"}
