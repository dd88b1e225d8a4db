"""The model's answers on some rows, and its score on any part of them without asking it again."""

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer

from ..._inputs.tables import Table
from ..._notices import ignoring
from ..._threads import keeping_blas
from ..._typing import Array
from .._reading.categories import Categories
from .._reading.encoders import Codec
from .._reading.numbers import Numbers
from .model import Model

#: The jackknife leaves out one of so many groups of rows at a time.
N_GROUPS = 10
_RESPONSES = ("predict_proba", "decision_function", "predict")
#: What `make_scorer` makes only hands its rows to the model, so it can do without them.
_PLAIN_SCORER = type(get_scorer("r2"))
_NAMES = {"roc auc": "AUC", "r2": "R²", "f1": "F1"}


class Estimate(NamedTuple):
    value: float
    error: float  # its standard error

    @classmethod
    def of(cls, replicates: Array) -> Self | None:
        """From the value on all rows, and then without each group. None if any is undefined."""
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
        """Why the model has no answer, if it has none."""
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
        name = next(name for name in _RESPONSES if hasattr(self.model.estimator, name))
        if len(classes) != 2 or name == "predict":
            return Categories.learn(classes).read(self.response("predict").ravel(), "")
        return self.response(name).astype(np.float64).reshape(len(self.inputs), -1)[:, -1]

    def response(self, name: str) -> Array:
        if name not in self._responses:
            rows = copy.deepcopy(self.model.as_input(self.inputs))  # It may work in place.
            with keeping_blas(), ignoring(Warning):
                self._responses[name] = np.asarray(getattr(self.model.estimator, name)(rows))
        return self._responses[name]

    def score(self, rows: Array) -> float:
        """On some labelled rows, which may repeat. NaN if it is not defined there."""
        if self.failure or len(rows) < 2:
            return np.nan
        try:
            score = self.checked_score(rows)
        except Exception:  # such as an AUC of one class
            return np.nan
        return score if np.isfinite(score) else np.nan

    def checked_score(self, rows: Array) -> float:
        """As `score`, but errors pass."""
        classes, labels = self.model.classes, self.labels[rows]
        scorer = get_scorer(self.model.scoring)
        is_plain = type(scorer) is _PLAIN_SCORER
        X = rows if is_plain else self.model.as_input(self.inputs.take(rows))

        def score(added: Array) -> float:
            y = labels if classes is None else classes[np.append(labels, added).astype(np.intp)]
            with ignoring(Warning):
                return float(scorer(_Replay(self, X, rows, added), X, y))

        try:
            return score(added=np.zeros(0, np.intp))
        except ValueError:
            if classes is None or len(classes) < 3 or not is_plain:
                raise
        # Scorers of probabilities insist on every class. One that is lacking gets one perfect row.
        return score(added=np.setdiff1d(np.arange(len(classes)), labels.astype(np.intp)))

    def replicates(self, rows: Array, groups: Array) -> Array:
        """The score on these rows, and then without each group. `groups` has each one's."""
        if (key := rows.tobytes()) not in self._replicates:
            parts = (rows[groups != group] for group in np.unique(groups))
            self._replicates[key] = np.array([self.score(rows), *map(self.score, parts)])
        return self._replicates[key]


def prediction_codec(model: Model, predictions: Array) -> Codec:
    """That of `Answers.predictions`, with the scale of these."""
    classes = model.classes
    is_graded = any(hasattr(model.estimator, name) for name in _RESPONSES[:-1])
    if classes is None or (len(classes) == 2 and is_graded):
        return Numbers.learn(predictions, "the predictions", is_datetime=False)
    return Categories.learn(classes)


class _Replay(BaseEstimator):
    """Stands in for the model before a scorer, and answers for the rows `X` from memory.

    After them come the perfect answers for a row of each class in `added`.
    """

    def __init__(self, answers: Answers, X: Any, rows: Array, added: Array) -> None:
        self.answers, self.X, self.rows, self.added = answers, X, rows, added

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.answers.model.estimator, name)
        return self._remembering(name, found) if name in _RESPONSES else found

    def _remembering(self, name: str, method: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def respond(X: Any) -> Any:
            if X is not self.X:
                return method(X)
            response = self.answers.response(name)[self.rows]
            if len(self.added) and response.ndim == 2:
                return np.vstack([response, np.eye(response.shape[1])[self.added]])
            return response

        respond.__name__ = name  # Scorers go by it.
        return respond

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor" if self.answers.model.classes is None else "classifier"
        return tags
