"""Columns with a list or a record of numbers in each cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Array
from .dtypes import in_native_order
from .keys import category_key
from .kinds import is_missing_object, kind_of, kinds_in

_NUMERIC = frozenset({"numbers", "booleans"})
_NESTED = frozenset({"lists", "records"})
_FLAT_TYPES = frozenset({float, int})


def nesting_of(values: Array, where: str) -> str | None:
    """Return "lists" or "records" if a column holds its numbers in those, and otherwise None."""
    if values.dtype.kind != "O" or kinds_in(values).isdisjoint(_NESTED):
        return None
    if _as_matrix(values) is not None:
        return "lists"
    kinds = _kinds_within(values[[not is_missing_object(cell) for cell in values]])
    if kinds - _NESTED - _NUMERIC:
        _refuse_mixed_cells(values, where)
        return None
    if kinds.isdisjoint(_NUMERIC):
        return None
    return "records" if "records" in kinds else "lists"


def unnested(values: Array, where: str) -> Array | None:
    """Return a column of arrays or records of numbers as a 2-D array, or None for any other."""
    nesting = nesting_of(values, where)
    if nesting == "records":
        _refuse_unlike_keys(values, where)
    return None if nesting is None else by_position(values, where)


def by_position(values: Array, where: str) -> Array:
    """Return each cell's entries as one row, those of a record in the order of their keys."""
    if (matrix := _as_matrix(values)) is not None:
        return matrix
    cells = [None if is_missing_object(cell) else _entries_of(cell) for cell in values]
    lengths = sorted({len(cell) for cell in cells if cell is not None})
    if len(lengths) > 1:
        raise ValueError(
            f"The lists in {where} are ragged: one has {lengths[-1]} entries and another "
            f"{lengths[0]}. Pad them to one length, compare them as categories, or leave the "
            "column out."
        )
    blank = np.full(max(lengths, default=0), np.nan)
    return in_native_order(np.array([blank if cell is None else cell for cell in cells]))


def by_key(cell: Any, prefix: str = "") -> dict[str, Any]:
    """Return the values in a cell, each under the keys that lead to it, such as "size.0"."""
    if kind_of(cell) not in _NESTED:
        return {} if is_missing_object(cell) else {prefix[:-1]: cell}
    cell = _as_record(cell)
    entries = {}
    for key, item in cell.items() if isinstance(cell, Mapping) else enumerate(cell):
        entries.update(by_key(item, f"{prefix}{category_key(key)}."))
    return entries


def _as_matrix(values: Array) -> Array | None:
    """Convert equally long lists of plain numbers to a matrix at once, or else return None."""
    if kinds_in(values) != {"lists"} or not _kinds_within(values[:1]) <= _NUMERIC | {"lists"}:
        return None
    try:
        matrix = np.array(values.tolist())
    except ValueError:  # They are ragged, or some are missing.
        return None
    is_numeric = matrix.dtype.kind in "biuf" and matrix.size > 0
    return in_native_order(matrix.reshape(len(values), -1)) if is_numeric else None


def _as_record(cell: Any) -> Any:
    """Return a list of (text, value) pairs as a dict, and any other cell as it is.

    Arrow hands a map to pandas as such a list.
    """
    if type(cell) is not list or not cell:
        return cell
    are_pairs = all(type(p) is tuple and len(p) == 2 and isinstance(p[0], str) for p in cell)
    return dict(cell) if are_pairs else cell


def _entries_of(cell: Any) -> Any:
    """Return what a cell holds, as one flat sequence."""
    if isinstance(cell, np.ndarray) and cell.dtype.kind != "O":
        return cell.ravel()
    if type(cell) is list and _FLAT_TYPES.issuperset(map(type, cell)):
        return cell
    cell = _as_record(cell)
    if isinstance(cell, Mapping):
        cell = [cell[key] for key in sorted(cell, key=category_key)]
    if kind_of(cell) != "lists":
        return [cell]
    if kinds_in(cell).isdisjoint(_NESTED):
        return cell
    return [entry for part in cell for entry in _entries_of(part)]


def _kinds_within(items: Any) -> set[str]:
    """Return the kinds of these items, and of all that they hold at any depth."""
    kinds = kinds_in(items)
    if kinds.isdisjoint(_NESTED):
        return kinds
    for item in map(_as_record, items):
        if isinstance(item, np.ndarray):
            kinds |= _kinds_within(item.ravel())
        elif isinstance(item, list | tuple):
            kinds |= _kinds_within(item)
        elif isinstance(item, Mapping):
            kinds |= {"records", *_kinds_within(item.values())}
    return kinds


def _refuse_mixed_cells(values: Array, where: str) -> None:
    """Refuse cells that mix measurements with other things.

    As categories, cells with a measurement in them would all differ.
    """
    for cell in values:
        entries = _entries_of(cell) if kind_of(cell) in _NESTED else []
        floats = (entry for entry in entries if isinstance(entry, float | np.floating))
        if any(np.isfinite(entry) and entry % 1 for entry in floats):
            raise ValueError(
                f"The cells of {where} mix measurements with other things, such as {cell!r}. "
                "Give each part a column of its own."
            )


def _refuse_unlike_keys(values: Array, where: str) -> None:
    key_sets = {frozenset(by_key(cell)) for cell in values if not is_missing_object(cell)}
    if len(key_sets) > 1:
        odd = min(frozenset.union(*key_sets) - frozenset.intersection(*key_sets))
        raise ValueError(
            f"The records in {where} have different keys: {odd!r} is missing from some. Give all "
            "a value for each key, or compare them as categories. CheapDriftDetector takes them "
            "as they are."
        )
