"""A pipeline step that watches for drift."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._engine.partitions import Partitioned
from .._estimator import drafting, estimator
from .._inputs.callers import surroundings
from .._inputs.columns import Columns
from .._inputs.parameters import check_choice
from .._inputs.tables import as_table, is_dask
from .._notices import warn
from .._storage import Stored
from .._typing import Array
from ._detector import CheapDriftDetector
from ._reading.earlier_steps import warn_of_earlier_steps
from ._results import DriftResult


class DriftWarning(UserWarning):
    """A :class:`DriftMonitor` saw a drifted batch."""


class DriftError(ValueError):
    """A :class:`DriftMonitor` refused a drifted batch. Its `result` is the verdict."""

    def __init__(self, message: str, result: DriftResult | None = None) -> None:
        super().__init__(message)
        self.result = result


@estimator
class DriftMonitor(OneToOneFeatureMixin, TransformerMixin, Stored, BaseEstimator):
    """Pass rows through unchanged, and raise the alarm when a batch drifts.

    `fit` makes the training rows the reference, and `transform` tests what it is given.
    Batches too small to test, such as single rows, just pass, unless the detector is an
    :class:`OnlineDriftDetector`, which gathers them.

    Parameters
    ----------
    detector : CheapDriftDetector or OnlineDriftDetector, default=None
        A copy of it is fitted. None is a detector with the default settings. To keep a
        fitted one, wrap it in `sklearn.frozen.FrozenEstimator`.
    on_drift : "warn", "raise" or callable, default="warn"
        Issue a :class:`DriftWarning`, raise a :class:`DriftError`, or call
        ``on_drift(result)`` with the :class:`DriftResult`.

    Attributes
    ----------
    detector_ : CheapDriftDetector or OnlineDriftDetector
        The fitted detector, whose ``explain`` tells what drifted.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_cheapperm import DriftMonitor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> alarms = []
    >>> model = make_pipeline(DriftMonitor(on_drift=lambda r: alarms.append(r)), Ridge())
    >>> predictions = model.fit(X[:350], y[:350]).predict(X[350:] + 0.05)
    >>> len(alarms)
    1
    """

    detector: Any = None
    on_drift: str | Callable[[DriftResult], Any] = "warn"

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the detector, with `X` as its reference."""
        if not callable(self.on_drift):
            check_choice(self.on_drift, "on_drift, unless it is callable,", ("warn", "raise"))
        with drafting(self) as draft:
            # Unlike clone, a deep copy leaves a fitted preprocessor fitted.
            draft.detector_ = copy.deepcopy(self._template()).fit(X, y)
            table = Partitioned.of(X, "X").take(np.arange(1)) if is_dask(X) else as_table(X, "X")
            draft._columns = Columns.of(table)
            draft._columns.publish(draft)
            if not isinstance(self.detector, FrozenEstimator):
                warn_of_earlier_steps(surroundings(self).steps)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return `X` untested: the reference is no batch."""
        self.fit(X, y)
        return _unchanged(X)

    def transform(self, X: Any) -> Any:
        """Test `X` as one batch, and return it with its columns in the fitted order."""
        check_is_fitted(self)
        table, fitted = as_table(X, "X"), self._columns
        if not (fitted.names and table.column_names):
            fitted.match(table, type(self).__name__)
        if (result := self._check(X)) is not None and result.is_drift:
            message = f"This batch has drifted from the training data: {result}."
            if callable(self.on_drift):
                self.on_drift(result)
            elif self.on_drift == "raise":
                raise DriftError(message, result)
            else:
                warn(message, DriftWarning)
        # scikit-learn names the output's columns by position, whatever they were called.
        given = table.column_names or []
        if fitted.names and fitted.names != given and set(fitted.names) <= set(given):
            return table.select([given.index(name) for name in fitted.names]).native
        return _unchanged(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the fitted columns' own labels, whatever their type."""
        names = super().get_feature_names_out(input_features)
        has_labels = input_features is None and self._columns.names
        return np.fromiter(self._columns.names, dtype=object) if has_labels else np.asarray(names)

    def _check(self, X: Any) -> DriftResult | None:
        detector: Any = self.detector_
        if hasattr(detector, "update"):
            return detector.update(X)  # type: ignore[no-any-return]
        return detector.test(X) if detector.can_reject(X) else None

    def _template(self) -> Any:
        return CheapDriftDetector() if self.detector is None else self.detector

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._template()).input_tags
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _unchanged(X: Any) -> Any:
    """The very same object, except that a list becomes an array, as from any transformer."""
    return X if hasattr(X, "shape") else as_table(X, "X").original
