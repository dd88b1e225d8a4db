"""How the table of a period differed from that of the history, apart from its values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ...._storage import storable


@storable("Shape")
@dataclass(frozen=True)
class Shape:
    """Its columns go by their positions among the watched ones."""

    #: The other name under which a column came, or None if it did not come.
    names: dict[int, Any] = field(default_factory=dict)
    #: How many cells of a column were unreadable, and one of them.
    unreadable: dict[int, tuple[int, str]] = field(default_factory=dict)
    #: The rows that came with it and had no time, and its rows that had nothing but a time.
    n_timeless: int = 0
    n_blank: int = 0

    @classmethod
    def merge(cls, parts: Sequence["Shape"]) -> Self:
        unreadable: dict[int, tuple[int, str]] = {}
        for part in parts:
            for column, (count, example) in part.unreadable.items():
                n_before, earlier = unreadable.get(column, (0, example))
                unreadable[column] = n_before + count, min(earlier, example)
        return cls(
            {column: name for part in parts for column, name in part.names.items()},
            unreadable,
            sum(part.n_timeless for part in parts),
            sum(part.n_blank for part in parts),
        )
