"""What the estimators of many tests share: their settings, their rounds and their result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import ROUTED, Estimator
from .._engine.verdict.corrections import Correction, benjamini_hochberg, holm
from .._engine.verdict.rounds import Rounds
from .._inputs.leaks import LeakWarning
from .._inputs.parameters import check_choice, check_fraction, is_integer, is_word, require
from .._notices import warn
from .._results import MultipleTestResult
from .._storage import storable
from .._typing import Array

_CORRECTIONS: dict[str | None, Correction] = {
    "fdr": benjamini_hochberg,
    "fwer": holm,
    None: np.copy,
}


@storable("MultipleTestSettings")
@dataclass(frozen=True)
class Settings:
    """The checked parameters that decide a result, once the rows are summed."""

    alpha: float
    correction: str | None
    n_permutations: int | None  # None draws in rounds

    def rounds(self, n_tests: int, first: int) -> Rounds:
        """Return rounds in which a single test among so many can be rejected."""
        if self.n_permutations is not None:
            return Rounds([self.n_permutations])
        level = self.alpha / (max(n_tests, 1) if self.correction else 1)
        # Most finds are settled long before the last round, so short steps overshoot the least.
        return Rounds.to_reach(level, first=first, growth=3)


class Pvalues(NamedTuple):
    """What the permutations made of each test."""

    own: Array
    adjusted: Array
    n_permutations: Array


class MultipleTests(Estimator, ABC):
    """Runs its tests in `fit`, and again only if `test` asks for other settings."""

    __metadata_request__fit: ClassVar = ROUTED
    #: Why these rows cannot be tested, and why they perhaps should not be.
    _leak: str | None = None
    _doubt: str | None = None

    def test(
        self, *, alpha: float | None = None, n_permutations: int | None = None
    ) -> MultipleTestResult:
        """Return the verdict on each test. Other settings than those of `fit` permute anew.

        Parameters
        ----------
        alpha : float, default=None
            The level for this call, in place of the estimator's.
        n_permutations : int, default=None
            The number of permutations of each test for this call, in place of the estimator's.

        Returns
        -------
        MultipleTestResult
        """
        check_is_fitted(self)
        if self._leak:
            raise ValueError(self._leak)
        if self._doubt:
            warn(self._doubt, LeakWarning)
        return self._result_for(self._settings(alpha, n_permutations))

    @abstractmethod
    def _judge(self, settings: Settings) -> MultipleTestResult:
        """Permute, and correct the p-values."""

    def _judge_in_fit(self) -> None:
        self._fitted_settings = self._settings()
        self._result = self._judge(self._fitted_settings)

    def _result_for(self, settings: Settings) -> MultipleTestResult:
        return self._result if settings == self._fitted_settings else self._judge(settings)

    def _settings(self, alpha: float | None = None, n_permutations: Any = None) -> Settings:
        count = self.n_permutations if n_permutations is None else n_permutations
        is_auto = is_word(count, "auto")
        is_valid = is_auto or (is_integer(count) and count >= 1)
        require(is_valid, "n_permutations", count, "'auto' or an integer of at least 1")
        return Settings(
            alpha=check_fraction(self._level(alpha), "alpha"),
            correction=check_choice(self.correction, "correction", _CORRECTIONS),
            n_permutations=None if is_auto else int(count),
        )

    def _check_permutations(self) -> None:
        self._settings()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def draw_until_corrected(
    pvalues_of: Callable[[Array, int], Array],
    least_pvalues: Array,
    rounds: Rounds,
    settings: Settings,
) -> Pvalues:
    """Run each test until it ends or the correction rejects it.

    `least_pvalues` holds the floor that each test's arrangements set. Where that is above alpha,
    the test is left out of the correction, as in Tarone (1990).
    """
    correct = _CORRECTIONS[settings.correction]
    able = np.flatnonzero(least_pvalues <= settings.alpha)
    drawn = rounds.run(
        lambda tests, n_permutations: pvalues_of(able[tests], n_permutations),
        len(able),
        are_settled=lambda pvalues: correct(pvalues) <= settings.alpha,
    )
    found = Pvalues(drawn.pvalues, correct(drawn.pvalues), drawn.n_permutations)
    n_in_correction = len(able) if settings.correction else 1
    warn_if_out_of_reach(least_pvalues, rounds.counts[-1], settings.alpha, n_in_correction)
    return among_all(found, able, len(least_pvalues))


def among_all(found: Pvalues, able: Array, n_tests: int) -> Pvalues:
    """Put the tests that could be run at their places. The others get a p-value of 1."""
    everyone = Pvalues(np.ones(n_tests), np.ones(n_tests), np.zeros(n_tests, dtype=np.int64))
    for of_all, of_able in zip(everyone, found, strict=True):
        of_all[able] = of_able
    return everyone


def warn_if_out_of_reach(
    least_pvalues: Array, n_permutations: int, alpha: float, n_in_correction: int
) -> None:
    """Warn if a lone difference could not be found, however large it were."""
    level, least = alpha / max(n_in_correction, 1), float(least_pvalues.min())
    advice = "use more rows (or clusters, if there are any)"
    if least <= level:
        least = 1 / (n_permutations + 1)
        advice = f"set n_permutations to 'auto', or to {math.ceil(1 / level) - 1:,} or more"
    if least > alpha:
        warn(
            f"This test cannot reject at alpha={alpha:g}: its smallest possible p-value is "
            f"{least:.3g}, so it tells nothing. To give it a chance, {advice}."
        )
    elif least > level:
        warn(
            f"The smallest possible p-value is {least:.3g}, and a lone difference among "
            f"{n_in_correction:,} tests needs {level:.3g}. So real differences may be missed, "
            f"however large they are. To give them a chance, {advice}."
        )


def make_result(
    names: Sequence[Any],
    statistics: Array,
    effect_sizes: Array,
    pvalues: Pvalues,
    settings: Settings,
    directions: Sequence[str] | None = None,
) -> MultipleTestResult:
    """Return the result of tests that have been run."""
    return MultipleTestResult(
        names=tuple(names),
        statistics=statistics.astype(np.float64),
        pvalues=pvalues.own,
        adjusted_pvalues=pvalues.adjusted,
        reject=pvalues.adjusted <= settings.alpha,
        effect_sizes=effect_sizes.astype(np.float64),
        directions=None if directions is None else tuple(directions),
        can_reject=pvalues.n_permutations + 1 >= 1 / settings.alpha,
        n_permutations=pvalues.n_permutations,
        alpha=settings.alpha,
        correction=settings.correction,
    )
