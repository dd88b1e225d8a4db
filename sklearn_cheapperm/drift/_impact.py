"""What one change may cost a model."""

from dataclasses import dataclass

from .._storage import Stored


@dataclass(frozen=True, repr=False, kw_only=True)
class Impact(Stored):
    """What a change would do to the model's score, if it is a fault and if it is real.

    Both are estimates under an assumption, not tests. They are in the scorer's unit, in which
    more is better, so a loss is negative. None means that there is no estimate.

    Attributes
    ----------
    score : float
        The score on the detector's labelled rows as they are.
    as_fault : float or None
        Its change if only the column is wrong, and the world and the labels are as before. For a
        pair, that is the worse of its two columns.
    as_real : float or None
        Its change if the values are right, and only the mix of rows is another.
    as_fault_error, as_real_error : float or None
        Their standard errors, from the sampling of the labelled rows.
    words : str
        All that in a sentence, with the reason for any lack of an estimate.
    """

    score: float
    as_fault: float | None
    as_real: float | None
    as_fault_error: float | None
    as_real_error: float | None
    words: str

    @property
    def cost(self) -> float | None:
        """The larger loss of the two, plus two standard errors. None if either is unknown."""
        losses = self._losses(n_errors=2)
        return max(0.0, *losses) if len(losses) == 2 else None

    @property
    def _clear_loss(self) -> float:
        """The loss that is beyond doubt, by which changes are put in order."""
        return max([0.0, *self._losses(n_errors=-2)])

    def _losses(self, n_errors: float) -> list[float]:
        readings = (self.as_fault, self.as_fault_error), (self.as_real, self.as_real_error)
        return [
            n_errors * error - change
            for change, error in readings
            if change is not None and error is not None
        ]

    def __repr__(self) -> str:
        return f"Impact({self.words})"

    def __str__(self) -> str:
        return self.words
