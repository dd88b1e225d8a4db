"""One column's values before and after, which every account reads."""

from dataclasses import dataclass
from typing import Self

from ..._typing import Array
from .._findings import Findings
from .._reading.categories import Names
from .._reading.encoders import Codec
from .._reading.reader import Encoded


@dataclass(frozen=True, eq=False)
class Change:
    codec: Codec
    old: Array
    new: Array
    names: Names
    #: Whether `old` is what is usual, rather than a reference.
    is_beside_usual: bool = False

    @classmethod
    def of(cls, findings: Findings, column: int, before: Encoded) -> Self:
        encoder = findings.reader.original
        codec, old = encoder.column(before.as_given, column)
        _, new = encoder.column(findings.after.as_given, column)
        old, new = codec.comparable(old), codec.comparable(new)
        return cls(codec, old, new, findings.batch.names, findings.result.surprise is not None)

    def show(self, value: float) -> str:
        """A value as the user would write it."""
        return self.codec.show(value, self.names)
