"""One column's values before and after, which every account reads."""

from dataclasses import dataclass, replace
from typing import Self

from ..._typing import Array
from .._findings import Findings
from .._reading.categories import Names
from .._reading.encoders import Codec
from .._reading.value_types import ValueType


@dataclass(frozen=True, eq=False)
class Change:
    codec: Codec
    old: Array
    new: Array
    names: Names
    new_type: ValueType | None = None  # the batch's; the codec has the reference's
    other_keys: Self | None = None  # for an entry of a record, the keys that have no entry

    @classmethod
    def of(cls, findings: Findings, column: int) -> Self:
        encoder = findings.reader.original
        codec, old = encoder.column(findings.before.as_given, column)
        _, new = encoder.column(findings.after.as_given, column)
        names, new_type = findings.batch.names, findings.batch.types.get(column)
        if codec.value_type is None and new_type and new_type.zone:
            codec = replace(codec, value_type=new_type)  # Old formats lack the reference's zone.
        change = cls(codec, codec.comparable(old), codec.comparable(new), names, new_type)
        keys_entry = encoder.other_keys_entry(column)
        if keys_entry is None:
            return change
        other_keys = change if keys_entry == column else cls.of(findings, keys_entry)
        return replace(change, other_keys=other_keys)

    def show(self, value: float) -> str:
        """A value as the user would write it."""
        return self.codec.show(value, self.names)
