"""Functions from a column's values to small integers, looked up for many columns in one pass.

Such a function is mostly constant between a few edges, so a table of its outputs can stand for it.
Wherever the table says `ASK`, the function itself is called.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._typing import Array
from . import routes
from .passes import usable
from .routes import current_route

ASK = -1
#: For fewer rows, making the tables costs more than they save.
_LEAST_ROWS = 512

Function = Callable[[Array], Array]


class Steps(NamedTuple):
    """The table of one function."""

    edges: Array  # rising
    outputs: Array  # below the first edge, from each edge on, and for NaN
    skips_whole: bool = False  # whether to ask for whole numbers, wherever they lie

    @classmethod
    def between(cls, edges: Array, function: Function) -> Self:
        """Tabulate a function that changes only at these edges."""
        edges = np.unique(np.append(edges, np.inf))
        return cls(edges, function(np.concatenate([[-np.inf], edges, [np.nan]])))

    @classmethod
    def at(cls, known: Array, function: Function) -> Self:
        """Tabulate a function only at the rising whole numbers `known`, and at NaN."""
        outputs = np.full(2 * len(known) + 2, ASK)
        outputs[1::2] = function(np.append(known, np.nan))
        return cls(np.column_stack([known, np.nextafter(known, np.inf)]).ravel(), outputs)


class ColumnFunction(NamedTuple):
    column: int
    function: Function
    steps: Callable[[], Steps]


@dataclass(frozen=True, eq=False)
class Lookup:
    functions: Sequence[ColumnFunction]

    def __call__(self, rows: Array) -> Array:
        """Return each function's output for each row: (function, row)."""
        outputs, route = np.empty((len(self.functions), len(rows)), np.int16), current_route()
        if route == "numpy" or len(rows) < _LEAST_ROWS or not self.functions:
            for out, (column, function, _) in zip(outputs, self.functions, strict=True):
                out[:] = function(rows[:, column])
            return outputs
        rows = usable(rows, np.dtype(np.float64))
        columns, skips_whole, starts, edges, table = map(usable, self._tables)
        routes.native.step_values(route, rows, columns, skips_whole, starts, edges, table, outputs)
        for k in np.flatnonzero(outputs.min(axis=1) == ASK).tolist():
            (column, function, _), asked = self.functions[k], np.flatnonzero(outputs[k] == ASK)
            outputs[k, asked] = function(rows[asked, column])
        return outputs

    @cached_property
    def _tables(self) -> tuple[Array, ...]:
        """The tables of all functions, joined into the flat arrays that the compiled loop takes."""
        edges, outputs, skips_whole = zip(*(each.steps() for each in self.functions), strict=True)
        return (
            np.array([each.column for each in self.functions], dtype=np.int64),
            np.array(skips_whole, dtype=np.int64),
            np.cumsum([0, *map(len, edges)], dtype=np.int64),
            np.concatenate(edges).astype(np.float64),
            np.concatenate(outputs).astype(np.int16),
        )
