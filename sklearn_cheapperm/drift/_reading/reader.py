"""The one way from the user's table to encoded rows, for references and batches alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from ..._inputs.columns import Columns
from ..._inputs.conversion import example_of, in_types_of
from ..._inputs.ids import Ids, refuse_clusters_across_strata
from ..._inputs.tables import Table, as_table, transformed
from ..._inputs.values import stack_rows, take
from ..._storage import storable
from ..._typing import Array, Rows
from .categories import Names, fingerprints
from .encoders import Encoder, learn_encoder
from .feed import Feed
from .preprocessor import feed_of, method_of
from .schema import Schema
from .sources import TrainingRows
from .unreadable import Unreadable
from .value_types import ValueTypes

_ARRAYS = ("values", "originals", "clusters", "strata")


@storable("Encoded")
@dataclass(frozen=True, eq=False)
class Encoded:
    """Rows as the views see them."""

    values: Rows
    originals: Rows | None = None  # the values before a preprocessor, if there is one
    clusters: Array | None = None  # as fingerprints
    strata: Array | None = None
    names: Names = field(default_factory=dict)
    types: ValueTypes = field(default_factory=dict)  # of the user's own columns

    def __len__(self) -> int:
        return int(self.values.shape[0])

    @property
    def width(self) -> int:
        """How many values a row has, before and after any preprocessor together."""
        return int(
            self.values.shape[1] + (0 if self.originals is None else self.originals.shape[1])
        )

    @property
    def as_given(self) -> Rows:
        """The values of the user's own columns."""
        return self.values if self.originals is None else self.originals

    def take(self, rows: Array) -> Self:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return replace(self, **{k: take(v, rows) for k, v in arrays.items() if v is not None})

    @classmethod
    def join(cls, parts: Sequence["Encoded"]) -> "Encoded":
        names = {key: name for part in parts for key, name in part.names.items()}
        present = [name for name in _ARRAYS if getattr(parts[0], name) is not None]
        types = {j: found for part in parts for j, found in part.types.items()}
        arrays = {k: stack_rows([getattr(p, k) for p in parts]) for k in present}
        return cls(**arrays, names=names, types=types)


@storable("Reader")
@dataclass(frozen=True, eq=False)
class Reader:
    """Selects the columns, applies any preprocessor, and encodes."""

    schema: Schema
    original: Encoder
    preprocessor: Any = None
    output: Encoder | None = None  # of the preprocessor
    #: The reference's "clusters" and "strata", if a release that keyed IDs by print stored it.
    printed_ids: dict[str, Array] = field(default_factory=dict)
    #: For a preprocessor of frames: a few rows of the kept columns, whose types it always gets.
    example: Any = None

    @classmethod
    def learn(cls, schema: Schema, training: TrainingRows, preprocessor: Any = None) -> Self:
        """Learn each column's codec, and that of each column that a fitted preprocessor makes."""
        typed, sample = training.typed, training.sample
        original = learn_encoder(typed, sample, schema.declared)
        if preprocessor is None:
            return cls(schema, original)
        example = example_of(typed).original if typed.is_frame else None
        reader = cls(schema, original, preprocessor, example=example)
        output = learn_encoder(reader._preprocessed(typed), reader._preprocessed(sample))
        if example is not None:
            reader._feed.warn_if_by_position(preprocessor, "preprocessor")
        return replace(reader, output=output)

    @property
    def encoder(self) -> Encoder:
        """The encoder of the values that are tested."""
        return self.output or self.original

    def read(self, table: Table, unreadable: dict[int, Unreadable] | None = None) -> Encoded:
        """Encode a table's rows. Unreadable cells are an error, or are noted in `unreadable`."""
        owner = "the reference"
        names: Names = {}
        types: ValueTypes = {}
        kept = self.schema.select(table, owner)
        values, originals = self.original.read(kept, names, types, unreadable), None
        if self.output is not None:
            values, originals = self.output.read(self.output_of(kept, owner)), values
        clusters, strata = (self.schema.read_ids(table, name) for name in ("clusters", "strata"))
        if strata is not None:
            strata = fingerprints(strata, names, self.printed_ids.get("strata"))
        if clusters is not None:
            if strata is not None:
                refuse_clusters_across_strata(Ids.of(clusters), strata)
            clusters = fingerprints(clusters, printed=self.printed_ids.get("clusters"))
        return Encoded(values, originals, clusters, strata, names, types)

    def output_of(self, kept: Table, owner: str) -> Table:
        """Return what the preprocessor makes of a table's kept columns."""
        return Columns(self.encoder.n_columns, None).match(self._preprocessed(kept), owner)

    def _preprocessed(self, kept: Table) -> Table:
        if self.example is not None:
            kept = self._feed.rows_of(in_types_of(as_table(self.example, "X"), kept))
        return transformed(method_of(self.preprocessor), kept)

    @cached_property
    def _feed(self) -> Feed:
        return feed_of(self.preprocessor, as_table(self.example, "X"))
