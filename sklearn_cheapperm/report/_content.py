"""What the page shows: a few changes in full, and the rest folded away."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..drift import DriftExplanation, DriftResult
from ..drift._episodes import Episode, SizedChange, changes_in, episodes_of, heaviest_first
from ..plots import ColumnDriftDisplay, DriftHistoryDisplay, DriftMapDisplay
from ..plots._course import CourseDisplay
from ._pictures import picture
from ._sentences import STATES, State, batch_name, headline, state_of

_MOST_IN_FULL, _MOST_LISTED, _MOST_MAPPED, _MOST_PER_BATCH = 5, 50, 12, 3
_MOST_EARLIER = 60


class _Listed(NamedTuple):
    change: SizedChange
    when: str


class _Closeup(NamedTuple):
    """A change's pictures, by their descriptions."""

    title: str
    pictures: dict[str, str]
    notes: list[str]


class _Batch(NamedTuple):
    name: str
    state: State
    result: DriftResult
    changes: list[SizedChange]


def page_content(
    explanations: Sequence[DriftExplanation], earlier: Sequence[DriftResult], caveat: str
) -> dict[str, Any]:
    results = [explanation.result for explanation in explanations]
    names = [batch_name(place, result) for place, result in enumerate(results)]
    state, sentence = headline(explanations)
    episodes = episodes_of(explanations)
    leading = _leading(episodes)
    others = [episode for episode in episodes if episode not in leading]
    timeline = [*earlier[-_MOST_EARLIER:], *results]
    return {
        "state": STATES[state],
        "sentence": sentence,
        "caveat": caveat,
        "leading": [_listed(episode, names) for episode in leading],
        "others": [_listed(episode, names) for episode in others[:_MOST_LISTED]],
        "n_others": len(others),
        "notes": explanations[-1].notes() if len(results) == 1 else explanations[-1].notices,
        "timeline": picture(DriftHistoryDisplay(timeline), 8.5, 2.8) if timeline[1:] else None,
        "map": _map(explanations, episodes) if results[1:] and episodes else None,
        "closeups": [_closeup(episode, explanations, names) for episode in leading],
        "batches": [
            _Batch(name, STATES[state_of(each.result)], each.result, changes_in(each))
            for name, each in zip(names, explanations, strict=True)
        ],
        "has_costs": any(explanation.impact for explanation in explanations),
        "most_per_batch": _MOST_PER_BATCH,
    }


def _leading(episodes: list[Episode]) -> list[Episode]:
    """The first, which is the largest that lasts if any does; and the largest of the rest."""
    return [*episodes[:1], *heaviest_first(episodes[1:])][:_MOST_IN_FULL]


def _listed(episode: Episode, names: list[str]) -> _Listed:
    first, last = names[episode.first], names[episode.last]
    if len(names) == 1:
        when = ""
    elif episode.last == len(names) - 1:
        when = f"since {first}" if first != last else f"{last}, the latest"
    else:
        when = f"{first} to {last}" if first != last else first
    return _Listed(episode.change, when)


def _map(explanations: Sequence[DriftExplanation], episodes: list[Episode]) -> str:
    n_shown = min(_MOST_MAPPED, len({episode.change.name for episode in episodes}))
    return picture(DriftMapDisplay(explanations, _MOST_MAPPED), 8.5, 1.6 + 0.22 * n_shown)


def _closeup(
    episode: Episode, explanations: Sequence[DriftExplanation], names: list[str]
) -> _Closeup:
    column, pictures = episode.change.name, {}
    peak, last = explanations[episode.peak], explanations[episode.last]
    if column in last.courses:
        pictures[f"{column} over time"] = picture(CourseDisplay(last, column), 4.6, 3.2)
    if column in peak.overlays:
        height = max(1.4 + 0.2 * len(peak.overlays[column]["labels"]), 3.2 * bool(pictures))
        display = ColumnDriftDisplay(peak, column)
        pictures[f"The values of {column}, before and now"] = picture(display, 4.6, height)
    if len(names) == 1:
        return _Closeup(str(column), pictures, [])
    is_first = [name for name, *_ in peak.flagged[:1]] == [column]  # The unusual rows are its own.
    return _Closeup(f"{column}, in {names[episode.peak]}", pictures, peak.notes() * is_first)
