"""The changes in a series of explanations, with their sizes and how long each lasted."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ._explanation import DriftExplanation, name_of
from ._impact import Impact
from ._incident import BROKEN
from ._results import PREDICTION, SCORE

JOINT_NAME = "(all columns together)"
#: In many rows, changes of no size are detected too.
LEAST_EFFECT = 0.05


class SizedChange(NamedTuple):
    name: Any
    words: str
    effect_size: float
    pvalue: float
    #: The surprise where there is one, or else the effect size.
    size: float
    impact: Impact | None = None
    is_defect: bool = False

    @property
    def weight(self) -> tuple[float, float]:
        """What puts changes in order: a defect, any clear cost to a model, and then the size."""
        loss = self.impact._clear_loss if self.impact else 0.0
        return math.inf if self.is_defect else loss, self.size


class Episode(NamedTuple):
    """A change that is seen in batch after batch. Batches are counted from 0."""

    first: int
    last: int
    peak: int
    change: SizedChange  # at the peak


def changes_in(explanation: DriftExplanation) -> list[SizedChange]:
    """Return an explanation's changes: defects first, then the costliest or largest.

    Those of no size are left out, unless there are no others, when the first is kept.
    """
    result, impacts = explanation.result, explanation._impacts
    changes = [
        SizedChange(
            name, words, effect, pvalue, surprise[0] if surprise else effect, impacts.get(name)
        )
        for name, effect, pvalue, words, *surprise in explanation._flagged_rows()
    ]
    broken = [name_of(each.column) for each in result.incidents if each.status == BROKEN]
    broken += [PREDICTION] * bool(explanation.model_failure)
    changes = [change._replace(is_defect=change.name in broken) for change in changes]
    if explanation.is_joint and not changes:
        words = "no column or pair stands out"
        size = result.surprise or result.effect_size
        changes = [SizedChange(JOINT_NAME, words, result.effect_size, result.pvalue, size)]
    changes.sort(key=lambda change: change.weight, reverse=True)
    return [change for change in changes if _matters(change)] or changes[:1]


def _matters(change: SizedChange) -> bool:
    loss, size = change.weight
    return size >= LEAST_EFFECT or loss > 0 or change.name in (PREDICTION, SCORE)


def episodes_of(explanations: Sequence[DriftExplanation]) -> list[Episode]:
    """Return the episodes of change in a series of explanations.

    Those that last to the end come first, and within each group the largest.
    """
    ended: list[Episode] = []
    lasting: dict[Any, Episode] = {}
    for place, explanation in enumerate(explanations):
        before, lasting = lasting, {}
        for change in changes_in(explanation):
            episode = before.pop(change.name, Episode(place, place, place, change))
            if change.weight > episode.change.weight:
                episode = episode._replace(peak=place, change=change)
            lasting[change.name] = episode._replace(last=place)
        ended += before.values()
    return [*heaviest_first(lasting.values()), *heaviest_first(ended)]


def heaviest_first(episodes: Iterable[Episode]) -> list[Episode]:
    return sorted(episodes, key=lambda episode: episode.change.weight, reverse=True)
