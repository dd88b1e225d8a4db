"""The changes in a series of explanations, with their sizes and how long each lasted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ._results import DriftExplanation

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


class Episode(NamedTuple):
    """A change that is seen in batch after batch. Batches are counted from 0."""

    first: int
    last: int
    peak: int
    change: SizedChange  # at the peak


def changes_in(explanation: DriftExplanation) -> list[SizedChange]:
    """The largest first. Those of no size are left out, unless there is no other."""
    result = explanation.result
    changes = [
        SizedChange(name, words, effect, pvalue, surprise[0] if surprise else effect)
        for name, effect, pvalue, words, *surprise in explanation._flagged_rows()
    ]
    if explanation.is_joint and not changes:
        words = "no column or pair stands out"
        size = result.surprise or result.effect_size
        changes = [SizedChange(JOINT_NAME, words, result.effect_size, result.pvalue, size)]
    changes.sort(key=lambda change: -change.size)
    return [change for change in changes if change.size >= LEAST_EFFECT] or changes[:1]


def episodes_of(explanations: Sequence[DriftExplanation]) -> list[Episode]:
    """Those that last to the end come first, and then the largest."""
    ended: list[Episode] = []
    lasting: dict[Any, Episode] = {}
    for place, explanation in enumerate(explanations):
        before, lasting = lasting, {}
        for change in changes_in(explanation):
            episode = before.pop(change.name, Episode(place, place, place, change))
            if change.size > episode.change.size:
                episode = episode._replace(peak=place, change=change)
            lasting[change.name] = episode._replace(last=place)
        ended += before.values()
    by_size = (sorted(group, key=lambda e: -e.change.size) for group in (lasting.values(), ended))
    return [episode for group in by_size for episode in group]
