"""How a detector reads and sums every table. It is learned in `fit`, and holds no period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .._model.model import Model
from .._model.rows import ModelRows
from .._reading.categories import Categories, Names
from .._reading.encoders import Codec, ColumnEncoder, Encoder
from .._reading.reader import Reader
from .sums.columns import ColumnSums
from .sums.period import TESTED, UNTESTED, Period
from .sums.relations import Orthants, RelatedPairs
from .sums.segments import Segments
from .time.calendar import Calendar
from .time.clock_columns import ClockColumn


@storable("WatchedModel")
@dataclass(frozen=True, eq=False)
class WatchedModel:
    model: Model
    codec: Codec  # of its predictions
    spread: float  # of its score, were that of one row
    seed: int
    #: Those that came with a model that was put in after `fit`.
    labelled: ModelRows | None = None


@storable("AddedColumn")
@dataclass(frozen=True, eq=False)
class AddedColumn:
    """A column that first came after `fit`."""

    label: Any
    encoder: ColumnEncoder

    @property
    def name(self) -> str:
        """The name of this column's sums in a period."""
        return f"added {self.label!r}"


@storable("Plan")
@dataclass(frozen=True, eq=False)
class Plan:
    reader: Reader
    calendar: Calendar
    counts_rows: bool
    clock_columns: dict[int, ClockColumn] = field(default_factory=dict)  # by column of values
    pairs: RelatedPairs | None = None
    orthants: Orthants | None = None
    model: WatchedModel | None = None
    segments: Segments | None = None
    added: Sequence[AddedColumn] = ()

    @cached_property
    def reader_as_summed(self) -> Reader:
        """The reader with the codecs of the values as they are summed. It only describes them."""
        encoder = self.reader.original
        if not isinstance(encoder, ColumnEncoder) or not self.clock_columns:
            return self.reader
        codecs = list(encoder.codecs)
        for position, column in self.clock_columns.items():
            codecs[position] = column.codec
        return replace(self.reader, original=replace(encoder, codecs=codecs))

    @property
    def encoders(self) -> dict[str, Encoder]:
        """The encoders of the columns that a period has sums of, by the name of those sums."""
        reader = self.reader_as_summed
        if reader.output is None:
            return {TESTED: reader.original}
        return {TESTED: reader.output, UNTESTED: reader.original}

    @cached_property
    def watched(self) -> dict[str, ColumnEncoder]:
        """The encoders of the columns that are judged one by one, by the name of their sums."""
        encoder = self.reader_as_summed.original
        if self.reader.output is not None or not isinstance(encoder, ColumnEncoder):
            return {}
        return {TESTED: encoder} | {column.name: column.encoder for column in self.added}

    @cached_property
    def labels(self) -> list[Any]:
        """The names of the user's columns, with the added ones last."""
        return [*self.reader.schema.labels, *(column.label for column in self.added)]

    @cached_property
    def codecs(self) -> list[Codec]:
        """The codec of each watched column of values. A column of lists or of text has several."""
        return [codec for encoder in self.watched.values() for codec in encoder.codecs]

    @cached_property
    def names(self) -> Names:
        """The names of the categories that the codecs know."""
        of_labels = (codec for codec in self.codecs if isinstance(codec, Categories))
        return {key: name for codec in of_labels for key, name in codec.names.items()}

    @cached_property
    def sources(self) -> Array:
        """The user's column that each watched column of values is read from."""
        counts = [max(count, 1) for encoder in self.watched.values() for count in encoder.entries]
        return np.arange(len(counts)).repeat(counts)

    @cached_property
    def is_first_entry(self) -> Array:
        return np.asarray(np.diff(self.sources, prepend=-1) > 0)

    @cached_property
    def is_plain(self) -> Array:
        """Whether each column of values is one of the user's as it stands."""
        return np.asarray(np.bincount(self.sources)[self.sources] == 1)

    @property
    def n_parts(self) -> int:
        """How many parts of a table are watched: the whole, and each segment."""
        return 1 + len(self.segments or ())

    def sums_of(self, period: Period, column: int) -> tuple[ColumnSums, int]:
        """Return the sums that hold a watched column of values, and its place in those."""
        for name, encoder in self.watched.items():
            if column < len(encoder.codecs):
                return period.columns[name], column
            column -= len(encoder.codecs)
        raise IndexError(column)

    def find(self, name: Any, period: Period) -> int | None:
        """Return the watched column with this position, or this name in `fit` or in a period."""
        names = self.reader.schema.columns.names
        if names and name not in names and isinstance(name, int) and abs(name) < len(names):
            name = names[name]
        found = [*enumerate(self.labels), *period.shape.names.items()]
        return next((column for column, label in found if label == name), None)

    def name_in(self, period: Period | None, column: int) -> Any:
        """Return the name under which one of the user's columns came, or None if it did not come.

        Without a period, that is in `fit`.
        """
        label, n_fitted = self.labels[column], len(self.labels) - len(self.added)
        if column < n_fitted:
            return label if period is None else period.shape.names.get(column, label)
        return label if period and self.added[column - n_fitted].name in period.columns else None
