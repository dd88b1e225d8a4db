"""A column of dicts, structs or maps of numbers, whose entries are matched by key."""

from collections import Counter

import numpy as np

from ..._inputs.kinds import as_objects, is_missing_object, kind_of
from ..._inputs.nested import by_key
from ..._inputs.values import is_missing
from ..._typing import Array

#: So many keys get an entry of their own, unless a single record has more.
_MOST_KEYS = 64


def common_keys(values: Array) -> list[str]:
    """Return the commonest keys of the records, which get an entry each, in sorted order."""
    records = list(map(by_key, values))
    counts = Counter(key for record in records for key in record)
    n_kept = max([_MOST_KEYS, *map(len, records)])
    return sorted(sorted(counts, key=lambda key: (-counts[key], key))[:n_kept])


def record_entries(values: Array, keys: list[str], where: str) -> list[Array]:
    """Return a column for each key, and a last one with the other keys that each row has."""
    records = list(map(by_key, values))
    known = frozenset(keys)
    for cell in values:
        if not is_missing_object(cell) and kind_of(cell) not in ("records", "lists"):
            raise ValueError(
                f"Expected records in {where}, as in the reference, but it holds {cell!r}. "
                "Convert them to dicts."
            )
    entries = [as_objects([record.get(key, np.nan) for record in records]) for key in keys]
    other_keys = as_objects([", ".join(sorted(record.keys() - known)) for record in records])
    other_keys[is_missing(values)] = None
    return [*entries, other_keys]
