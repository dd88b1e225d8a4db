"""From a screen's columns to their features in each bin, and their effects."""

from typing import NamedTuple

import numpy as np

from .._engine.kernels.ranks import N_POWERS, rank_sums
from .._engine.parallel import Runner
from .._engine.statistics.smooth import orthonormal_features
from .._inputs.limits import check_memory
from .._inputs.tables import Table
from .._typing import Array
from ._columns import column_values, pieces_of
from ._effects import EffectReader, Effects


def sum_columns(
    table: Table, reader: EffectReader, degree: int, runner: Runner
) -> tuple[Array, Effects]:
    """Return the features, (column, feature, bin), and the effects of all columns."""
    n_bins = reader.bins.n_bins
    what = f"The sums of {table.n_columns:,} columns in {n_bins:,} bins"
    check_memory(N_POWERS * table.n_columns * n_bins, what, "Lower n_bins")
    by_piece = runner.map(_sum_piece, _Summing(table, reader, degree), pieces_of(table, n_bins))
    features, effects = zip(*(part for piece in by_piece for part in piece), strict=True)

    has_gaps = any(part[:, N_POWERS].any() for part in features)
    kept = [*range(degree), N_POWERS] if has_gaps else [*range(degree)]
    sizes = np.concatenate([part.sizes for part in effects])
    directions = [words for part in effects for words in part.directions]
    return np.concatenate([part[:, kept] for part in features]), Effects(sizes, directions)


class _Summing(NamedTuple):
    """What all pieces of columns share while they are summed."""

    table: Table
    reader: EffectReader
    degree: int


def _sum_piece(job: _Summing, piece: slice) -> list[tuple[Array, Effects]]:
    """Return the features and the effects of each part of one piece."""
    reader, parts = job.reader, []
    for values in column_values(job.table, piece, reader.bin_of_row):
        sums = rank_sums(values, len(job.table), len(reader.lengths)).swapaxes(1, 2).copy()
        powers, n_gaps = sums[:, :N_POWERS], sums[:, N_POWERS]
        ranks, n_present = powers[:, 0].copy(), reader.lengths - n_gaps
        # A missing value gets the mean of each power, and so counts only as a gap.
        means = powers.sum(axis=2) / np.maximum(n_present.sum(axis=1, keepdims=True), 1)
        powers += means[..., None] * n_gaps[:, None]
        powers[:, job.degree :] = 0
        features = orthonormal_features(sums[..., : reader.bins.n_bins], reader.bins)
        parts.append((features, reader.read(ranks, n_present, features)))
    return parts
