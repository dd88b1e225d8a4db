"""How a detector reads and sums every table. It is learned in `fit`, and holds no period."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from ..._storage import storable
from .._model.model import Model
from .._reading.encoders import Codec, ColumnEncoder, Encoder
from .._reading.reader import Reader
from .sums.period import TESTED, UNTESTED
from .sums.relations import Orthants, RelatedPairs
from .time.calendar import Calendar
from .time.clock_columns import ClockColumn


@storable("WatchedModel")
@dataclass(frozen=True, eq=False)
class WatchedModel:
    model: Model
    codec: Codec  # of its predictions
    spread: float  # of its score, were that of one row
    seed: int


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
        """Those of the columns that a period has sums of, by the name of those sums."""
        reader = self.reader_as_summed
        if reader.output is None:
            return {TESTED: reader.original}
        return {TESTED: reader.output, UNTESTED: reader.original}
