"""Spans of rows, pieces of a matrix, and the bins that they touch."""

import numpy as np
from scipy import sparse

from .._typing import Array

Piece = tuple[slice, slice]  # rows and columns


def spans(whole: slice, size: int) -> list[slice]:
    """Return consecutive slices of at most `size` that cover `whole`."""
    return [slice(i, min(i + size, whole.stop)) for i in range(whole.start, whole.stop, size)]


def rectangle(rows: slice, columns: slice, size: int) -> list[Piece]:
    """Return pieces of at most `size` by `size` that cover a rectangle of a matrix."""
    return [(r, c) for r in spans(rows, size) for c in spans(columns, size)]


def triangle(whole: slice, height: int, width: int) -> list[Piece]:
    """Return squares along the diagonal, and the pieces that cover what lies above them."""
    return [
        (rows, columns)
        for rows in spans(whole, height)
        for columns in [rows, *spans(slice(rows.stop, whole.stop), width)]
    ]


def within(span: slice, outer: slice) -> slice:
    """Convert a span that is counted from the start of `outer` to absolute positions."""
    return slice(outer.start + span.start, outer.start + span.stop)


def cut(edges: Array, span: slice) -> tuple[slice, Array]:
    """Return the bins that a span of rows touches, and their edges within the span."""
    first = int(edges.searchsorted(span.start, side="right")) - 1
    last = int(edges.searchsorted(span.stop))
    local = edges[first : last + 1].astype(np.int64) - span.start
    local[0], local[-1] = 0, span.stop - span.start
    return slice(first, last), local


def bin_of_each_row(edges: Array) -> Array:
    """Return the bin that each row lies in."""
    return np.repeat(np.arange(len(edges) - 1, dtype=np.int64), np.diff(edges))


def membership(edges: Array) -> sparse.csr_array:
    """Return the sparse matrix that adds up the rows of each bin."""
    n = edges[-1]
    return sparse.csr_array((np.ones(n), np.arange(n), edges), shape=(len(edges) - 1, n))
