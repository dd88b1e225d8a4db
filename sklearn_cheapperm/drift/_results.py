"""A drift detector's verdict on one batch."""

from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

import numpy as np

from .._results import AggregatedResult, to_json
from ._incident import BROKEN, UNUSUAL, Incident
from ._labels import label_text

#: What the number of a period's rows is called, beside the columns.
ROW_COUNT = "(rows)"
#: And a model's output and its score.
PREDICTION, SCORE = "(prediction)", "(score)"
_STATUS_CODES = {"unknown": -1, "ok": 0, UNUSUAL: 1, BROKEN: 2}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DriftResult(AggregatedResult):
    """The verdict on one batch or period: an :class:`AggregatedResult`, and more.

    Read :attr:`status` for the state of the data, :attr:`should_page` to decide whether to wake
    someone, and `incidents` for what is wrong. The other fields are for closer study.

    Its `names` are the views, and their `statistics` minus the logarithm of each one's smallest
    p-value; with ``views=("joint",)``, that view's statistics. Its
    `effect_size` is the largest among the columns, pairs and kernels that rejected, and the
    joint view's if none did. Unless `is_judged`, `is_drift` tells nothing.

    From :class:`HistoryDriftDetector`, nothing is permuted. `pvalue` is the period's rank among the
    past ones, `n_bins` counts those periods and this one, and `statistics` are surprises. The
    effect size of a change in the number of rows is the logarithm of its ratio to the usual one.

    Attributes
    ----------
    is_drift : bool
        Whether the test rejected, `effect_size` is at least `min_effect`, and the change is not
        tolerated. A defect, such as a model that fails on the batch, makes it True as well.
    effect_interval : tuple of float
        A jackknife interval for `effect_size`, of approximate coverage ``1 - alpha``. It is
        ``(0, inf)`` if the batch is too small to tell. From :class:`HistoryDriftDetector` it is a
        plain margin for the sampling error of so many rows, and leaves out how periods vary.
    min_effect : float
        The smallest effect size that counts as drift.
    n_rows : int
        The size of the batch.
    uncorrected_pvalue : float
        The batch's own p-value. After a correction across batches, `pvalue`, `reject`,
        `rejection_probability` and `is_drift` follow the corrected one; nothing else does.
    label : object
        The batch's key, where `test_batches` was given a mapping or groups.
    since : object
        From :class:`HistoryDriftDetector`, the period in which the change began. From
        :class:`OnlineDriftDetector`, the number of the first batch that this verdict covers.
    is_new : bool
        Whether this is an alarm that has not been raised before.
        While a change lasts, `is_drift` stays True and this is False.
    surprise : float or None
        From :class:`HistoryDriftDetector`, how many times its usual movement the most surprising
        summary has moved. It is also the `statistic`.
    is_rule : bool
        Whether the history is too short for a test at `alpha`, so that `is_drift` comes from a rule
        of thumb with no stated rate of false alarms. `can_reject` is then False.
    is_tolerated : bool
        Whether there is a change, but no alarm, as it costs the model less than `min_cost`.
    incidents : tuple of Incident
        What is wrong now, the defects first. A detector with a fixed reference lists only defects:
        unreadable cells, and a model that fails.
    """

    is_drift: bool
    effect_interval: tuple[float, float]
    min_effect: float
    n_rows: int
    uncorrected_pvalue: float
    label: Any = None
    since: Any = None
    is_new: bool = False
    surprise: float | None = None
    is_rule: bool = False
    is_tolerated: bool = False
    incidents: tuple[Incident, ...] = ()

    _shown: ClassVar[tuple[str, ...]] = ("is_drift", "pvalue", "effect_size", "alpha", "n_rows")

    @property
    def is_judged(self) -> bool:
        """Whether `is_drift` tells anything, by a test or by the rule for short histories."""
        return self.can_reject or self.is_rule

    @property
    def status(self) -> str:
        """The worst of what is open: "broken", "unusual" or "ok"; or "unknown" if not judged."""
        if any(incident.status == BROKEN for incident in self.incidents):
            return BROKEN
        return UNUSUAL if self.is_drift else "ok" if self.is_judged else "unknown"

    @property
    def should_page(self) -> bool:
        """Whether a new incident is a defect: the reason to wake someone."""
        return any(each.is_new and each.status == BROKEN for each in self.incidents)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the status for a log, as values that `json.dumps` accepts."""
        incidents = [{k: to_json(v) for k, v in vars(each).items()} for each in self.incidents]
        verdict = {"incidents": incidents, "status": self.status, "should_page": self.should_page}
        return super().to_dict() | verdict

    def to_metrics(self, prefix: str = "drift_") -> dict[str, float]:
        """Return the verdict as flat, finite numbers, as MLflow or Prometheus take them.

        `status` is 0 for "ok", 1 for "unusual", 2 for "broken", and -1 for "unknown".

        Parameters
        ----------
        prefix : str, default="drift_"
            What each name begins with.
        """
        names = ["is_drift", "is_new", "is_judged", "is_rule", "pvalue", "effect_size", "surprise"]
        metrics = {name: getattr(self, name) for name in [*names, "n_rows", "n_left_out"]}
        metrics |= {"status": _STATUS_CODES[self.status], "should_page": self.should_page}
        known = {name: float(value) for name, value in metrics.items() if value is not None}
        return {prefix + name: value for name, value in known.items() if np.isfinite(value)}

    def __repr__(self) -> str:
        text = super().__repr__()[:-1]
        if self.is_rule:
            text = text.replace("CANNOT TELL", "BY A RULE, NOT A TEST")
        if self.is_tolerated:
            text += ", is_tolerated=True"
        if self.surprise is not None:
            text += f", surprise={self.surprise:.3g}"
        for name in ("label", "since"):
            if (value := getattr(self, name)) is not None:
                text += f", {name}={_label_repr(value)}"
        if self.is_drift and self.since is not None:
            text += f", is_new={self.is_new}"
        if self.status == BROKEN:
            text += f", status={self.status!r}, should_page={self.should_page}"
        return f"{text})"


def _label_repr(label: Any) -> str:
    """Dates and NumPy's scalars are shown without their type."""
    if isinstance(label, str):
        return repr(str(label))
    return label_text(label) if isinstance(label, date | np.generic) else repr(label)
