"""What changed at a change point: the segments on either side, compared as a detector would."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.kinds import as_objects
from .._inputs.tables import Table
from .._notices import ignoring
from .._storage import Stored
from .._typing import Array
from ._change_search.changes import FoundChange
from ._change_search.memory.columns import Adjusted, ColumnBreak
from ._detector import CheapDriftDetector
from ._explanation import Entry, records
from ._labels import label_text
from ._reading.encoders import Codec
from ._reading.numbers import Numbers
from ._reading.schema import Schema

#: So many rows of each side are compared.
_MOST_ROWS = 5000


@dataclass(frozen=True, eq=False, repr=False)
class ChangePoint(Stored):
    """One change in a series: when it was, and what changed.

    Attributes
    ----------
    position : int
        That of the first row after it.
    label : object
        That row's value of `time`, or else of a pandas index; without either, its position.
    pvalue : float
        Corrected for the whole search.
    features : numpy.recarray
        As in :class:`DriftExplanation`, for the segment after the change against the one before.
        Since the place was chosen from the data, these p-values only describe.
    pairs : numpy.recarray
        Likewise.
    """

    position: int
    label: Any
    pvalue: float
    features: np.recarray[Any, Any]
    pairs: np.recarray[Any, Any]

    def __repr__(self) -> str:
        rows = [*self.features.tolist(), *self.pairs.tolist()]
        told = [f"{name!r}: {words}" for name, _, _, words in rows if words]
        label = "" if self.label == self.position else f", label={label_text(self.label)}"
        what = " | ".join(told[:3] + ["…"] * (len(told) > 3)) or "no column stands out"
        return f"ChangePoint(position={self.position}{label}, pvalue={self.pvalue:.2g}, {what})"


@dataclass(frozen=True, eq=False)
class Explainer:
    table: Table  # the tested columns
    schema: Schema
    codecs: Sequence[Codec]  # of the columns as they came
    adjusted: Adjusted | None  # None for wide sparse rows
    periods: Array | None  # of each row
    detector: CheapDriftDetector  # not fitted

    def explain(self, changes: Sequence[FoundChange], labels: Sequence[Any]) -> list[ChangePoint]:
        ends = [0, *(change.row for change in changes), len(self.table)]
        points = []
        for change, label, start, stop in zip(changes, labels, ends, ends[2:], strict=False):
            columns, pairs = self._compare(_spread(start, change.row), _spread(change.row, stop))
            for each in reversed(change.breaks):
                entry = self._entry(each)
                columns = [entry, *(other for other in columns if other.feature != entry.feature)]
            points.append(
                ChangePoint(change.row, label, change.pvalue, records(columns), records(pairs))
            )
        return points

    def _compare(self, before: Array, after: Array) -> tuple[list[Entry], list[Entry]]:
        labels = self.schema.labels
        nothing = [Entry(label, 0.0, 1.0, "") for label in labels], list[Entry]()
        n_periods = np.inf if self.periods is None else len(np.unique(self.periods[before]))
        if self.adjusted is None or min(len(before), n_periods) < 4 or len(after) < 2:
            return nothing
        types = dict(zip(range(len(labels)), self.schema.declared, strict=True))
        types |= dict.fromkeys(self._replaced, "numeric")
        clusters = None if self.periods is None else len(labels)
        detector = self.detector.set_params(
            column_types={j: kind for j, kind in types.items() if kind}, clusters=clusters
        )
        with ignoring(UserWarning):  # They are about references and batches.
            explanation = detector.fit(self._rows(before)).explain(self._rows(after))

        def named(row: Any) -> Entry:
            position, effect_size, pvalue, words = row
            places = position if isinstance(position, tuple) else (position,)
            is_replaced = any(place in self._replaced for place in places)
            words = (
                f"in the moves from row to row, {words}"
                if words and is_replaced and not words.startswith("missing")
                else words
            )
            name = tuple(labels[place] for place in places) if len(places) > 1 else labels[position]
            return Entry(name, effect_size, pvalue, words)

        return list(map(named, explanation.features.tolist())), list(
            map(named, explanation.pairs.tolist())
        )

    @property
    def _replaced(self) -> dict[int, int]:
        """For each column of the table with a memory or a trend, the values that stand for it."""
        assert self.adjusted is not None
        sources = self.adjusted.encoder.source_columns
        return {int(sources[j]): j for j in reversed(self.adjusted.columns)}

    def _rows(self, rows: Array) -> Array:
        """Return these rows as an array, with adjusted columns replaced and any periods last.

        Its columns go by position. It holds objects, unless all columns are floats.
        """
        assert self.adjusted is not None
        table, replaced = self.table.take(rows), self._replaced
        columns = [
            self.adjusted.values[rows, replaced[j]] if j in replaced else table.column(j)
            for j in range(table.n_columns)
        ]
        columns += [] if self.periods is None else [self.periods[rows]]
        if all(column.dtype.kind == "f" for column in columns):
            return np.column_stack(columns)
        return np.column_stack([as_objects(list(column)) for column in columns])

    def _entry(self, found: ColumnBreak) -> Entry:
        assert self.adjusted is not None
        label = self.schema.labels[self.adjusted.encoder.source_columns[found.column]]
        return Entry(
            label, found.effect_size, found.pvalue, _describe(found, self.codecs[found.column])
        )


def _spread(start: int, stop: int) -> Array:
    return np.arange(start, stop, 1 + (stop - start - 1) // _MOST_ROWS)


def _describe(found: ColumnBreak, codec: Codec) -> str:
    if found.of == "stuck":
        return (
            "stays at one value"
            if found.step > 0
            else "begins to move, after it stayed at one value"
        )
    if found.of == "spread":
        growth = found.step or (found.slopes[1] - found.slopes[0] if found.slopes else 0.0)
        return f"moves {'more' if growth > 0 else 'less'} from row to row"
    clauses = [f"steps by {_number(found.step, codec)}"] if found.step else []
    if found.slopes:
        before, after = (_number(slope, codec) for slope in found.slopes)
        clauses.append(f"slope {before} → {after} a row")
    subject = "" if isinstance(found.of, str) else f"the share of {codec.show(found.of)} "
    return subject + "; ".join(clauses)


def _number(value: float, codec: Codec) -> str:
    if not isinstance(codec, Numbers):
        return f"{100 * value:+.2g}%"
    unit = " s" * codec.is_datetime
    return f"{value:+,.0f}{unit}" if abs(value) >= 100 else f"{value:+.2g}{unit}"
