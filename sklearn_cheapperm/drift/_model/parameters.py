"""The parameters by which a detector takes a model."""

from typing import Any, Self

from sklearn.base import clone

from ..._inputs.parameters import is_real, require
from .._explanation import DriftExplanation
from .._reading.fitted import has_learned, learning_parts, steps_of


class TakesModel:
    """What the detectors do alike with `model`, `target`, `scoring` and `min_cost`."""

    model: Any
    target: Any
    scoring: Any
    min_cost: float
    preprocessor: Any

    def _check_model(self) -> None:
        least = self._min_cost()
        if self.model is None:
            if self.target is not None or self.scoring is not None or least > 0:
                raise ValueError(
                    "target, scoring and min_cost need a model. Pass a fitted one as model; or, to "
                    "leave a column of labels out, give it the type 'ignore' in column_types."
                )
        elif not hasattr(self.model, "predict"):
            raise TypeError(f"model must have a predict method; got {self.model!r}.")
        elif not all(map(has_learned, learning_parts(steps_of(self.model)[-1]))):
            raise ValueError(
                "model is not fitted, and a detector never fits it. Train it first, on other rows "
                "than the detector's."
            )

    def _min_cost(self) -> float:
        least = self.min_cost
        require(is_real(least) and least >= 0, "min_cost", least, "a number of at least 0")
        return float(least)

    def _tolerates(self, explanation: DriftExplanation) -> bool:
        """Return whether a change costs less than `min_cost`.

        An unknown cost never silences an alarm.
        """
        return explanation.cost is not None and explanation.cost < self._min_cost()

    def _needs_labels(self, y: Any) -> bool:
        """Return whether `y` or a parameter calls for labels.

        Without labels, only the predictions are watched.
        """
        return not (
            self.target is None and y is None and self.scoring is None and not self.min_cost
        )

    def _reads_y(self) -> bool:
        return self.preprocessor is not None or (self.model is not None and self.target is None)

    def __sklearn_clone__(self) -> Self:
        """Clone the detector, but keep its model fitted.

        The model is shared, which is safe since `fit` takes a copy.
        """
        parameters = self.get_params(deep=False)  # type: ignore[attr-defined]
        cloned = {k: v if k == "model" else clone(v, safe=False) for k, v in parameters.items()}
        return type(self)(**cloned)
