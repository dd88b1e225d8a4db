"""A detector that runs for months, on a budget of false alarms."""

import copy
import threading
from dataclasses import KW_ONLY, replace
from typing import Any, Self, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._engine.parallel import Runner
from .._engine.verdict.ranking import least_pvalue
from .._engine.verdict.rounds import Rounds
from .._estimator import drafting, estimator
from .._inputs.limits import MAX_FALSE_ALARM_EVERY, check_count
from .._inputs.parameters import check_integer, is_real, require
from .._notices import warn
from .._storage import Stored
from ._accounts.explanation import explain
from ._detector import CheapDriftDetector
from ._explanation import DriftExplanation
from ._reading.batches import as_batch, frame_library
from ._reading.reader import Encoded
from ._reference.advice import warn_of_layout
from ._reference.baseline import Baseline
from ._reference.comparison import Comparison
from ._reference.evidence import findings_of
from ._reference.sample import count_held
from ._reference.windows import Watch, Window, schedule
from ._reference_fitting import check_min_effect
from ._results import DriftResult


@estimator
class OnlineDriftDetector(Stored, BaseEstimator):
    """Watch a stream of batches, with one false alarm in `false_alarm_every` at the most.

    The last 1, 2, 4, ..., 128 batches are each tested against the reference, the longer windows
    less often, and they share the budget. Short windows catch a break at once, and long ones a
    drift that no single batch shows. After an alarm the windows start afresh.

    In T batches without drift, at most ``T / false_alarm_every`` alarms are expected. **That is
    an average over references.** One that happens to be atypical alarms more often, and most
    others less.

    Parameters
    ----------
    detector : CheapDriftDetector, default=None
        A copy of it is fitted, with its views, clusters, strata and `min_effect`. The budget
        takes the place of its `alpha` and `n_permutations`. None has the default settings.
    false_alarm_every : float, default=1000
        The budget, in tested batches.
    min_rows : int, default=50
        Rows wait until there are so many, and are then tested as one batch.
    history_size : int, default=1000
        How many results `history_` keeps.

    Attributes
    ----------
    detector_ : CheapDriftDetector
        The fitted detector.
    history_ : list of DriftResult
        The latest results, oldest first, without their null distributions. Each `label` is the
        batch's number, from 0.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapDriftDetector, OnlineDriftDetector
    >>> rng = np.random.default_rng(0)
    >>> online = OnlineDriftDetector(CheapDriftDetector(random_state=0))
    >>> online = online.fit(rng.normal(size=(2000, 3)))
    >>> online.update(rng.normal(size=(1, 3))) is None
    True
    >>> online.update(rng.normal([0, 2, 0], size=(60, 3))).is_drift
    True
    >>> online.explain().features[0].feature
    1
    """

    detector: Any = None
    false_alarm_every: float = 1000
    min_rows: int = 50
    _: KW_ONLY
    history_size: int = 1000

    #: Whose frames the reference came in, if that is known.
    _library = cast(str | None, None)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the detector on a reference, and start afresh.

        Parameters
        ----------
        X, y
            As in :meth:`CheapDriftDetector.fit`.

        Returns
        -------
        self
        """
        windows, min_rows = self._schedule(), check_integer(self.min_rows, "min_rows", least=2)
        check_integer(self.history_size, "history_size")
        if getattr(self.detector, "model", None) is not None:
            raise ValueError(
                "OnlineDriftDetector watches the inputs alone, and would pass over its detector's "
                "model. Drop the model; or give it to a HistoryDriftDetector, which takes batch "
                "after batch too."
            )
        with drafting(self) as draft:
            # Unlike clone, a deep copy leaves a fitted preprocessor fitted.
            draft.detector_ = copy.deepcopy(self._template()).fit(X, y)
            draft._baseline.reader.schema.columns.publish(draft)
            draft._library = frame_library(X)
            draft._watch = Watch()
            draft._warn_if_out_of_reach(windows, min_rows)
        return self

    def update(self, batch: Any) -> DriftResult | None:
        """Take more rows. If this raises an error, the detector stays as it was.

        Parameters
        ----------
        batch : array-like, sparse matrix or data frame
            Any number of rows. One row may also be a pandas series, a dict, a named tuple or a
            flat array. Several threads may call this at once.

        Returns
        -------
        DriftResult or None
            None while fewer than `min_rows` are waiting. For an alarm, the verdict on the most
            telling window, which began at the batch `since`; otherwise that on the newest
            batch. Its `alpha` is the level that the budget gave that window. While a break lasts,
            only its first alarm `is_new`.
        """
        check_is_fitted(self)
        reader = self._baseline.reader
        table = as_batch(batch, "the batch", reader.schema.columns, self._library)
        if len(table) == 0:
            return None
        rows = reader.read(table)
        with self._locked():
            watch: Watch = replace(self._watch, waiting=(*self._watch.waiting, rows))
            result = None
            if sum(map(len, watch.waiting)) >= self.min_rows:
                watch, result = self._step(watch)
            self._watch: Watch = watch
        return result

    def explain(self) -> DriftExplanation:
        """Explain the latest alarm. Rows count from the start of its window."""
        check_is_fitted(self)
        if self._watch.alarm is None:
            raise ValueError("There has been no alarm to explain since fit or reset.")
        rows, result = self._watch.alarm
        comparison = self._compare(rows, Rounds.to_reach(result.alpha).counts[-1])
        return explain(findings_of(comparison, result))

    def reset(self) -> Self:
        """Forget all batches, waiting rows and results. The reference stays."""
        check_is_fitted(self)
        with self._locked():
            self._watch = Watch()
        return self

    @property
    def history_(self) -> list[DriftResult]:
        return list(self._watch.history)

    @property
    def _baseline(self) -> Baseline:
        return self.detector_._baseline  # type: ignore[no-any-return]

    def _step(self, watch: Watch) -> tuple[Watch, DriftResult]:
        """Test the windows that the waiting rows make due."""
        held = self._baseline.sample.rows
        # A window much longer than the reference gains nothing more.
        most_rows, batch = min(4 * len(held), count_held(held)), Encoded.join(watch.waiting)
        watch = watch.advanced(self._baseline.without_repeats(batch, watch.recent), most_rows)
        due = {
            w: batch if w.size == 1 else watch.rows(w) for w in self._schedule() if watch.is_due(w)
        }
        tested = [(w, self._test(rows, w.level)) for w, rows in due.items() if len(rows) >= 2]
        warn_of_layout(tested[0][1].layout)  # of the newest batch alone
        verdicts = [
            (window, self._verdict(comparison, window, watch.n_batches))
            for window, comparison in tested
            if window.size == 1 or comparison.ranking.pvalue <= window.level
        ]
        if alarms := [(window, result) for window, result in verdicts if result.is_drift]:
            window, result = max(alarms, key=lambda alarm: _clarity(*alarm))
            explanation = explain(findings_of(dict(tested)[window], result))
            watch = watch.alarmed(
                window, due[window], result, [name for name, *_ in explanation.flagged]
            )
            assert watch.alarm is not None
            _, result = watch.alarm
        else:
            is_able = any(least_pvalue(c.statistic) <= window.level for window, c in tested)
            result = replace(verdicts[0][1], can_reject=is_able)
        history = [*watch.history, replace(result, null_distribution=np.zeros(0))]
        return replace(watch, history=history[-self.history_size :]), result

    def _test(self, rows: Encoded, level: float) -> Comparison:
        """Compare rows with the reference, with more permutations while they may yet alarm."""
        rounds = Rounds.to_reach(level)
        summed = self._compare(rows, rounds.counts[0])

        def attempt(n_permutations: int) -> tuple[float, Comparison]:
            comparison = replace(summed, n_permutations=n_permutations)
            return comparison.ranking.pvalue, comparison

        return rounds.run_one(attempt)[1]

    def _compare(self, rows: Encoded, n_permutations: int) -> Comparison:
        return Comparison.of(self._baseline, rows, n_permutations, Runner(self.detector_.n_jobs))

    def _verdict(self, comparison: Comparison, window: Window, n_batches: int) -> DriftResult:
        result = comparison.verdict(window.level, check_min_effect(self.detector_.min_effect), None)
        return replace(result, label=n_batches - 1, since=n_batches - window.size)

    def _schedule(self) -> list[Window]:
        every = self.false_alarm_every
        require(is_real(every) and every > 1, "false_alarm_every", every, "a number above 1")
        remedy = "No reference can vouch for so many batches: lower it, or raise min_rows"
        check_count(every, MAX_FALSE_ALARM_EVERY, "false_alarm_every", remedy)
        return schedule(every)

    def _warn_if_out_of_reach(self, windows: list[Window], min_rows: int) -> None:
        baseline, level = self._baseline, windows[0].level
        least = baseline.design.least_pvalue(baseline.sample, min_rows)
        if least > level or baseline.sample.n_rows < min_rows:
            what = "cannot reach that level" if least > level else "outweighs it"
            warn(
                f"The reference is too small for false_alarm_every={self.false_alarm_every:g}, "
                f"which tests each batch at {level:.2g}: one of {min_rows} rows {what}. Alarms "
                "will come late or never. Use a larger reference, or a smaller budget."
            )

    def _template(self) -> Any:
        return CheapDriftDetector() if self.detector is None else self.detector

    def _locked(self) -> threading.Lock:
        return self.__dict__.setdefault("_lock", threading.Lock())  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_lock"}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._template()).input_tags
        return tags


def _clarity(window: Window, alarm: DriftResult) -> tuple[bool, float]:
    """Return the key by which the clearest of several windows' alarms is chosen.

    The newest batch alone comes first: a break that it shows would only be diluted by older ones.
    """
    return window.size == 1, alarm.effect_size**2 * alarm.n_rows
