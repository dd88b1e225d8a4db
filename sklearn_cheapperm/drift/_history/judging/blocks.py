"""What every block of summaries offers.

A block is first *aimed* at one period: it takes its cells and its units from the periods just
before. That period and the earlier ones are then all measured in those, so the cells follow the
data wherever it goes.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array
from ..sums.period import Period
from .catalogue import Catalogue, Subject, Summary
from .record import Record


class Measured(NamedTuple):
    """Some summaries of some periods, along the first axis. NaN is one that a period lacks."""

    values: Array
    variances: Array  # from sampling alone

    @classmethod
    def of(cls, values: Array, variances: Array | float) -> Self:
        return cls(values, np.broadcast_to(variances, values.shape))

    @classmethod
    def of_shares(cls, counts: Array, sizes: Array) -> Self:
        """Return shares as angles, whose sampling variance is the same for any share."""
        sizes = np.where(sizes > 0, sizes, np.nan)
        return cls.of(as_angles(counts / sizes), 1 / sizes)

    @classmethod
    def of_novelty(cls, values: Array, variances: Array | float, n_periods: int) -> Self:
        """Return a measurement that only the first of `n_periods` has. The others get NaN."""
        padded = np.full((n_periods, *values.shape), np.nan)
        padded[0] = values
        return cls.of(padded, variances)

    @classmethod
    def join(cls, parts: Sequence["Measured"]) -> Self:
        """Return the parts side by side, along the last axis."""
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


def as_angles(shares: Array) -> Array:
    return np.asarray(2 * np.arcsin(np.sqrt(np.clip(shares, 0, 1))))


def as_shares(angles: Array) -> Array:
    return np.asarray(np.sin(np.clip(angles, 0, np.pi) / 2) ** 2)


@dataclass(frozen=True, eq=False)
class Past:
    """The periods before one, the nearest first, and what each may be used for: (period, group)."""

    records: Sequence[Record]
    ages: Array  # in periods
    catalogue: Catalogue
    #: It is whole, and nothing was wrong with it.
    is_sound: Array
    #: It is sound, and not from before a change that became the new normal.
    is_baseline: Array
    #: The places of those that are measured beside the period.
    measured: Array

    @cached_property
    def periods(self) -> list[Period]:
        return [record.period for record in self.records]

    def sound(self, subjects: Sequence[Subject]) -> Array:
        return self.is_sound[:, self.catalogue.groups_of(subjects)]

    def novelties(self, summaries: Sequence[Summary]) -> Array:
        """Return what each period had in some novelties, or NaN: (period, summary)."""
        places = self.catalogue.places_of(summaries)
        found = [record.novelties[places] for record in self.records]
        return np.reshape(found, (len(found), len(places)))

    def gaps(self, is_usable: Array) -> Array:
        """Return how many periods lie between this one and each column's nearest usable one."""
        ages = np.where(is_usable, self.ages[:, None], np.inf).min(axis=0, initial=np.inf)
        return np.where(np.isfinite(ages), ages - 1, 0)

    def baseline_periods(self, subjects: Sequence[Subject]) -> list[Period]:
        """Return the periods that are baselines for all of these subjects."""
        return [self.periods[i] for i in np.flatnonzero(self.baselines(subjects).all(axis=1))]

    def baselines(self, subjects: Sequence[Subject]) -> Array:
        return self.is_baseline[:, self.catalogue.groups_of(subjects)]


class Gauge(ABC):
    """A block of summaries, aimed at one period."""

    @abstractmethod
    def measure(self, periods: Sequence[Period]) -> Measured:
        """Return the summaries: (period, summary). Novelties are those of the first period."""


class Block(ABC):
    @abstractmethod
    def summaries(self) -> list[Summary]:
        """Return the block's summaries, in the order in which they are measured."""

    @abstractmethod
    def aim(self, period: Period, past: Past) -> Gauge: ...


class FixedBlock(Block, Gauge):
    """A block whose summaries mean the same whatever came before."""

    def aim(self, period: Period, past: Past) -> Gauge:
        return self


def nearest(is_usable: Array, count: int) -> Array:
    """Return a mask of only the first so many usable periods in each column."""
    return np.asarray(is_usable & (is_usable.cumsum(axis=0) <= count))


def median(values: Array) -> Array:
    """Return the median along the first axis of the values that are not NaN, or else NaN."""
    if len(values) == 0:
        return np.full(values.shape[1:], np.nan)
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    middles = np.array([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middles, axis=0).mean(axis=0))
