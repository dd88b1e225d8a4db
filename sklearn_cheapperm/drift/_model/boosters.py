"""Models without scikit-learn's interface: the boosters of LightGBM, XGBoost and CatBoost."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.metrics import get_scorer

from ..._inputs.tables import Table, transformed
from ..._notices import ignoring
from ..._typing import Array

_PLAIN_SCORER = type(get_scorer("r2"))


class ProbabilityClassifier:
    """Stands in for a model that gives the probabilities of its classes, or of 0, 1 and so on."""

    def __init__(self, estimator: Any, n_classes: int) -> None:
        self.estimator = estimator
        self.classes_ = np.asarray(getattr(estimator, "classes_", range(n_classes)))

    def predict_proba(self, X: Any) -> Array:
        output = np.asarray(_probability_method(self.estimator)(X), dtype=np.float64)
        output = output.reshape(len(output), -1)
        return np.hstack([1 - output, output]) if output.shape[1] == 1 else output

    def predict(self, X: Any) -> Array:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])


def predict_method(estimator: Any) -> Callable[[Any], Any]:
    """Return `predict`, or the twin of it by which XGBoost's booster takes a plain table."""
    method: Callable[[Any], Any] = getattr(estimator, "inplace_predict", estimator.predict)
    return method


def is_plain_scorer(scorer: Any) -> bool:
    """Return whether a scorer is from `make_scorer`, and so only hands its rows to the model."""
    return type(scorer) is _PLAIN_SCORER


def count_implied_classes(estimator: Any, scoring: Any, rows: Table) -> int | None:
    """Return the number of classes of a model whose `predict` does not give classes, or None.

    A single probability is also a regression on 0 and 1, and stays one if the scorer takes that.
    """
    if _is_native_catboost(estimator):
        return len(estimator.classes_) or None
    if hasattr(estimator, "classes_") or hasattr(estimator, "get_params"):
        return None
    try:
        with ignoring(Warning):
            output = np.asarray(transformed(_probability_method(estimator), rows).data, np.float64)
    except Exception:  # The check of the model will report it.
        return None
    if not ((output >= 0) & (output <= 1)).all():
        return None
    if output.shape[1] > 1:
        return int(output.shape[1]) if np.allclose(output.sum(axis=1), 1, atol=1e-4) else None
    return 2 if (output % 1).any() and _needs_a_classifier(scoring) else None


def _probability_method(estimator: Any) -> Callable[[Any], Any]:
    if _is_native_catboost(estimator):
        return partial(estimator.predict, prediction_type="Probability")
    return getattr(estimator, "predict_proba", None) or predict_method(estimator)


def _is_native_catboost(estimator: Any) -> bool:
    return type(estimator).__name__ == "CatBoost"


def _needs_a_classifier(scoring: Any) -> bool:
    if scoring is None or not is_plain_scorer(scorer := get_scorer(scoring)):
        return False
    X, y = np.zeros((2, 1)), np.array([0, 1])
    try:
        with ignoring(Warning):
            scorer(DummyRegressor().fit(X, y), X, y)
    except (AttributeError, ValueError):
        return True
    return False
