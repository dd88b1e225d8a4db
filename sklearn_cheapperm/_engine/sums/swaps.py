"""One pass over the kernel matrices of all variables, for tests of independence.

The table S[g, e, g', e'] sums the product of the kernels over the rows of groups g and g',
under their options e and e'. For two variables that is an XOR correlation, which the
Walsh-Hadamard transform turns into an elementwise product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import hadamard

from ..._typing import Array
from ..kernels.base import Gram
from ..kernels.loop import KernelPiece, Loop, PieceMargins, add_swap_sums
from ..parallel import Runner
from ..pieces import Piece, cut, rectangle, spans, triangle, within
from ..schemes.swaps import Swaps
from .pairs import check_table, warn_if_slow
from .swap_features import Margins, sum_without_pairs


def count_levels(grams: Sequence[Gram]) -> int:
    """Return the most levels that any of the kernels has.

    A kernel with one level serves at every level of the others.
    """
    return max(gram.n_levels for gram in grams)


def find_offsets(grams: Sequence[Gram]) -> Array:
    """Return a typical value of each kernel, or zeros for more than two: (variable, level).

    HSIC ignores such an offset, and subtracting it saves digits.
    """
    offsets = np.zeros((len(grams), count_levels(grams)))
    if len(grams) == 2:  # With more variables the statistic does depend on it.
        half = min(8, grams[0].n_rows // 2)
        for row, gram in zip(offsets, grams, strict=True):
            values = gram.tile(slice(0, half), slice(half, 2 * half)).reshape(gram.n_levels, -1)
            row[:] = np.sort(values, axis=1)[:, values.shape[1] // 2]
    return offsets


def offset_tiles(grams: Sequence[Gram], offsets: Array, rows: slice, columns: slice) -> Array:
    """Return a float64 tile of every kernel less its offset: (variable, level, row, column)."""
    tiles = np.empty((*offsets.shape, rows.stop - rows.start, columns.stop - columns.start))
    for out, gram, offset in zip(tiles, grams, offsets, strict=True):
        np.subtract(gram.tile(rows, columns), offset[:, None, None], out=out)
    return tiles


def sum_swaps(grams: Sequence[Gram], swaps: Swaps, runner: Runner) -> tuple[Array, Margins]:
    """Return the table of the kernels' summed products, (level, slot, slot), and their margins.

    There is one slot for each group and option, and a last one for anchored rows.
    """
    n_levels, n, k = count_levels(grams), grams[0].n_rows, swaps.swap_size
    n_slots = swaps.n_groups * k
    check_table(3 * n_levels, n_slots)  # with two working copies
    if (shortcut := sum_without_pairs(grams, swaps)) is not None:
        return shortcut

    warn_if_slow(n)
    offsets = find_offsets(grams)
    blocks = np.zeros((n_levels, swaps.n_groups, swaps.n_groups, k, k))
    row_sums, squares = np.zeros((*offsets.shape, n)), np.zeros(offsets.shape)
    moving = slice(0, swaps.n_tuples * swaps.width)
    pieces = _pieces(grams, swaps, moving)
    job = _Job(grams, offsets, swaps)
    for (rows, columns), part in zip(pieces, runner.map(_piece_sums, job, pieces), strict=True):
        is_mirrored = rows != columns
        blocks[:, part.row_groups, part.column_groups] += part.blocks * (1 if is_mirrored else 0.5)
        row_sums[..., rows] += part.row_sums
        squares += part.squares * (2 if is_mirrored else 1)
        if is_mirrored:
            row_sums[..., columns] += part.column_sums
    if len(grams) == 2:
        signs = hadamard(k, dtype=np.float64) / k
        blocks = (blocks.reshape(-1, k * k) @ np.kron(signs, signs)).reshape(blocks.shape)

    table = np.zeros((n_levels, n_slots + 1, n_slots + 1))
    table[:, :-1, :-1] = blocks.swapaxes(2, 3).reshape(n_levels, n_slots, n_slots)
    if moving.stop < n:
        _add_anchored(grams, offsets, swaps, table, row_sums, squares)
    table += table.swapaxes(1, 2)
    diagonals = np.array([g.diagonal() - o[:, None] for g, o in zip(grams, offsets, strict=True)])
    return table, Margins(row_sums, diagonals, squares, max(g.precision for g in grams))


def sum_shifted(values: Array, swaps: Swaps, first_row: int = 0) -> tuple[slice, Array]:
    """Sum the product over variables of `values[variable, ..., row]`, by group and option.

    Returns the slots that these rows fall in, and the sums, of shape (..., slot).
    """
    width, n = swaps.width, values.shape[-1]
    groups, edges = cut(swaps.edges * width, slice(first_row, first_row + n))
    sums = []
    for shifts in swaps.shifts.T:
        moved = (v[..., np.arange(n) ^ shift] for v, shift in zip(values, shifts, strict=True))
        sums.append(np.add.reduceat(reduce(np.multiply, moved), edges[:-1], axis=-1))
    slots = slice(groups.start * swaps.swap_size, groups.stop * swaps.swap_size)
    return slots, np.stack(sums, axis=-1).reshape(*values.shape[1:-1], -1)


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pieces share."""

    grams: Sequence[Gram]
    offsets: Array
    swaps: Swaps


@dataclass(frozen=True, eq=False)
class _Part:
    """The sums of one piece. For two variables, `blocks` is still transformed."""

    row_groups: slice
    column_groups: slice
    blocks: Array  # (level, row group, column group, option, option)
    row_sums: Array
    column_sums: Array
    squares: Array


def _loops(grams: Sequence[Gram]) -> list[Loop]:
    """Return the compiled loops of both kernels, if there are two and both have one; else []."""
    loops = [gram.loop for gram in grams if gram.loop]
    return loops if len(loops) == len(grams) == 2 else []


def _pieces(grams: Sequence[Gram], swaps: Swaps, moving: slice) -> list[Piece]:
    # Squares on the diagonal are computed whole, so the strips are kept low.
    size = min(gram.piece_size for gram in grams)
    height = min(size, 256 if moving.stop <= 8192 else 512)
    if not _loops(grams):
        size = min(size, 1024 if len(grams) <= 4 else 256)
    return triangle(moving, height, min(size**2 // height, 8192))


def _piece_sums(job: _Job, piece: Piece) -> _Part:
    grams, offsets, swaps = job.grams, job.offsets, job.swaps
    edges, k, width = swaps.edges * swaps.width, swaps.swap_size, swaps.width
    (row_groups, row_edges), (column_groups, column_edges) = (cut(edges, span) for span in piece)
    n_levels = offsets.shape[1]
    part = _Part(
        row_groups,
        column_groups,
        np.zeros((n_levels, len(row_edges) - 1, len(column_edges) - 1, k, k)),
        np.zeros((*offsets.shape, row_edges[-1])),
        np.zeros((*offsets.shape, column_edges[-1])),
        np.zeros(offsets.shape),
    )
    if loops := _loops(grams):
        variables = [
            KernelPiece(loop, gram.rows[piece[0]], gram.rows[piece[1]])
            for loop, gram in zip(loops, grams, strict=True)
        ]
        margins = PieceMargins(part.row_sums, part.column_sums, part.squares)
        add_swap_sums(variables, offsets, (row_edges, column_edges), part.blocks, margins)
        return part

    size = min(max(gram.tile_size for gram in grams), 512 if len(grams) == 2 else 128)
    for rows, columns in rectangle(slice(0, row_edges[-1]), slice(0, column_edges[-1]), size):
        tiles = offset_tiles(grams, offsets, within(rows, piece[0]), within(columns, piece[1]))
        part.row_sums[..., rows] += tiles.sum(axis=3)
        part.column_sums[..., columns] += tiles.sum(axis=2)
        part.squares[...] += np.einsum("vlij,vlij->vl", tiles, tiles)
        (i, tile_rows), (j, tile_columns) = cut(row_edges, rows), cut(column_edges, columns)
        products = (
            _hadamard_products(tiles, k) if len(grams) == 2 else _shifted_products(tiles, swaps)
        )
        products = np.add.reduceat(products, tile_rows[:-1] // width, axis=1)
        part.blocks[:, i, j] += np.add.reduceat(products, tile_columns[:-1] // width, axis=2)
    return part


def _hadamard_products(tiles: Array, k: int) -> Array:
    """Return the product of the Walsh-Hadamard transforms of two kernels' tiles.

    Its shape is (level, tuple, tuple, frequency, frequency).
    """
    _, n_levels, n_rows, n_columns = tiles.shape
    signs = hadamard(k, dtype=np.float64)
    spectra = signs @ (tiles.reshape(-1, k) @ signs).reshape(-1, k, n_columns)
    first, second = spectra.reshape(2, n_levels, n_rows // k, k, n_columns // k, k)
    return np.asarray(np.multiply(first, second, out=first).swapaxes(2, 3))


def _shifted_products(tiles: Array, swaps: Swaps) -> Array:
    """Return the product of all kernels' tiles, computed for one pair of options at a time.

    Its shape is (level, tuple, tuple, option, option).
    """
    n_variables, n_levels, n_rows, _ = tiles.shape
    width, k, positions = swaps.width, swaps.swap_size, np.arange(swaps.width)
    by_position = tiles.reshape(n_variables, n_levels, n_rows // width, width, -1, width)
    by_position = by_position.transpose(0, 3, 5, 1, 2, 4).copy()  # so that a shift moves blocks
    products = np.empty((*by_position.shape[3:], k, k))
    for e, f in np.ndindex(k, k):
        product = by_position[0].copy()
        for blocks, shifts in zip(by_position[1:], swaps.shifts[1:], strict=True):
            product *= blocks[(positions ^ shifts[e])[:, None], positions ^ shifts[f]]
        products[..., e, f] = product.sum(axis=(0, 1))
    return products


def _add_anchored(
    grams: Sequence[Gram],
    offsets: Array,
    swaps: Swaps,
    table: Array,
    row_sums: Array,
    squares: Array,
) -> None:
    """Add the pairs that hold an anchored row, to a table that has yet to be mirrored."""
    n_moving = swaps.n_tuples * swaps.width
    anchored = slice(n_moving, grams[0].n_rows)
    for columns in spans(slice(0, n_moving), 4096):
        tiles = offset_tiles(grams, offsets, anchored, columns)
        slots, sums = sum_shifted(tiles, swaps, columns.start)
        table[:, -1, slots] += sums.sum(axis=1)
        row_sums[..., anchored] += tiles.sum(axis=3)
        row_sums[..., columns] += tiles.sum(axis=2)
        squares += 2 * (tiles**2).sum(axis=(2, 3))
    corner = offset_tiles(grams, offsets, anchored, anchored)
    table[:, -1, -1] += corner.prod(axis=0).sum(axis=(1, 2)) / 2
    row_sums[..., anchored] += corner.sum(axis=3)
    squares += (corner**2).sum(axis=(2, 3))
