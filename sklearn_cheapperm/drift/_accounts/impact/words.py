"""A cost in words, in the score's own unit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..._model.scoring import ScoreUnit


class Reading(NamedTuple):
    """The change in the score under one reading, or the reason why there is no estimate."""

    change: float | None = None
    error: float | None = None
    reason: str = ""

    @property
    def order(self) -> float:
        """A sort key that puts the worst change first. An unknown one may be the worst."""
        return -math.inf if self.change is None else self.change


def describe_impact(
    unit: ScoreUnit, score: float, as_faults: Mapping[Any, Reading], as_real: Reading
) -> str:
    """Describe what a change does to the score if it is a fault, and if it is real.

    `as_faults` has a reading for each column of a pair, or a single one under None.
    """
    clauses = [
        f"if {'this is a fault' if blamed is None else f'{blamed} is at fault'}, "
        + _describe(unit, score, reading)
        for blamed, reading in as_faults.items()
    ]
    return "; ".join([*clauses, f"if it is real, {_describe(unit, score, as_real)}"])


def show_scores(unit: ScoreUnit, before: float, after: float, error: float) -> tuple[str, str, str]:
    """Return both scores and the error as text, to as many places as tell the scores apart."""
    size = max(abs(before), abs(after), 1e-9)
    coarsest, finest = (_places(size * share) for share in (0.1, 0.002))
    places = min(max(_places(abs(after - before) / 2 or size), coarsest), finest)
    shown = [f"{unit.sign * score + 0.0:,.{places}f}" for score in (before, after)]
    error_places = min(max(_places(error or size), places), finest + 1)
    return shown[0], shown[1], f"± {error:,.{error_places}f}"


def _describe(unit: ScoreUnit, score: float, reading: Reading) -> str:
    if reading.change is None or reading.error is None:
        return reading.reason
    before, after, error = show_scores(unit, score, score + reading.change, reading.error)
    if before == after or abs(reading.change) <= 2 * reading.error:
        return f"no change ({error})" if error.strip("± 0.") else "no change"
    return f"{unit.name} {before} → {after} ({error})"


def _places(number: float) -> int:
    """Return how many decimal places it takes to reach a number's first significant digit."""
    return max(-math.floor(math.log10(number)), 0)
