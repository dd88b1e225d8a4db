"""A pipeline step that watches for drift."""

import copy
from collections.abc import Callable
from typing import Any, Self, cast

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._estimator import drafting, estimator
from .._inputs.callers import surroundings
from .._inputs.columns import Columns
from .._inputs.dask_collections import warn_if_shuffled_apart
from .._inputs.parameters import check_choice
from .._inputs.tables import Table, as_table, real_attribute
from .._notices import warn
from .._storage import Stored
from .._typing import Array
from ._containers import CONTAINERS, as_frame
from ._detector import CheapDriftDetector
from ._explanation import DriftExplanation
from ._reading.batches import as_batch, frame_library
from ._reading.earlier_steps import warn_of_earlier_steps
from ._reading.sources import as_source, first_rows
from ._results import DriftResult

#: A message names so many of the flagged columns.
_MOST_NAMED = 3


class _Alarm(Exception):
    def __init__(
        self,
        message: str = "",
        result: DriftResult | None = None,
        explanation: DriftExplanation | None = None,
    ) -> None:
        super().__init__(message)
        self.result, self.explanation = result, explanation


class DriftWarning(_Alarm, UserWarning):
    """A :class:`DriftMonitor` saw a drifted batch. It has the `result` and `explanation`."""


class DriftError(_Alarm, ValueError):
    """A :class:`DriftMonitor` refused a drifted batch. It has the `result` and `explanation`."""


# scikit-learn's own wrapper for `set_output` would rename the columns of the frame that passes
# through, in place and by position.
@estimator
class DriftMonitor(
    OneToOneFeatureMixin,
    TransformerMixin,
    Stored,
    BaseEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Pass rows through unchanged, and raise the alarm when a batch drifts.

    `fit` makes the training rows the reference, and `transform` tests what it is given.
    Batches too small to test, such as single rows, just pass, unless the detector is an
    :class:`OnlineDriftDetector`, which gathers them.

    Parameters
    ----------
    detector : any of the drift detectors, default=None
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

    #: What `set_output` chose, and whose frames the reference came in.
    _container = cast(str | None, None)
    _library = cast(str | None, None)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the detector, with `X` as its reference."""
        if not callable(self.on_drift):
            check_choice(self.on_drift, "on_drift, unless it is callable,", ("warn", "raise"))
        with drafting(self) as draft:
            # Unlike clone, a deep copy leaves a fitted preprocessor fitted.
            draft.detector_ = copy.deepcopy(self._template()).fit(X, y)
            draft._columns = Columns.of(first_rows(as_source(X), 1))
            draft._library = frame_library(X)
            draft._columns.publish(draft)
            if not isinstance(self.detector, FrozenEstimator):
                warn_of_earlier_steps(surroundings(self).steps)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return `X` untested: the reference is no batch."""
        self.fit(X, y)
        if self._output_container() != "default":
            warn_if_shuffled_apart(None, y, "The gathered output and y")
            return self._as_frame(as_table(X, "X"))
        return _unchanged(X)

    def transform(self, X: Any) -> Any:
        """Test `X` as one batch, and return it with its columns in the fitted order.

        One row may also be a pandas series, a dict, a named tuple or a flat array. It is returned
        as a table of one row. Only where an array was fitted, and no online detector gathers the
        rows, is a flat array refused, as by any transformer.
        """
        check_is_fitted(self)
        table = self._read(X)
        if (result := self._check(table)) is not None and result.is_drift:
            self._raise_alarm(result, table)
        ordered = self._in_fitted_order(table)
        if self._output_container() != "default":
            return self._as_frame(ordered)
        is_as_given = ordered is table and len(real_attribute(X, "shape") or ()) == 2 - table.is_1d
        return X if is_as_given else ordered.original

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that `transform` and `fit_transform` return.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            "default" is the one that came in, and None changes nothing. The others are a new
            frame, in memory. Its columns keep their labels, unless they or the fitted ones have
            none; then they are those of `get_feature_names_out`.

        Returns
        -------
        self
        """
        if transform is not None:
            self._container = check_choice(transform, "transform", CONTAINERS)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the fitted columns' own labels, whatever their type."""
        names = super().get_feature_names_out(input_features)
        has_labels = input_features is None and self._columns.names
        return np.fromiter(self._columns.names, dtype=object) if has_labels else np.asarray(names)

    def _read(self, X: Any) -> Table:
        fitted, is_online = self._columns, hasattr(self.detector_, "update")
        # scikit-learn's checks demand that a transformer fitted on an array refuse a flat one.
        is_strict = isinstance(X, np.ndarray) and fitted.names is None and not is_online
        table = as_table(X, "X") if is_strict else as_batch(X, "X", fitted, self._library)
        if not (fitted.names and table.column_names):
            fitted.match(table, type(self).__name__)
        return table

    def _check(self, table: Table) -> DriftResult | None:
        detector: Any = self.detector_
        if hasattr(detector, "update"):
            return detector.update(table)  # type: ignore[no-any-return]
        return detector.test(table) if detector.can_reject(table) else None

    def _raise_alarm(self, result: DriftResult, table: Table) -> None:
        if callable(self.on_drift):
            self.on_drift(result)
            return
        detector: Any = self.detector_
        is_online = hasattr(detector, "false_alarm_every")
        explanation = detector.explain() if is_online else detector.explain(table)
        message = f"This batch has drifted from the training data{_where(explanation)}. {result}"
        if self.on_drift == "raise":
            raise DriftError(message, result, explanation)
        warn(DriftWarning(message, result, explanation))

    def _in_fitted_order(self, table: Table) -> Table:
        """Return the fitted columns in their order, for steps that go by position.

        A table that lacks some of them is returned as it is.
        """
        fitted, given = self._columns.names, table.column_names or []
        if fitted and fitted != given and set(fitted) <= set(given):
            return table.select([given.index(name) for name in fitted])
        return table

    def _output_container(self) -> str:
        container = self._container or get_config()["transform_output"]
        return str(check_choice(container, "transform_output", CONTAINERS))

    def _as_frame(self, table: Table) -> Any:
        labels = table.column_names if self._columns.names else None
        return as_frame(
            table, labels or list(self.get_feature_names_out()), self._output_container()
        )

    def _template(self) -> Any:
        return CheapDriftDetector() if self.detector is None else self.detector

    def __sklearn_clone__(self) -> Self:
        unfitted: Self = super().__sklearn_clone__()
        return unfitted.set_output(transform=self._container)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """Restore a pickled monitor, with its choice of `set_output`.

        Up to release 0.2.0, that choice was stored under scikit-learn's key.
        """
        state = dict(stored)
        earlier_choice = state.pop("_sklearn_output_config", {})
        super().__setstate__(state)
        self.set_output(transform=earlier_choice.get("transform"))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._template()).input_tags
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _where(explanation: DriftExplanation) -> str:
    impacts = explanation._impacts
    changes = [
        f"{name!r} ({words}{f'; {impacts[name]}' if name in impacts else ''})"
        for name, _, _, words in explanation.flagged
    ]
    if len(changes) > _MOST_NAMED:
        changes[_MOST_NAMED:] = [f"and {len(changes) - _MOST_NAMED} more"]
    return f", in {', '.join(changes)}" if changes else ", in how its columns go together"


def _unchanged(X: Any) -> Any:
    """Return `X` itself, except that a list becomes an array, as from any transformer."""
    return X if real_attribute(X, "shape") is not None else as_table(X, "X").original
