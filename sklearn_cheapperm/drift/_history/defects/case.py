"""All that the rules of defects know of one period."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ..._reading.encoders import Codec
from ..._reading.numbers import Numbers
from ..judging.catalogue import Subject
from ..judging.expectations import Comparison
from ..judging.incidents import Observed
from ..judging.ledger import Ledger
from ..judging.record import Record, State
from ..judging.summaries import Summaries
from ..plan import Plan
from ..sums.counts import Counts
from ..sums.period import Period
from .norms import Norm

#: An incident that lasted so many periods is no part of what is usual. A brief one is, so that what
#: happens every few weeks is no defect for ever.
_LEAST_LASTING = 3


class Finding(NamedTuple):
    subject: Subject
    words: str = ""  # none if those of its most surprising summary will do


#: A share of each cell's values, and the number of values that it is of.
ShareOf = Callable[[Counts], tuple[Array, Array]]


class Share(NamedTuple):
    """One share of each cell: now, and as it usually is."""

    now: Array
    sizes: Array
    norm: Norm

    @property
    def has_risen(self) -> Array:
        return self.norm.has_risen(self.now, self.sizes)

    @property
    def has_fallen(self) -> Array:
        return self.norm.has_fallen(self.now, self.sizes)


@dataclass(frozen=True, eq=False)
class Precedents:
    """The periods that say what is usual. Those of `fit` share them, and so all that is derived."""

    plan: Plan
    records: Sequence[Record]  # in the order of time
    ledger: Ledger
    _norms: dict[ShareOf, Norm] = field(default_factory=dict)

    @cached_property
    def keys(self) -> Array:
        return np.array([record.key for record in self.records])

    def count_for(self, subject: Subject) -> Array:
        """Return whether each period is a precedent for a subject."""
        is_counted = np.array([record.is_whole for record in self.records], bool)
        for incident_subject, span in self._excluded:
            is_counted[span] &= incident_subject != subject
        return is_counted

    def periods_for(self, subject: Subject) -> list[Period]:
        return [self.records[i].period for i in np.flatnonzero(self.count_for(subject)).tolist()]

    def norm(self, share_of: ShareOf, topic: str) -> Norm:
        """Return how a share usually is in each cell, with incidents on this topic left out."""
        if share_of not in self._norms:
            shares, _ = share_of(self._counts)
            shares[[not record.is_whole for record in self.records]] = np.nan
            for subject, span in self._excluded:
                if subject.topic == topic:
                    parts, columns = self._cells_of(subject)
                    shares[span, parts, columns] = np.nan
            self._norms[share_of] = Norm(shares)
        return self._norms[share_of]

    def _cells_of(self, subject: Subject) -> tuple[slice, Array | slice]:
        """Return the parts and the columns that a subject covers."""
        everything, part = slice(None), subject.segment + 1
        parts = everything if subject.segment < 0 else slice(part, part + 1)
        columns = everything if subject.column < 0 else self.plan.sources == subject.column
        return parts, columns

    @cached_property
    def _counts(self) -> Counts:
        shape = len(self.records), len(Counts._fields), self.plan.n_parts, len(self.plan.sources)
        counts = [record.period.derived(Summaries.of(self.plan).counts) for record in self.records]
        return Counts(*np.reshape(counts, shape).swapaxes(0, 1))

    @cached_property
    def _excluded(self) -> list[tuple[Subject, slice]]:
        """The periods of each lasting incident, and those before each that became normal."""
        excluded = []
        for incident in self.ledger.incidents.values():
            start = int(self.keys.searchsorted(incident.first_key))
            last_key = incident.last_key if incident.repaired_key is None else incident.repaired_key
            stop = int(self.keys.searchsorted(last_key, "right"))
            is_lasting = incident.state == State.OPEN or stop - start >= _LEAST_LASTING
            if incident.is_new_normal and incident.defect:
                excluded.append((incident.subject, slice(0, start)))
            elif not incident.is_new_normal and is_lasting:
                excluded.append((incident.subject, slice(start, stop)))
        return excluded


@dataclass(frozen=True, eq=False)
class Case:
    comparison: Comparison
    observed: Observed
    #: The surprise from which a movement is far beyond all ordinary ones.
    least_jump: float
    precedents: Precedents

    @property
    def plan(self) -> Plan:
        return self.precedents.plan

    @property
    def summaries(self) -> Summaries:
        return Summaries.of(self.plan)

    @property
    def period(self) -> Period:
        return self.comparison.record.period

    @cached_property
    def counts(self) -> Counts:
        return Counts(*self.period.derived(self.summaries.counts))

    def share(self, share_of: ShareOf, topic: str = "values") -> Share:
        return Share(*share_of(self.counts), self.precedents.norm(share_of, topic))

    def were_open(self, kind: str) -> Array:
        """Return whether each cell had an open defect of this kind in the period before."""
        is_open, before = np.zeros(self.counts.rows.shape, bool), self.comparison.past.records[:1]
        for subject, incident in before[0].open_incidents.items() if before else ():
            if incident.defect == kind:
                is_open[subject.segment + 1, self.plan.sources == subject.column] = True
        return is_open

    def cells(
        self, is_found: Array, topic: str, words: Callable[[int, int], str]
    ) -> Iterator[Finding]:
        """Yield a finding for each of these cells, or for the table in place of its segments."""
        if topic != "gaps" and not self.comparison.coverage.is_whole:  # The morning is no day.
            return
        is_found = is_found & (self.plan.is_first_entry if topic == "gaps" else self.plan.is_plain)
        for column in np.flatnonzero(is_found.any(axis=0)).tolist():
            for part in self._parts_to_blame(is_found[:, column]):
                subject = Subject(topic, int(self.plan.sources[column]), part - 1)
                yield Finding(subject, words(part, column))

    def changed_shares(
        self, is_found: Array, share: Share, topic: str, name: str
    ) -> Iterator[Finding]:
        """Yield the findings of `cells`, with the share of this name beside its usual value."""
        return self.cells(is_found, topic, lambda *cell: f"{name} {contrast(share, *cell)}")

    def _parts_to_blame(self, is_found: Array) -> list[int]:
        """Return the parts of the table that tell a fault as one cause.

        An outage at one station is a few gaps in each shift. So of several columns that make
        segments, the one with the smallest share of faulty segments is taken. What most segments
        have even there, the table has.
        """
        has_rows, shares_and_parts = self.counts.rows[:, 0] > 0, []
        for span in self.plan.segments.spans if self.plan.segments else ():
            parts = 1 + np.arange(span.start, span.stop)
            if found := parts[is_found[parts]].tolist():
                shares_and_parts.append((len(found) / max(has_rows[parts].sum(), 1), found))
        share, found = min(shares_and_parts, default=(1.0, []))
        is_common = share > 0.5 and (len(found) > 1 or is_found[0])
        return [0] if is_common else found

    @cached_property
    def is_number(self) -> Array:
        """Whether each column has numbers that are no dates."""
        codecs = self.plan.codecs
        return np.array([isinstance(c, Numbers) and not c.is_datetime for c in codecs], bool)

    def codec(self, column: int) -> Codec:
        return self.plan.codecs[column]


def percent(share: float) -> str:
    """Return a share in words, with a decimal only where it would else read 0% or 100%."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return f"{share:.{int(0 < min(share, 1 - share) < 0.0095)}%}"


def contrast(share: Share, part: int, column: int) -> str:
    return f"{percent(share.now[part, column])}, usually {percent(share.norm.usual[part, column])}"
