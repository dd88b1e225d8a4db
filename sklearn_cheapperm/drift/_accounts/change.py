"""One column's values before and after, which every account reads."""

from dataclasses import dataclass
from typing import Self

from ..._typing import Array
from .._findings import Findings
from .._reading.categories import Names
from .._reading.encoders import Codec


@dataclass(frozen=True, eq=False)
class Change:
    codec: Codec
    old: Array
    new: Array
    names: Names

    @classmethod
    def of(cls, findings: Findings, column: int) -> Self:
        encoder = findings.reader.original
        codec, old = encoder.column(findings.before.as_given, column)
        _, new = encoder.column(findings.after.as_given, column)
        return cls(codec, codec.comparable(old), codec.comparable(new), findings.batch.names)

    def show(self, value: float) -> str:
        """A value as the user would write it."""
        return self.codec.show(value, self.names)
