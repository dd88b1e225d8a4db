"""One column's values before and after, which every account reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from ..._typing import Array
from .._findings import Findings
from .._reading.categories import Names
from .._reading.encoders import Codec
from .._reading.reader import Encoded
from .._reading.value_types import ValueType


@dataclass(frozen=True, eq=False)
class Change:
    codec: Codec
    old: Array
    new: Array
    names: Names
    #: Whether `old` is what is usual, rather than a reference.
    is_beside_usual: bool = False
    new_type: ValueType | None = None  # the batch's; the codec has the reference's
    #: Whether some categories that `old` lacks are new to the whole history.
    are_new: Callable[[Array], Array] | None = None
    other_keys: Self | None = None  # for an entry of a record, the keys that have no entry

    @classmethod
    def of(cls, findings: Findings, column: int, before: Encoded) -> Self:
        encoder = findings.reader.original
        codec, old = encoder.column(before.as_given, column)
        _, new = encoder.column(findings.after.as_given, column)
        names, new_type = before.names | findings.batch.names, findings.batch.types.get(column)
        if codec.value_type is None and new_type and new_type.zone:
            codec = replace(codec, value_type=new_type)  # Old formats lack the reference's zone.
        old, new = codec.comparable(old), codec.comparable(new)
        are_new = findings.are_new and partial(findings.are_new, column)
        change = cls(
            codec, old, new, names, findings.result.surprise is not None, new_type, are_new
        )
        keys_entry = encoder.other_keys_entry(column)
        if keys_entry is None:
            return change
        other_keys = change if keys_entry == column else cls.of(findings, keys_entry, before)
        return replace(change, other_keys=other_keys)

    def within(self, is_old_kept: Array, is_new_kept: Array) -> Self:
        """Return the change among only the rows that these masks keep."""
        return replace(self, old=self.old[is_old_kept], new=self.new[is_new_kept], other_keys=None)

    def shares(self, n_before: float, n_after: float) -> str:
        """Return words that contrast two counts as shares of all rows, as the plots show them."""
        return self.percents(n_before / len(self.old), n_after / len(self.new))

    def show(self, value: float) -> str:
        """Return a value as the user would write it."""
        return self.codec.show(value, self.names)

    def contrast(self, before: str, after: str) -> str:
        """Return words that set what was beside what is, such as "3 → 5" or "5, usually 3"."""
        return f"{after}, usually {before}" if self.is_beside_usual else f"{before} → {after}"

    def percents(self, before: float, after: float) -> str:
        """Return words that contrast two shares as percentages."""

        def percent(share: float) -> str:
            is_fine = 0 < min(share, 1 - share) < 0.0095 or 0 < abs(after - before) < 0.015
            return "<0.1%" if 0 < share < 0.0005 else f"{share:.{int(is_fine)}%}"

        return self.contrast(percent(before), percent(after))
