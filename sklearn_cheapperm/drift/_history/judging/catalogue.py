"""The list of a period's summaries: what each is of, and how it is judged."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...._storage import storable
from ...._typing import Array


@storable("Subject")
@dataclass(frozen=True)
class Subject:
    """What an incident is about. A column has two subjects: its "gaps", and its "values"."""

    topic: str
    column: int = -1  # its position among the watched columns
    segment: int = -1  # or -1 for all rows


ROWS, PAIRS, JOINT = Subject("rows"), Subject("pairs"), Subject("joint")
#: Rows that come more than once.
REPEATS = Subject("repeats")
#: The columns before a preprocessor. They explain a verdict, and have no part in it.
UNTESTED = Subject("untested")
#: A model's predictions, its failure to make any, and its score.
PREDICTION, FAILURE, SCORE = Subject("prediction"), Subject("failure"), Subject("score")
#: Trouble with these shows in the table as a whole, and in a model's predictions.
_OF_INPUTS = ("gaps", "values", "pairs", "joint", "prediction", "failure")


class InParts(Enum):
    """What a summary of a part of a period, such as the morning, says of the whole."""

    NOTHING = auto()
    BOUNDS = auto()  # It is a share, and the other rows may add to it or not.
    THE_SAME = auto()


class Kind(NamedTuple):
    in_parts: InParts = InParts.NOTHING
    #: It is measured against the periods before, so it needs no predictor.
    is_novelty: bool = False
    #: Only a rise counts.
    is_one_sided: bool = False
    #: It is minus the logarithm of a p-value, and so needs no usual movement and no rank.
    is_evidence: bool = False
    #: Those of one column move alike, so one that was still by luck borrows from the others.
    is_pooled: bool = False
    #: Where it has never moved, that is a property of the data rather than luck.
    may_be_constant: bool = False
    #: Its deviation is an effect size of its column.
    is_effect: bool = False
    #: Far enough out, it is a defect.
    may_jump: bool = True
    weight: float = 1.0


_SHARE = Kind(InParts.BOUNDS, is_effect=True)
_NOVELTY = Kind(InParts.THE_SAME, is_novelty=True, is_one_sided=True)
KINDS = {
    "rows": Kind(InParts.THE_SAME),
    "missing": Kind(InParts.THE_SAME, may_be_constant=True, is_effect=True),
    "below": _SHARE._replace(is_pooled=True),
    "level": Kind(is_effect=True),
    "spread": Kind(),
    "whole": _SHARE._replace(may_be_constant=True),
    "negative": _SHARE._replace(may_be_constant=True, may_jump=False),
    "zero": _SHARE._replace(may_be_constant=True),
    "variety": Kind(),
    "highest": _NOVELTY._replace(is_evidence=True, may_jump=False),
    "lowest": _NOVELTY._replace(is_evidence=True, may_jump=False),
    "value": _SHARE._replace(is_pooled=True),
    "new": _NOVELTY._replace(in_parts=InParts.BOUNDS),
    "segment rows": Kind(),
    "segment level": Kind(),
    "correlation": Kind(),
    "association": Kind(),
    "distance": _NOVELTY._replace(in_parts=InParts.NOTHING, may_jump=False),
    "failure": _NOVELTY._replace(is_evidence=True, may_jump=False),
    # It is one among hundreds of summaries, and the one that matters most.
    "score": Kind(weight=2.0, is_one_sided=True),
}


class Summary(NamedTuple):
    kind: str
    subject: Subject
    columns: tuple[int, int] = (-1, -1)  # of values; the same twice, but for a pair
    sources: tuple[int, int] = (-1, -1)  # the table's columns that those are read from
    cell: int = -1  # which of the column's summaries of this kind it is


class _Group(NamedTuple):
    """Summaries that the same incidents spoil."""

    subject: Subject
    sources: tuple[int, ...]  # of a pair


@dataclass(frozen=True, eq=False)
class Catalogue:
    summaries: Sequence[Summary]
    segment_sources: Sequence[int] = ()  # the column that makes each segment

    def __len__(self) -> int:
        return len(self.summaries)

    def of_kinds(self, name: str) -> Array:
        """Return a field of `Kind` for each summary."""
        if name not in self._fields:
            self._fields[name] = np.array([getattr(KINDS[s.kind], name) for s in self.summaries])
        return self._fields[name]

    def places_of(self, summaries: Sequence[Summary]) -> Array:
        return np.array([self._places[summary] for summary in summaries], np.intp)

    def find(self, summary: Summary) -> int:
        """Return the position of a summary, or -1."""
        return self._places.get(summary, -1)

    def members(self, subject: Subject) -> Array:
        """Return the positions of a subject's summaries."""
        return self._members.get(subject, np.zeros(0, np.intp))

    @cached_property
    def is_tested(self) -> Array:
        return np.array([summary.subject != UNTESTED for summary in self.summaries])

    @cached_property
    def columns(self) -> Array:
        return np.array([summary.columns for summary in self.summaries])

    @cached_property
    def sources(self) -> Array:
        return np.array([summary.sources for summary in self.summaries])

    @cached_property
    def topics(self) -> Array:
        """The topic of each summary, which for all of a segment is "segments"."""
        subjects = (summary.subject for summary in self.summaries)
        return np.array(["segments" if each.segment >= 0 else each.topic for each in subjects])

    @cached_property
    def groups(self) -> Array:
        """The group of each summary. What a period may be used for is the same within a group."""
        return np.array([self._group_numbers[_group_of(summary)] for summary in self.summaries])

    @property
    def n_groups(self) -> int:
        return len(self._group_numbers)

    def groups_of(self, subjects: Iterable[Subject]) -> Array:
        """Return the first group of each subject."""
        return np.array([self.groups[self._members[subject][0]] for subject in subjects], np.intp)

    def spoilt_by(self, subject: Subject) -> Array:
        """Return whether trouble with a subject shows in each group."""
        if subject not in self._spoilt:
            topics, columns, segments, pairs = self._group_fields
            is_alike = (topics == subject.topic) & (columns == subject.column)
            shares_rows = (segments == subject.segment) | (segments < 0) | (subject.segment < 0)
            is_spoilt = is_alike & shares_rows
            if subject.topic == ROWS.topic and subject.segment >= 0:
                source = self.segment_sources[subject.segment]
                is_spoilt |= (topics == "values") & (columns == source)
            if subject.topic in ("gaps", "values"):
                is_spoilt |= (pairs == subject.column).any(axis=1)
            if subject.topic in _OF_INPUTS:
                is_spoilt |= np.isin(topics, [each.topic for each in (JOINT, UNTESTED, PREDICTION)])
            self._spoilt[subject] = is_spoilt
        return self._spoilt[subject]

    def pooled(self, values: Array) -> Array:
        """Return, along the last axis, the mean of each summary's kind in its column."""
        rows, pools = values.reshape(-1, len(self)).T, self._pools
        is_known = np.isfinite(rows)
        means = (pools @ np.where(is_known, rows, 0)) / np.maximum(pools @ is_known, 1)
        return np.asarray((pools.T @ means).T.reshape(values.shape))

    @cached_property
    def _fields(self) -> dict[str, Array]:
        return {}

    @cached_property
    def _group_fields(self) -> list[Array]:
        """The topic, the column, the segment and any pair of sources of each group."""
        fields = [
            (*vars(subject).values(), pair or (-2, -2)) for subject, pair in self._group_numbers
        ]
        return list(map(np.array, zip(*fields, strict=True)))

    @cached_property
    def _places(self) -> dict[Summary, int]:
        return _numbered(self.summaries)

    @cached_property
    def _spoilt(self) -> dict[Subject, Array]:
        return {}

    @cached_property
    def _members(self) -> dict[Subject, Array]:
        members: dict[Subject, list[int]] = {}
        for position, summary in enumerate(self.summaries):
            members.setdefault(summary.subject, []).append(position)
        return {subject: np.array(positions) for subject, positions in members.items()}

    @cached_property
    def _group_numbers(self) -> dict[_Group, int]:
        return _numbered(map(_group_of, self.summaries))

    @cached_property
    def _pools(self) -> sparse.csr_array:
        """Whether each summary is in each pool: (pool, summary). Some are in none."""
        pooled = np.flatnonzero(self.of_kinds("is_pooled"))
        names = [self.summaries[position]._replace(cell=-1) for position in pooled.tolist()]
        numbers = _numbered(names)
        places = [numbers[name] for name in names], pooled
        return sparse.csr_array((np.ones(len(names)), places), (len(numbers) + 1, len(self)))


def _group_of(summary: Summary) -> _Group:
    return _Group(summary.subject, summary.sources if summary.subject == PAIRS else ())


def _numbered(items: Iterable[Any]) -> dict[Any, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}
