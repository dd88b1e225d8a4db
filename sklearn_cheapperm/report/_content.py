"""What the page shows: a few changes in full, and the rest folded away."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..drift import DriftExplanation, DriftResult
from ..drift._episodes import Episode, SizedChange, changes_in, episodes_of, heaviest_first
from ..drift._labels import label_text
from ..plots import ColumnDriftDisplay, DriftHistoryDisplay, DriftMapDisplay
from ..plots._base import Display
from ..plots._course import CourseDisplay
from ._incidents import Context
from ._maps import maps_of
from ._pictures import picture
from ._sentences import STATES, State, batch_name, state_of, status_of

_MOST_IN_FULL, _MOST_MAPPED = 5, 12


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
    explanations: Sequence[DriftExplanation],
    earlier: Sequence[DriftResult],
    context: Context | None,
) -> dict[str, Any]:
    results = [explanation.result for explanation in explanations]
    names = [batch_name(place, result) for place, result in enumerate(results)]
    state = status_of if context else state_of
    timeline = [*earlier, *results]
    return {
        **(_of_incidents(explanations, context) if context else _of_changes(explanations, names)),
        "notes": explanations[-1].notes() if len(results) == 1 else explanations[-1].notices,
        "timeline": _wide_and_narrow(DriftHistoryDisplay(timeline), 2.8) if timeline[1:] else None,
        "batches": [
            _Batch(name, STATES[state(each.result)], each.result, changes_in(each))
            for name, each in zip(names, explanations, strict=True)
        ],
        "has_incidents": context is not None,
        "most_in_full": _MOST_IN_FULL,
        "has_costs": any(explanation.impact for explanation in explanations),
    }


def _of_incidents(explanations: Sequence[DriftExplanation], context: Context) -> dict[str, Any]:
    """Return the parts of a report on a history, which goes by its incidents."""
    lists = context.lists(explanations)
    shown = [(each.name, each.explanation) for lines in lists.values() for each in lines]
    explained = list(dict.fromkeys((name, each) for name, each in shown if each is not None))
    explained.sort(key=lambda pair: pair[1] is not explanations[-1])
    closeups = [
        _Closeup(f"{name}, in {label_text(each.result.label)}", _pictures(name, each, each), [])
        for name, each in explained[:_MOST_IN_FULL]
    ]
    return {"lists": lists, "maps": maps_of(context), "closeups": closeups}


def _of_changes(explanations: Sequence[DriftExplanation], names: list[str]) -> dict[str, Any]:
    """Return the parts of any other report, which goes by the sizes of changes."""
    episodes = episodes_of(explanations)
    leading = _leading(episodes)
    others = [episode for episode in episodes if episode not in leading]
    return {
        "changes": [_listed(episode, names) for episode in [*leading, *others]],
        "map": _map(explanations, episodes) if names[1:] and episodes else None,
        "closeups": [_closeup(episode, explanations, names) for episode in leading],
    }


def _leading(episodes: list[Episode]) -> list[Episode]:
    """Return the episodes to show in full: the first, and then the largest of the rest.

    The first is the largest that lasts, if any does.
    """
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


def _map(explanations: Sequence[DriftExplanation], episodes: list[Episode]) -> list[str]:
    n_shown = min(_MOST_MAPPED, len({episode.change.name for episode in episodes}))
    return _wide_and_narrow(DriftMapDisplay(explanations, _MOST_MAPPED), 1.6 + 0.22 * n_shown)


def _wide_and_narrow(display: Display, height: float) -> list[str]:
    """Return a wide and a narrow picture of a display.

    On a phone, the letters of a wide picture would be too small to read.
    """
    return [picture(display, width, height) for width in (8.5, 4.8)]


def _closeup(
    episode: Episode, explanations: Sequence[DriftExplanation], names: list[str]
) -> _Closeup:
    column, peak = episode.change.name, explanations[episode.peak]
    pictures = _pictures(column, peak, explanations[episode.last])
    if len(names) == 1:
        return _Closeup(str(column), pictures, [])
    is_first = [name for name, *_ in peak.flagged[:1]] == [column]  # The unusual rows are its own.
    return _Closeup(f"{column}, in {names[episode.peak]}", pictures, peak.notes() * is_first)


def _pictures(column: Any, peak: DriftExplanation, last: DriftExplanation) -> dict[str, str]:
    pictures = {}
    if column in last.courses:
        pictures[f"{column} over time"] = picture(CourseDisplay(last, column), 4.6, 3.2)
    if column in peak.overlays:
        height = max(1.4 + 0.2 * len(peak.overlays[column]["labels"]), 3.2 * bool(pictures))
        display = ColumnDriftDisplay(peak, column)
        pictures[f"The values of {column}, before and now"] = picture(display, 4.6, height)
    return pictures
