"""A period: the sums of all its rows, which decide, and a sample of them, which only explains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self, TypeVar

import numpy as np

from ...._storage import storable
from ...._typing import Array
from ..._model.model import Model
from ..._model.rows import ModelRows
from ..._reading.categories import Names
from ..._reading.encoders import Codec
from ..._reading.reader import Encoded
from ..._reading.sampling import lowest
from .coded import CodedRows, Groups
from .columns import ColumnSums, total
from .segments import SegmentSums
from .shape import Shape
from .tally import add_up

T = TypeVar("T")

#: The names under which a period has the sums of columns: of those that are tested, of the user's
#: own before a preprocessor, and of a model's predictions.
TESTED, UNTESTED, PREDICTED = "tested", "untested", "predicted"
#: The names under which it has counts of columns together.
TABLES, CELLS = "tables", "cells"

#: A period's sample has so many values, but no fewer and no more rows than this.
_SAMPLE_VALUES, _LEAST_SAMPLED, _MOST_SAMPLED = 200_000, 1000, 20_000
#: It keeps the names of so many categories.
_MOST_NAMES = 1000
#: Without a sample, a period has the names of so many of each column's categories.
_N_NAMED = 25
#: So many distinct rows of a period are known by their checksums.
_N_FINGERPRINTS = 256


@storable("Delivery")
@dataclass(frozen=True)
class Delivery:
    """The rows of a period that came in one batch."""

    n_rows: int
    first_time: float
    last_time: float
    checksum: int  # of all rows, in any order

    @classmethod
    def merge(cls, parts: Sequence["Delivery"]) -> Self:
        return cls(
            sum(part.n_rows for part in parts),
            min((part.first_time for part in parts), default=0.0),
            max((part.last_time for part in parts), default=0.0),
            sum(part.checksum for part in parts) % 2**64,
        )

    def overlaps(self, other: "Delivery") -> bool:
        return self.first_time <= other.last_time and other.first_time <= self.last_time


@storable("Fingerprints", deflates=True)
@dataclass(frozen=True, eq=False)
class Fingerprints:
    """The distinct rows with the least checksums, and how often each occurs: a bottom-k sketch."""

    checksums: Array
    counts: Array

    @classmethod
    def of(cls, checksums: Array, counts: Array) -> Self:
        checksums, counts = add_up(checksums, counts)
        return cls(checksums[:_N_FINGERPRINTS], counts[:_N_FINGERPRINTS])

    @classmethod
    def of_rows(cls, checksums: Array) -> Self:
        for count in (8 * _N_FINGERPRINTS, len(checksums)):  # The least few are mostly enough.
            last = min(count, len(checksums)) - 1
            least = checksums[checksums <= np.partition(checksums, last)[last]]
            if len((found := cls.of(least, np.ones(len(least)))).counts) == _N_FINGERPRINTS:
                break
        return found

    @classmethod
    def merge(cls, parts: Sequence["Fingerprints"]) -> Self:
        checksums = np.concatenate([part.checksums for part in parts])
        return cls.of(checksums, np.concatenate([part.counts for part in parts]))

    @property
    def repeated_share(self) -> float:
        """The share of the rows that repeat another."""
        return float(1 - len(self.counts) / self.counts.sum())

    def share_among(self, other: "Fingerprints") -> float:
        """Return the share of these distinct rows that the other has too."""
        is_cut = len(other.checksums) == _N_FINGERPRINTS
        limit = other.checksums[-1] if is_cut else self.checksums[-1]
        comparable = self.checksums[self.checksums <= limit]
        return float(np.isin(comparable, other.checksums).sum() / max(len(comparable), 1))


@storable("RowSample")
@dataclass(frozen=True, eq=False)
class RowSample:
    """Some random rows, in the order of their draws."""

    rows: Encoded
    draws: Array
    positions: Array  # in their batch

    @staticmethod
    def size_for(n_columns: int) -> int:
        return int(np.clip(_SAMPLE_VALUES // n_columns, _LEAST_SAMPLED, _MOST_SAMPLED))

    @classmethod
    def merge(cls, parts: Sequence["RowSample"]) -> Self:
        rows = Encoded.join([part.rows for part in parts])
        draws = np.concatenate([part.draws for part in parts])
        kept = lowest(draws, cls.size_for(rows.width))
        positions = np.concatenate([part.positions for part in parts])
        return cls(rows.take(kept), draws[kept], positions[kept])

    def with_few_names(self) -> Self:
        """Return the sample with the names of only its commonest values.

        A table may have any number of names.
        """
        names = self.rows.names
        if len(names) <= _MOST_NAMES:
            return self
        values, counts = np.unique(self.rows.as_given, return_counts=True)
        commonest_first = values[np.argsort(-counts, kind="stable")].tolist()
        named = islice((value for value in commonest_first if value in names), _MOST_NAMES)
        return replace(self, rows=replace(self.rows, names={int(v): names[v] for v in named}))


@storable("ModelScore")
@dataclass(frozen=True)
class ModelScore:
    """How a model did on a period, when that was sent."""

    has_failed: bool
    score: float | None
    n_labelled: int  # of the rows that were scored


@storable("Period", deflates=True)
@dataclass(frozen=True, eq=False)
class Period:
    """One that is empty has no deliveries, and one from release 0.3.0 may have no sums."""

    key: float
    label: Any
    deliveries: Sequence[Delivery] = ()
    columns: dict[str, ColumnSums] = field(default_factory=dict)
    counts: dict[str, Array] = field(default_factory=dict)
    segments: SegmentSums | None = None
    fingerprints: Fingerprints | None = None
    shape: Shape = field(default_factory=Shape)
    #: The names of its commonest categories, where `fit` did not know them.
    names: Names = field(default_factory=dict)
    sample: RowSample | None = None
    #: What its batch says of where its rows begin and end: see `arrivals.Extent`.
    extent: str = ""
    #: With a model: the rows that it is called on, how it did, and a checksum of all labels.
    model_rows: ModelRows | None = None
    model_score: ModelScore | None = None
    label_checksum: int = 0

    @classmethod
    def merge(cls, parts: Sequence["Period"]) -> "Period":
        """Return the period that has the rows of all parts. Its model is still to be scored."""
        last = parts[-1]
        if len(parts) == 1:
            return last
        summed = [part for part in parts if part.fingerprints is not None]
        counted = set(last.counts).intersection(*(part.counts for part in summed))
        samples = [part.sample for part in parts if part.sample is not None]
        model_rows = [part.model_rows for part in parts if part.model_rows is not None]
        return replace(
            last,
            deliveries=[delivery for part in parts for delivery in part.deliveries],
            columns={
                name: ColumnSums.merge(
                    [part.columns[name] for part in summed if name in part.columns]
                )
                for name in sorted({name for part in summed for name in part.columns} - {PREDICTED})
            },
            segments=last.segments
            and SegmentSums.merge([p.segments for p in summed if p.segments]),
            shape=Shape.merge([part.shape for part in parts]),
            counts={name: total([part.counts[name] for part in summed]) for name in counted},
            fingerprints=Fingerprints.merge([p.fingerprints for p in summed if p.fingerprints]),
            sample=RowSample.merge(samples) if samples else None,
            model_rows=ModelRows.merge(model_rows) if model_rows else None,
            model_score=None,
            label_checksum=sum(part.label_checksum for part in parts) % 2**64,
        ).named({key: name for part in parts for key, name in part.names.items()})

    @cached_property
    def whole(self) -> Delivery:
        """All of the period's rows, as one delivery."""
        return Delivery.merge(self.deliveries)

    @property
    def n_rows(self) -> int:
        return self.whole.n_rows

    @property
    def span(self) -> float:
        """The time from its first row to its last."""
        return self.whole.last_time - self.whole.first_time

    @property
    def has_sums(self) -> bool:
        return self.fingerprints is not None

    def named(self, names: Names) -> Self:
        """Return the period with those of the names that its commonest categories have."""
        found: Names = {}
        for sums in self.columns.values() if names else ():
            tally, columns = sums.tally, sums.tally.columns
            is_common = (tally.ranks() < _N_NAMED) & ~np.isin(columns, sums.numbers)
            checksums = tally.coding.categories(tally.keys[is_common]).tolist()
            found |= {key: names[key] for key in checksums if key in names}
        return replace(self, names=found)

    def is_same_as(self, other: "Period") -> bool:
        """Return whether two periods have the same rows, labels and answer from a model."""
        own, others = ((p.whole, p.shape, p.label_checksum, p.model_score) for p in (self, other))
        return own == others

    def scored(self, model: Model, codec: Codec) -> Self:
        """Return the period with the model's score, and the sums of the model's predictions."""
        if (rows := self.model_rows) is None or self.model_score is not None:
            return self
        answers, columns = rows.answers(model), dict(self.columns)
        if answers.failure:
            return replace(self, model_score=ModelScore(True, None, 0))
        columns[PREDICTED] = sums_of_matrix(rows.predictions(model)[:, None], [codec])
        score = answers.score(rows.labelled) if rows.can_be_scored(model) else np.nan
        outcome = ModelScore(False, score if np.isfinite(score) else None, len(rows.labelled))
        return replace(self, columns=columns, model_score=outcome)

    def derived(self, function: Callable[["Period"], T]) -> T:
        """Return ``function(self)``, which is computed only once."""
        known: dict[Callable[[Period], T], T] = vars(self).setdefault("_derived", {})
        if function not in known:
            known[function] = function(self)
        return known[function]


def sums_of_matrix(values: Array, codecs: Sequence[Codec]) -> ColumnSums:
    """Return the sums of rows that are encoded already."""
    everything = Groups.of(np.zeros(len(values)), np.ones(len(values), bool))
    [counted] = CodedRows.of_matrix(codecs, values).counted(everything)
    return ColumnSums.of(counted, len(values), codecs, in_capitals=np.zeros(0))
