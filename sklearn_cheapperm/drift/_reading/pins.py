"""Rows that keep their positions in a Dask partition, in whatever order it comes the next time.

A detector sets rows aside by position in one pass, and passes over those positions in another. So
it notes a checksum of each such row, by which a later pass finds it and puts it back in its place.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._engine.schemes.units import positions
from ..._inputs.tables import Table
from ..._typing import Array

_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Pins(NamedTuple):
    """Some rows of one partition."""

    rows: Array
    checksums: Array

    @classmethod
    def of(cls, table: Table, columns: Sequence[int], rows: Array) -> Self:
        return cls(rows, _checksums(table, columns, rows))


def restoring_order(columns: Sequence[int], table: Table, pins: Pins) -> Array | None:
    """Return the order that puts the pinned rows back, or None if they are already in place.

    The other rows keep their order among themselves.
    """
    if np.array_equal(_checksums(table, columns, pins.rows), pins.checksums):
        return None
    every_row = np.arange(len(table))
    found = _find(pins.checksums, among=_checksums(table, columns, every_row))
    if found is None:
        raise ValueError(
            f"{table.name.capitalize()} holds other rows than it did. The data is read more than "
            "once, so it must be the same each time: call .persist() on it."
        )
    order = np.empty_like(every_row)
    order[pins.rows] = found
    order[np.delete(every_row, pins.rows)] = np.delete(every_row, found)
    return order


def _find(wanted: Array, among: Array) -> Array | None:
    """Return a distinct position in `among` for each wanted checksum, or None if one is lacking."""
    wanted_order, order = wanted.argsort(), among.argsort(kind="stable")
    wanted, among = wanted[wanted_order], among[order]
    n_earlier_copies = positions(np.unique(wanted, return_counts=True)[1])
    places = among.searchsorted(wanted) + n_earlier_copies
    if places.max() >= len(among) or not np.array_equal(among[places], wanted):
        return None
    return np.asarray(order[places][wanted_order.argsort()])


def _checksums(table: Table, columns: Sequence[int], rows: Array) -> Array:
    if table.is_sparse:
        weights = np.random.default_rng(0).random(len(columns))
        return _bits(table.data[rows][:, columns] @ weights)
    checksums = np.zeros(len(rows), dtype=np.uint64)
    for position in columns:
        checksums = (checksums ^ _bits(table.column(position)[rows])) * _ODD_MULTIPLIER
        checksums ^= checksums >> np.uint64(32)
    return checksums


def _bits(values: Array) -> Array:
    """Return an integer for each value, which is the same in every process."""
    if values.dtype.kind == "f":
        return values.astype(np.float64).view(np.uint64)
    if values.dtype.kind in "biumM":
        return values.astype(np.uint64)
    return np.array([zlib.crc32(_text(value).encode()) for value in values], dtype=np.uint64)


def _text(value: object) -> str:
    if isinstance(value, set | frozenset):  # whose order differs between processes
        return ascii(sorted(map(_text, value)))
    return ascii(value.tolist() if isinstance(value, np.ndarray) else value)
