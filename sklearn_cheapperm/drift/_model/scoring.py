"""The model's answers on some rows, and its score on any part of them without asking it again."""

import copy
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import get_scorer

from ..._inputs.tables import Table
from ..._notices import ignoring
from ..._threads import keeping_blas
from ..._typing import Array
from .._reading.categories import Categories
from .._reading.encoders import Codec
from .._reading.numbers import Numbers
from .boosters import is_plain_scorer
from .model import Model

#: The jackknife leaves out one of so many groups of rows at a time.
N_GROUPS = 10
_RESPONSES = ("predict_proba", "decision_function", "predict")
_NAMES = {"roc auc": "AUC", "r2": "R²", "f1": "F1"}


class Estimate(NamedTuple):
    value: float
    error: float  # its standard error

    @classmethod
    def of(cls, replicates: Array) -> Self | None:
        """Return a value with its jackknife standard error, or None if any replicate is undefined.

        `replicates` holds the value on all rows, and then the value without each group.
        """
        if not np.isfinite(replicates).all():
            return None
        whole, others = replicates[0], replicates[1:]
        return cls(float(whole), float(np.sqrt((len(others) - 1) * others.var())))


class ScoreUnit(NamedTuple):
    """How a score is written. scikit-learn negates errors, and people do not."""

    name: str
    sign: int

    @classmethod
    def of(cls, scoring: Any) -> Self:
        text = scoring if isinstance(scoring, str) else getattr(scoring, "__name__", repr(scoring))
        is_negated = text.startswith("neg_") or "greater_is_better=False" in text
        found = re.fullmatch(r"(?:make_scorer\(|neg_)?([a-z]\w*?)(?:_score)?(?:[,)].*)?", text)
        name = found[1].replace("_", " ") if found else "score"
        return cls(_NAMES.get(name, name), -1 if is_negated else 1)


@dataclass(frozen=True, eq=False)
class Answers:
    """The model is called once for each kind of response that is asked for."""

    model: Model
    inputs: Table
    labels: Array
    _responses: dict[str, Array] = field(default_factory=dict)
    _replicates: dict[bytes, Array] = field(default_factory=dict)

    @cached_property
    def failure(self) -> str | None:
        """The reason why the model has no answer, or None if it has one."""
        try:
            predictions = self.predictions
        except Exception as error:  # Whatever a model raises is a finding.
            return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
        n_lacking = np.count_nonzero(~np.isfinite(predictions))
        return f"its output is not finite in {n_lacking:,} row(s)" if n_lacking else None

    @cached_property
    def predictions(self) -> Array:
        """One value a row: a regressor's, the chance of the second of two classes, or the class."""
        classes = self.model.classes
        if classes is None:
            return self.response("predict").astype(np.float64).reshape(len(self.inputs))
        name = next(name for name in _RESPONSES if hasattr(self.model.predictor, name))
        if len(classes) != 2 or name == "predict":
            return Categories.learn(classes).read(self.response("predict").ravel(), "")
        return self.response(name).astype(np.float64).reshape(len(self.inputs), -1)[:, -1]

    def response(self, name: str) -> Array:
        if name not in self._responses:
            rows = copy.deepcopy(self.model.as_input(self.inputs))  # It may work in place.
            with keeping_blas(), ignoring(Warning):
                self._responses[name] = np.asarray(self.model.method(name)(rows))
        return self._responses[name]

    def score(self, rows: Array) -> float:
        """Return the score on some labelled rows, which may repeat, or NaN if it is undefined."""
        if self.failure or len(rows) < 2:
            return np.nan
        try:
            score = self.checked_score(rows)
        except Exception:  # such as an AUC of one class
            return np.nan
        return score if np.isfinite(score) else np.nan

    def checked_score(self, rows: Array) -> float:
        """Return the score as `score` does, but raise any error of the scorer."""
        classes, labels = self.model.classes, self.labels[rows]
        scorer = get_scorer(self.model.scoring)
        # A plain scorer only hands its rows to the model, so it can do without them.
        X = rows if is_plain_scorer(scorer) else self.model.as_input(self.inputs.take(rows))
        y = labels if classes is None else classes[labels.astype(np.intp)]
        with ignoring(Warning):
            try:
                return float(scorer(_Replay(self, X, rows), X, y))
            except (IndexError, ValueError):
                if not (is_plain_scorer(scorer) and len(self.absent_classes(rows))):
                    raise
            return self._score_without_some_classes(scorer, rows)

    def absent_classes(self, rows: Array) -> Array:
        """Return the positions of the classes, of three or more, that none of these rows has."""
        classes = self.model.classes
        positions = np.arange(0 if classes is None or len(classes) < 3 else len(classes))
        return np.setdiff1d(positions, self.labels[rows].astype(np.intp))

    def _score_without_some_classes(self, scorer: Any, rows: Array) -> float:
        """Return the score by a scorer of probabilities, which insists on rows of every class.

        A mean over rows, such as the log loss, gets a row of no weight for each absent class. A
        mean over classes, such as the AUC, has no term for them, and is taken among the others.
        """
        classes, absent = self.model.classes, self.absent_classes(rows)
        assert classes is not None
        names = [name for name in _RESPONSES[:-1] if hasattr(self.model.predictor, name)]
        responses = {name: self.response(name)[rows] for name in names}
        labels = self.labels[rows].astype(np.intp)
        # The average precision would count an absent class as 0, where the AUC is undefined.
        if "average_precision" not in repr(scorer):
            added = np.eye(len(classes))[absent]
            padded = {name: np.vstack([response, added]) for name, response in responses.items()}
            y = classes[np.append(labels, absent)]
            weights = np.append(np.ones(len(rows)), np.zeros(len(absent)))
            with suppress(TypeError, ValueError):  # Not every metric takes weights.
                score = scorer(_Recorded(classes, padded), y, y, sample_weight=weights)
                if np.isfinite(score):
                    return float(score)
        present, y = np.unique(labels, return_inverse=True)
        among = {name: _among(present, name, response) for name, response in responses.items()}
        return float(scorer(_Recorded(np.arange(len(present)), among), y, y))

    def replicates(self, rows: Array, groups: Array) -> Array:
        """Return the score on these rows, then the jackknife's scores without each group.

        `groups` holds each row's group.
        """
        if (key := rows.tobytes()) not in self._replicates:
            parts = (rows[groups != group] for group in np.unique(groups))
            self._replicates[key] = np.array([self.score(rows), *map(self.score, parts)])
        return self._replicates[key]


def prediction_codec(model: Model, predictions: Array) -> Codec:
    """Return the codec of `Answers.predictions`, with its scale learned from these predictions."""
    classes = model.classes
    is_graded = any(hasattr(model.predictor, name) for name in _RESPONSES[:-1])
    if classes is None or (len(classes) == 2 and is_graded):
        return Numbers.learn(predictions, "the predictions", is_datetime=False)
    return Categories.learn(classes)


def _among(present: Array, name: str, response: Array) -> Array:
    """Return the response of a classifier, given that each row is of one of these classes."""
    columns = response[:, present].astype(np.float64)
    if name == "decision_function":
        return columns[:, 1] - columns[:, 0] if len(present) == 2 else columns
    columns += np.finfo(np.float64).tiny  # A row may have no chance of any of them.
    return np.asarray(columns / columns.sum(axis=1, keepdims=True))


class _Recorded(ClassifierMixin, BaseEstimator):
    """Stands in for a classifier before a plain scorer, and gives these responses for any rows."""

    def __init__(self, classes: Array, responses: dict[str, Array]) -> None:
        self.classes_ = classes
        for name, response in responses.items():
            setattr(self, name, _named(name, lambda X, response=response: response))


def _named(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    method.__name__ = name  # Scorers go by it.
    return method


class _Replay(BaseEstimator):
    """Stands in for the model before a scorer, and answers for the rows `X` from memory."""

    def __init__(self, answers: Answers, X: Any, rows: Array) -> None:
        self.answers, self.X, self.rows = answers, X, rows

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.answers.model.predictor, name)
        return self._remembering(name, found) if name in _RESPONSES else found

    def _remembering(self, name: str, method: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def respond(X: Any) -> Any:
            return self.answers.response(name)[self.rows] if X is self.X else method(X)

        return _named(name, respond)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor" if self.answers.model.classes is None else "classifier"
        return tags
