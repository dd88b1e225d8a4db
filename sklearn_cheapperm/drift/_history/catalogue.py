"""The list of a period's summaries: what each is of, and how it is judged."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array

#: What an incident can be about, beside a column, whose subject is its position.
ROWS, PAIRS, JOINT = -1, -2, -3
#: The columns before a preprocessor. They explain a verdict, and have no part in it.
UNTESTED = -4
#: A model's predictions, its failure to make any, and its score.
PREDICTION, FAILURE, SCORE = -5, -6, -7


class Kind(NamedTuple):
    #: It is measured against the periods before, and only a rise counts.
    is_novelty: bool = False
    #: It means the same in any part of a period, such as the morning alone.
    holds_in_parts: bool = False
    #: Those of one column move alike, so one that was still by luck borrows from the others.
    is_pooled: bool = False
    #: Where it has never moved, that is a rule of the data rather than luck.
    may_be_rule: bool = False
    #: Less than 1 for what ordinary data does in bursts, as in a heat wave or a group booking.
    weight: float = 1.0
    #: Only a rise counts, though it is no novelty.
    is_one_sided: bool = False


KINDS = {
    "rows": Kind(may_be_rule=True),
    "missing": Kind(holds_in_parts=True, may_be_rule=True),
    "below": Kind(is_pooled=True),
    "range": Kind(is_pooled=True),
    "value": Kind(is_pooled=True),
    "rare value": Kind(is_pooled=True, weight=0.5),
    "mean": Kind(),
    "whole": Kind(may_be_rule=True),
    "negative": Kind(may_be_rule=True),
    "zero": Kind(may_be_rule=True),
    "commonest": Kind(),
    "variety": Kind(),
    "beyond": Kind(is_novelty=True, weight=0.5),
    "far beyond": Kind(is_novelty=True, holds_in_parts=True),
    "unseen": Kind(is_novelty=True),
    "correlation": Kind(),
    "association": Kind(),
    "distance": Kind(is_novelty=True, weight=0.75),
    "failure": Kind(holds_in_parts=True),
    # One among hundreds of summaries, and the one that matters most.
    "score": Kind(weight=2.0, is_one_sided=True),
}


class Summary(NamedTuple):
    kind: str
    subject: int
    columns: tuple[int, int] = (-1, -1)  # of values; the same twice, but for a pair
    sources: tuple[int, int] = (-1, -1)  # the table's columns that those are read from
    cell: int = -1  # of the column, if it is the share of one


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Each property has one entry for each summary."""

    summaries: Sequence[Summary]

    def __len__(self) -> int:
        return len(self.summaries)

    @cached_property
    def subjects(self) -> Array:
        return np.array([summary.subject for summary in self.summaries])

    @cached_property
    def columns(self) -> Array:
        return np.array([summary.columns for summary in self.summaries])

    @cached_property
    def is_novelty(self) -> Array:
        return np.array([KINDS[summary.kind].is_novelty for summary in self.summaries])

    @cached_property
    def is_one_sided(self) -> Array:
        kinds = [KINDS[summary.kind] for summary in self.summaries]
        return np.array([kind.is_one_sided or kind.is_novelty for kind in kinds])

    @cached_property
    def is_score(self) -> Array:
        return np.asarray(self.subjects == SCORE)

    @cached_property
    def holds_in_parts(self) -> Array:
        return np.array([KINDS[summary.kind].holds_in_parts for summary in self.summaries])

    @cached_property
    def may_be_rule(self) -> Array:
        return np.array([KINDS[summary.kind].may_be_rule for summary in self.summaries])

    @cached_property
    def weights(self) -> Array:
        return np.array([KINDS[summary.kind].weight for summary in self.summaries])

    def pooled(self, values: Array) -> Array:
        """Along the last axis, the mean of each summary's pool: its kind in its column."""
        means = values.reshape(-1, len(self)) @ self._pool_means
        return np.asarray(means[:, self._pools].reshape(values.shape))

    def affected_by(self, subjects: Collection[int]) -> Array:
        """Whether trouble with these subjects shows in a summary."""
        is_affected = np.isin(self.subjects, list(subjects))
        columns = [subject for subject in subjects if subject >= 0]
        is_affected |= (self.subjects == PAIRS) & np.isin(self._sources, columns).any(axis=1)
        if set(subjects) - {ROWS, SCORE}:
            is_affected |= np.isin(self.subjects, [JOINT, UNTESTED, PREDICTION])
        return is_affected

    @cached_property
    def _sources(self) -> Array:
        return np.array([summary.sources for summary in self.summaries])

    @cached_property
    def _pools(self) -> Array:
        names = [
            s._replace(cell=-1) if KINDS[s.kind].is_pooled else i
            for i, s in enumerate(self.summaries)
        ]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        return np.array([numbers[name] for name in names])

    @cached_property
    def _pool_means(self) -> sparse.csr_array:
        shares = 1 / np.bincount(self._pools)[self._pools]
        return sparse.csr_array((shares, (np.arange(len(self)), self._pools)))
