"""Many batches, as lists, mappings or the groups of a data frame."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def is_one_table(data: Any) -> bool:
    """Whether this is a frame, a series or a 2-D array, and so no collection of batches."""
    return len(getattr(data, "shape", ())) == 2 or hasattr(data, "to_frame")


def is_one_batch(data: Any) -> bool:
    """As `is_one_table`, but a flat array and a list of rows of plain values count too."""
    if isinstance(data, list) and data:
        first = data[0][0] if isinstance(data[0], list) and data[0] else data[0]
        return first is None or np.isscalar(first)
    return is_one_table(data) or len(getattr(data, "shape", ())) == 1


def labelled(batches: Any) -> Iterator[tuple[Any, Any]]:
    """Each batch with its key, or with None. An empty group, such as a week off, is passed over."""
    items = batches.items() if isinstance(batches, Mapping) else batches
    if getattr(batches, "maintain_order", True) is False:  # polars then yields them in any order
        items = sorted(items, key=lambda item: [(part is None, part) for part in item[0]])
    for item in items:
        is_keyed = isinstance(item, tuple) and len(item) == 2 and is_one_table(item[1])
        if not (is_keyed or isinstance(batches, Mapping)):
            yield None, item
        elif getattr(item[1], "shape", (1,))[0] != 0:
            key, batch = item
            yield key[0] if isinstance(key, tuple) and len(key) == 1 else key, batch
