"""The rows of one period: their number, and a uniform sample of bounded size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._inputs.tables import Table
from ..._storage import storable
from ..._typing import Array
from .._model.model import Model
from .._model.rows import Lottery, ModelRows
from .._reading.checksums import hashed_uniform, row_checksums
from .._reading.reader import Encoded

T = TypeVar("T")

#: A period's sample has so many values, but no fewer and no more rows than this.
_SAMPLE_VALUES, _LEAST_ROWS, _MOST_ROWS = 200_000, 1000, 20_000
#: It keeps the names of so many categories.
_MOST_NAMES = 1000


class Stamps(NamedTuple):
    """When each row of a table was."""

    keys: Array  # of its period
    times: Array
    label: Callable[[int], Any]  # of a row's period


@storable("PeriodRows")
@dataclass(frozen=True, eq=False)
class PeriodRows:
    """Each row draws a number, and the least are sampled. So parts merge into the whole."""

    key: float
    label: Any
    n_rows: int
    first_time: float
    last_time: float
    checksum: int  # of all rows, in any order
    sample: Encoded | None  # in the order of the draws; None once it is no longer needed
    draws: Array
    #: Whether the rows cover the period. If not, their mix may be another and tells nothing.
    is_complete: bool = True
    #: Whether the data simply begins or ends here, so that few rows are no fault.
    is_cut_off: bool = False
    #: With a model: the rows that it is called on, and a checksum of all labels, or 0 for none.
    model_rows: ModelRows | None = None
    label_checksum: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "_derived", {})

    @classmethod
    def merge(cls, parts: Sequence["PeriodRows"]) -> "PeriodRows":
        sample = Encoded.join([part.rows for part in parts])
        draws = np.concatenate([part.draws for part in parts])
        kept = _least(draws, sample)
        model_rows = [part.model_rows for part in parts if part.model_rows is not None]
        return cls(
            parts[0].key,
            parts[0].label,
            n_rows=sum(part.n_rows for part in parts),
            first_time=min(part.first_time for part in parts),
            last_time=max(part.last_time for part in parts),
            checksum=sum(part.checksum for part in parts) % 2**64,
            sample=_with_few_names(sample.take(kept)),
            draws=draws[kept],
            model_rows=ModelRows.merge(model_rows) if model_rows else None,
            label_checksum=sum(part.label_checksum for part in parts) % 2**64,
        )

    @property
    def rows(self) -> Encoded:
        assert self.sample is not None
        return self.sample

    @property
    def span(self) -> float:
        return self.last_time - self.first_time

    def has_rows_of(self, other: "PeriodRows") -> bool:
        return (self.n_rows, self.checksum) == (other.n_rows, other.checksum)

    def has_labels_of(self, other: "PeriodRows") -> bool:
        return other.label_checksum in (0, self.label_checksum)

    def derived(self, function: Callable[[Encoded], T]) -> T:
        """`function(the sample)`, computed once."""
        derived: dict[Callable[[Encoded], T], T] = vars(self)["_derived"]
        if function not in derived:
            derived[function] = function(self.rows)
        return derived[function]


class ModelTable(NamedTuple):
    """What a model needs of a table."""

    model: Model
    table: Table
    labels: Array


def cut_into_periods(
    rows: Encoded,
    stamps: Stamps,
    for_model: ModelTable | None,
    seed: int,
    start: int = 0,
    unsampled: Array | None = None,
) -> list[PeriodRows]:
    """In the order of time. The rows are numbered from `start`, as in `unsampled`."""
    numbers, checksums = start + np.arange(len(rows)), row_checksums(rows.as_given)
    may_be_sampled = ~np.isin(numbers, () if unsampled is None else unsampled)
    by_time = np.argsort(stamps.keys, kind="stable")
    keys, firsts = np.unique(stamps.keys[by_time], return_index=True)
    periods = []
    for key, members in zip(keys.tolist(), np.split(by_time, firsts[1:]), strict=True):
        able = members[may_be_sampled[members]] if may_be_sampled[members].any() else members
        draws = hashed_uniform(start + np.arange(len(able)), seed, f"period {key}")
        kept = _least(draws, rows)
        period = PeriodRows(
            key,
            stamps.label(int(members[0])),
            n_rows=len(members),
            first_time=float(stamps.times[members].min()),
            last_time=float(stamps.times[members].max()),
            checksum=int(checksums[members].sum()),
            sample=_with_few_names(rows.take(able[kept])),
            draws=draws[kept],
        )
        if for_model is not None:
            period = _with_model_rows(period, for_model, rows, members, checksums, seed)
        periods.append(period)
    return periods


def _with_model_rows(
    period: PeriodRows,
    for_model: ModelTable,
    rows: Encoded,
    members: Array,
    checksums: Array,
    seed: int,
) -> PeriodRows:
    model, table, labels = for_model
    # A period draws alike in any table, but its parts do not.
    numbers = np.uint64(period.checksum) + np.arange(len(members), dtype=np.uint64)
    lottery = Lottery.of(labels[members], numbers, seed, "model")
    won = members[winners := lottery.winners()]
    labelled = members[~np.isnan(labels[members])]
    label_checksums = (checksums[labelled] | np.uint64(1)) * (
        row_checksums(labels[labelled, None]) + np.uint64(1)
    )
    return replace(
        period,
        model_rows=ModelRows.of(model, table.take(won), rows.take(won), lottery.take(winners)),
        label_checksum=int(label_checksums.sum()),
    )


def _least(draws: Array, rows: Encoded) -> Array:
    """The positions of the draws that are sampled, among rows like these."""
    width = rows.values.shape[1] + (0 if rows.originals is None else rows.originals.shape[1])
    return np.argsort(draws)[: int(np.clip(_SAMPLE_VALUES // width, _LEAST_ROWS, _MOST_ROWS))]


def _with_few_names(sample: Encoded) -> Encoded:
    """The names of a whole table are not bounded, as those of the sample's own values are."""
    if len(sample.names) <= _MOST_NAMES:
        return sample
    values, counts = np.unique(sample.as_given, return_counts=True)
    commonest_first = values[np.argsort(-counts, kind="stable")].tolist()
    named = islice((value for value in commonest_first if value in sample.names), _MOST_NAMES)
    return replace(sample, names={int(value): sample.names[value] for value in named})
