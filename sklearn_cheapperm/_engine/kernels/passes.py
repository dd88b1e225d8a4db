"""Single passes over many rows: compiled, or else in NumPy."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..pieces import membership
from . import routes
from .routes import current_route

#: The most levels of a column in a table of two. It mirrors _src/types.h.
TABLE_SIDE = 18
_FARTHEST = 1e6


def for_dot_products(rows: Array, centre: Array, factor: float) -> Array:
    """Return the rows centred and scaled for `Metric.DOT`, in the centre's dtype.

    Each row gets one more entry: minus half its squared norm.
    """
    rows, route = usable(rows, centre.dtype), current_route()
    prepared = np.empty((len(rows), len(centre) + 1), centre.dtype)
    if route != "numpy":
        routes.native.for_dot_products(route, rows, usable(centre), factor, prepared)
        return prepared
    with np.errstate(over="ignore"):
        scaled = np.clip((rows - centre) * factor, -_FARTHEST, _FARTHEST)
    prepared[:, :-1], prepared[:, -1] = scaled, -0.5 * np.einsum("ij,ij->i", scaled, scaled)
    return prepared


def moment_sums(rows: Array, centre: Array, factors: Array, limit: float, edges: Array) -> Array:
    """Return each bin's sums of the clipped scores, and then of their absolute values.

    The scores are computed in the centre's precision.
    """
    rows, route = usable(rows, centre.dtype), current_route()
    if route != "numpy":
        sums = np.zeros((len(edges) - 1, 2 * len(centre)))
        edges = usable(edges, np.dtype(np.int64))
        routes.native.moment_sums(route, rows, usable(centre), usable(factors), limit, edges, sums)
        return sums
    with np.errstate(over="ignore"):
        scores = np.clip((rows - centre) * factors, -limit, limit)
    return np.hstack([membership(edges) @ each for each in (scores, np.abs(scores))])


def table_sums(levels: Array, pairs: Array, tables: Array, edges: Array) -> Array:
    """Look up each row's levels in each pair's table, and return the sums: (bin, pair).

    `levels` is (column, row), of int16, and a table has `TABLE_SIDE` squared entries.
    """
    sums, route = np.zeros((len(edges) - 1, len(pairs))), current_route()
    if route != "numpy":
        pairs, edges = (usable(each, np.dtype(np.int64)) for each in (pairs, edges))
        routes.native.table_sums(route, usable(levels), pairs, usable(tables), edges, sums)
        return sums
    wide = levels.astype(np.intp)
    for out, (a, b), table in zip(sums.T, pairs.tolist(), tables, strict=True):
        out[:] = np.add.reduceat(table.take(wide[a] * TABLE_SIDE + wide[b]), edges[:-1])
    return sums


def count_tables(levels: Array, pairs: Array) -> Array:
    """Return each pair's contingency table. `levels` is as in `table_sums`."""
    counts = np.zeros((len(pairs), TABLE_SIDE, TABLE_SIDE), np.int64)
    if current_route() != "numpy" and counts.size and levels.size:
        routes.native.count_tables(usable(levels), usable(pairs, np.dtype(np.int64)), counts)
        return counts
    for out, (a, b) in zip(counts, pairs.tolist(), strict=True):
        out.flat[:] = np.bincount(levels[a] * TABLE_SIDE + levels[b], minlength=out.size)
    return counts


class Numbering(NamedTuple):
    """The distinct items of an array, numbered from 0 in no particular order."""

    codes: Array  # of each item
    firsts: Array  # the position of the first item with each code


def number_items(items: Array) -> Numbering:
    """Number the distinct items of an array of 64-bit values, which are equal if their bits are."""
    bits = usable(items).view(np.int64)
    if current_route() == "numpy" or len(bits) == 0:
        _, firsts, codes = np.unique(bits, return_index=True, return_inverse=True)
        return Numbering(codes, firsts)
    codes, firsts, count = np.empty_like(bits), np.empty_like(bits), np.empty(1, np.int64)
    routes.native.number_items(bits, codes, firsts, count)
    return Numbering(codes, firsts[: count[0]])


def usable(array: Array, dtype: np.dtype[np.generic] | None = None) -> Array:
    """Return the array contiguous and aligned, as the compiled loops need it, and in any `dtype`.

    Dask and joblib may unpack a stored array at any address.
    """
    if dtype is not None and array.dtype != dtype:
        with np.errstate(over="ignore"):
            return array.astype(dtype, order="C")
    return array if array.flags.c_contiguous and array.flags.aligned else array.copy()
