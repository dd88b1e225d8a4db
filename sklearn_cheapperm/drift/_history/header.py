"""The columns of a batch against those of the history: which are lost, renamed or added."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from typing import Any, Self

import narwhals.stable.v1 as nw
import numpy as np

from ..._inputs.tables import Table
from .._model.model import Model
from .._reading.encoders import ColumnEncoder, infer_type
from .._reading.numbers import Numbers
from .plan import AddedColumn, Plan
from .sums.period import TESTED, Period

#: A new column is a lost one under another name if their distributions are no further apart.
_MOST_DISTANCE = 0.3


@dataclass(frozen=True, eq=False)
class Header:
    """How to make a batch's columns those of the history."""

    #: From a name in the batch to the history's.
    renamed: dict[Any, Any] = field(default_factory=dict)
    lost: Sequence[Any] = ()
    added: Sequence[Any] = ()

    @classmethod
    def of(
        cls, first: Table, plan: Plan, held: Sequence[Period], *, needs_time: bool = True
    ) -> Self:
        """Match the columns of a batch's first rows. Without a match, reading them will refuse."""
        schema, given = plan.reader.schema, first.column_names
        names, labels = schema.columns.names, schema.labels
        if names is None or given is None or not first.is_frame or plan.reader.output is not None:
            return cls()
        absent = [name for name in names if name not in given]
        unknown = [name for name in given if name not in {*names, *schema.extras}]
        earlier_names = [(name, labels[j]) for p in held for j, name in p.shape.names.items()]
        respelt = [(a, b) for a in unknown for b in absent if _letters(a) == _letters(b)]
        strangers = [name for name in unknown if name not in plan.labels]
        alike = _alike(first, strangers, [name for name in absent if name in labels], plan, held)

        renamed: dict[Any, Any] = {}
        for new, old in [*earlier_names, *respelt, *alike]:
            is_taken = new in renamed or old in renamed.values()
            if new in unknown and old in absent and not is_taken:
                renamed[new] = old
        present, calendar = {*given, *renamed.values()}, plan.calendar
        lacks_time = calendar.is_column and calendar.time in absent and calendar.time not in present
        if (needs_time and lacks_time) or present.isdisjoint(labels):
            return cls()
        inputs = [] if plan.model is None else plan.model.model.inputs
        of_model = [name for j, name in enumerate(names) if j in inputs]
        lost = [n for n in absent if n in [*labels, *of_model] and n not in renamed.values()]
        return cls(renamed, lost, [name for name in unknown if name not in renamed])

    def names(self, plan: Plan) -> dict[int, Any]:
        """Return the watched columns that came under other names, or not at all, as in `Shape`."""
        came_as = {old: new for new, old in self.renamed.items()} | dict.fromkeys(self.lost)
        labels = plan.reader.schema.labels
        return {j: came_as[label] for j, label in enumerate(labels) if label in came_as}

    def conformed(self, table: Table) -> Table:
        """Return a table with the history's columns. One that was lost has only gaps."""
        if not (self.renamed or self.lost or self.added):
            return table
        frame = table.data.drop(list(self.added)).rename(self.renamed)
        return replace(table, data=_with_gaps(frame, self.lost))

    def arranged(self, table: Table, plan: Plan) -> Table:
        """Return a table with each column of `fit` in its place, under the name that it came by."""
        names, given = plan.reader.schema.columns.names, table.column_names
        if names is None or given is None or not table.is_frame:
            return table
        came_as = {old: new for new, old in self.renamed.items()}
        own = [came_as.get(name, name) for name in names]
        frame = _with_gaps(table.data, [name for name in own if name not in given])
        return replace(table, data=frame[list(dict.fromkeys([*own, *given]))])

    def for_model(self, table: Table, plan: Plan, model: Model) -> Table:
        """Return a table with a model's columns, by the names that they had when it was put in."""
        names, theirs = plan.reader.schema.columns.names, model.columns.names
        if names is None or theirs is None or names == theirs or not table.is_frame:
            return self.conformed(table)
        came_as = {old: new for new, old in self.renamed.items()}
        renamed = {came_as.get(old, old): new for old, new in zip(names, theirs, strict=False)}
        given = table.data.columns
        frame = table.data.rename(
            {a: b for a, b in renamed.items() if a in given and b not in given}
        )
        lacking = [theirs[j] for j in model.inputs if theirs[j] not in frame.columns]
        return replace(table, data=_with_gaps(frame, lacking))

    def extended(self, plan: Plan, first: Table) -> Plan:
        """Return the plan with the added columns that it does not have yet."""
        added = list(plan.added)
        for name in self.added:
            if name not in plan.labels:
                column = first.single((first.column_names or []).index(name))
                added.append(AddedColumn(name, ColumnEncoder.learn(column, column, [None])))
        return replace(plan, added=added) if len(added) > len(plan.added) else plan


def _with_gaps(frame: Any, names: Sequence[Any]) -> Any:
    """Return a frame with more columns, of nothing but gaps."""
    gaps, backend = np.full(len(frame), np.nan), frame.implementation
    return frame.with_columns([nw.new_series(name, gaps, backend=backend) for name in names])


def _alike(
    first: Table, new_names: Sequence[Any], lost: Sequence[Any], plan: Plan, held: Sequence[Period]
) -> list[tuple[Any, Any]]:
    """Return pairs of a new and a lost column that may be the same, the most alike first."""
    given, names = first.column_names or [], plan.reader.schema.columns.names or []
    found = []
    for old in lost:
        for new, distance in _distances(first, new_names, old, plan, held):
            # A running total has moved on. It is known by taking the place of the only lost column.
            is_only_pair = len(new_names) == len(lost) == 1
            is_in_its_place = is_only_pair and given.index(new) == names.index(old)
            if distance < _MOST_DISTANCE or (is_in_its_place and _likeness(new, old) > 0.5):
                found.append((distance - _likeness(new, old), new, old))
    return [(new, old) for _, new, old in sorted(found, key=lambda each: each[0])]


def _letters(name: Any) -> str:
    return "".join(filter(str.isalnum, str(name).casefold())) or str(name)


def _likeness(new: Any, old: Any) -> float:
    """Return how alike two names are, from 0 to 1."""
    return SequenceMatcher(None, _letters(new), _letters(old)).ratio()


def _distances(
    first: Table, new_names: Sequence[Any], old: Any, plan: Plan, held: Sequence[Period]
) -> Iterator[tuple[Any, float]]:
    """Yield Kolmogorov's distance of each new column of its type from a lost one's values."""
    encoder, source = plan.reader.original, plan.reader.schema.labels.index(old)
    if not isinstance(encoder, ColumnEncoder) or encoder.entries[source]:
        return
    column = int(encoder.source_columns.searchsorted(source))
    tallies = (period.columns[TESTED].tally for period in reversed(held) if period.has_sums)
    if (tally := next((each for each in tallies if each.sizes[column]), None)) is None:
        return
    codec = encoder.codecs[column]
    kind = "categorical"
    if isinstance(codec, Numbers):
        kind = "datetime" if codec.is_datetime else "numeric"
    for name in new_names:
        cells = first.column((first.column_names or []).index(name))
        if infer_type(cells) != kind and kind != "categorical":
            continue
        try:
            values = codec.comparable(codec.read(cells, first.name))
        except ValueError:
            continue
        if len(values := values[~np.isnan(values)]):
            coding, is_number = tally.coding, isinstance(codec, Numbers)
            as_keys = coding.of_numbers if is_number else coding.of_categories
            keys = np.sort(as_keys(values, np.full(len(values), column)))
            edges = np.append(keys, keys + 1)
            n_below = tally.count_below(edges) - tally.n_before_columns[column]
            differences = keys.searchsorted(edges) / len(keys) - n_below / tally.sizes[column]
            distance = np.abs(differences).max()
            if not is_number:  # Categories that differ are spread alike over their keys.
                n_once = np.count_nonzero(tally.counts[tally.columns == column] == 1)
                unseen_share = np.mean(tally.count_at(keys, tally.shifts) == 0)
                distance = max(distance, unseen_share - n_once / tally.sizes[column])
            yield name, float(distance)
