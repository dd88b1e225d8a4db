"""The codec of a column of labels, and the checksums that stand for labels and IDs."""

import hashlib
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._engine.kernels.passes import number_items
from ..._engine.kernels.steps import Steps
from ..._inputs.categories import factorize, one_of_each
from ..._inputs.keys import category_key, category_keys
from ..._inputs.kinds import kinds_in
from ..._inputs.values import is_missing
from ..._storage import storable
from ..._typing import Array
from .printed_keys import printed_keys
from .value_types import ValueType
from .zones import on_local_clock

#: The commonest categories get a coordinate each. All others, unseen ones too, share a few.
N_COMMON, N_SHARED = 48, 16
#: So many are kept by name.
N_NAMED = 256

_TRUTHS = {"true": "1", "false": "0"}
_DATE_KEY = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d+)?)?")

#: The spelling behind each checksum that a reading met.
Names = dict[int, str]


@storable("Categories")
@dataclass(frozen=True)
class Categories:
    """A column of labels. Its coordinates are one-hot, the first being for missing."""

    common: dict[str, int]  # the coordinate of each
    named: list[str] = field(default_factory=list)  # the commonest first
    is_boolean: bool = False
    order: list[str] = field(default_factory=list)  # the least first, if one was declared
    value_type: ValueType | None = None  # of the reference, if it is known
    #: The reference's checksums, if a release that keyed values by their print stored it.
    printed_checksums: Array | None = field(default=None, compare=False)

    @classmethod
    def learn(
        cls, values: Array, order: Sequence[Any] | None = None, value_type: ValueType | None = None
    ) -> Self:
        present = values[~is_missing(values)]
        counts = Counter(category_keys(present))
        ranked = sorted(counts, key=lambda key: (-counts[key], key))[:N_NAMED]
        common = {key: 1 + N_SHARED + rank for rank, key in enumerate(ranked[:N_COMMON])}
        is_boolean = kinds_in(present) == {"booleans"}
        return cls(common, ranked, is_boolean, list(map(category_key, order or ())), value_type)

    @property
    def width(self) -> int:
        return 1 + N_SHARED + len(self.common)

    @cached_property
    def names(self) -> Names:
        return {checksum(key): key for key in (*self.common, *self.named)}

    def read(self, values: Array, where: str, names: Names | None = None) -> Array:
        if self.printed_checksums is None:
            distinct, inverse = distinct_values(values)
            keys = category_keys(distinct)
        else:
            held, named = self.printed_checksums, self.names.values()
            keys, distinct, inverse = printed_keys(values, checksum, held, named)
        if not self._aliases.keys().isdisjoint(keys):
            keys = [self._aliases.get(key, key) for key in keys]
        if self.is_boolean:
            keys = [_TRUTHS.get(key.strip().lower(), key) for key in keys]
        checksums = np.array(list(map(checksum, keys)), dtype=np.float64)
        if names is not None:
            names.update(zip(checksums.astype(np.int64).tolist(), keys, strict=True))
        return np.where(is_missing(distinct), np.nan, checksums)[inverse]

    def comparable(self, values: Array) -> Array:
        """Return the values unchanged, since checksums can already be compared for equality."""
        return values

    def codes(self, values: Array) -> Array:
        """Return the index of each row's one-hot coordinate."""
        known, slots = self._slots
        filled = np.nan_to_num(values).astype(np.int64)
        places = known.searchsorted(filled)
        codes = np.where(known[places] == filled, slots[places], 1 + filled % N_SHARED)
        return np.where(np.isnan(values), 0, codes)

    def steps(self) -> Steps:
        """Return `codes` as a lookup table."""
        return Steps.at(self._slots[0].astype(np.float64), self.codes)

    def show(self, value: float, names: Names | None = None) -> str:
        """Return a category as the user would write it."""
        key = self.names.get(int(value), (names or {}).get(int(value)))
        if key is None:
            return "a rare value"
        if self.is_boolean and key in ("0", "1"):
            return str(key == "1")
        if self.value_type and self.value_type.zone and _DATE_KEY.fullmatch(key):
            with suppress(ValueError):  # Text in a batch may only look like a date.
                moment, zone = on_local_clock(np.datetime64(key), self.value_type.zone)
                return repr(category_key(moment) + zone)
        return repr(key if len(key) <= 40 else f"{key[:39]}…")

    @cached_property
    def _slots(self) -> tuple[Array, Array]:
        pairs = sorted([(2**32, 0), *((checksum(key), slot) for key, slot in self.common.items())])
        known, slots = np.array(pairs, dtype=np.int64).T
        return known, slots

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """Map the spellings of known values in other dtypes back to their keys.

        Those dtypes are text, bytes, numbers and booleans.
        """
        known = {*self.common, *self.named}
        aliases = {other: key for key in sorted(known) for other in _other_spellings(key)}
        if set(map(str.lower, self.common)) <= set(_TRUTHS):
            aliases |= {_TRUTHS[key.lower()]: key for key in self.common}
        return {other: key for other, key in aliases.items() if other not in known}


def _other_spellings(key: str) -> list[str]:
    spellings = [key[2:-1] if key.startswith("b'") else str(key.encode(errors="replace"))]
    with suppress(ValueError):
        if str(number := float(key)) == key and abs(number) < 1e30:
            spellings += [category_key(np.float32(number)), str(np.float32(number))]
    return spellings


def distinct_values(values: Array) -> tuple[Array, Array]:
    """Return the distinct values of a column, and each row's position among them."""
    if values.dtype.kind in "mM":
        inverse, firsts = number_items(values)
        return values[firsts], inverse
    inverse = factorize(values)
    return one_of_each(values, inverse), inverse


def checksum(key: str) -> int:
    """Return the CRC-32 of a key. Python's own hash of a string differs between processes."""
    return zlib.crc32(key.encode(errors="backslashreplace"))


def fingerprints(ids: Array, names: Names | None = None, printed: Array | None = None) -> Array:
    """Return a 64-bit BLAKE2b hash of each ID, the same in every table and process.

    `printed` are the reference's, if a release that keyed IDs by their print stored it.
    """
    if printed is None:
        distinct, inverse = distinct_values(ids)
        keys = category_keys(distinct)
    else:
        keys, _, inverse = printed_keys(ids, _fingerprint, printed)
    numbers = np.frombuffer(b"".join(map(_digest, keys)), dtype="<i8")
    if names is not None:
        names.update(zip(numbers.tolist(), keys, strict=True))
    return np.asarray(numbers[inverse], dtype=np.int64)


def _fingerprint(key: str) -> int:
    return int.from_bytes(_digest(key), "little", signed=True)


def _digest(key: str) -> bytes:
    return hashlib.blake2b(key.encode(errors="backslashreplace"), digest_size=8).digest()
