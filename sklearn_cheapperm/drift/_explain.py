"""Where a batch differs: a statistic for each column, and a score for each row."""

import numpy as np

from .._engine.bins import Bins
from .._engine.discrepancy import Discrepancy
from .._engine.feature_sums import sum_counts
from .._engine.pair_sums import PairSums, cross_sums, sum_pairs
from .._engine.parallel import Runner
from .._typing import Array
from ..kernels._base import Gram
from ..kernels._radial import DistanceKernel
from ._codecs import MISSING_DISTANCE


def column_statistic(codes: Array, bins: Bins) -> Discrepancy:
    """Energy distance for numbers, with missing as a value; L2 distance for categories."""
    if codes.dtype.kind != "f":
        return Discrepancy(scheme=bins, sums=sum_counts(codes, bins.edges))
    missing = np.isnan(codes)
    gram = DistanceKernel(norm=1).bind(np.nan_to_num(codes)[:, None], np.arange(len(codes)))
    sums = sum_pairs(gram, bins.edges, Runner(n_jobs=1))
    if missing.any():
        counts = np.add.reduceat(missing, bins.edges[:-1], dtype=np.float64)
        mixed = np.outer(counts, bins.lengths - counts)  # pairs with exactly one value missing
        pairs = sums.pairs - MISSING_DISTANCE / gram.unit * (mixed + mixed.T)
        sums = PairSums(pairs, sums.diagonal, sums.precision)
    return Discrepancy(scheme=bins, sums=sums)


def witness(gram: Gram, level: int, n_reference: int, runner: Runner) -> Array:
    """Each batch row's mean kernel with the rest of the batch, less that with the reference."""
    n = gram.n_rows
    both, each = np.array([0, n_reference, n]), np.arange(n_reference, n + 1)
    reference, batch = cross_sums(gram, both, each, runner)[level]
    batch -= gram.diagonal()[level, n_reference:]
    return np.asarray((batch / (n - n_reference - 1) - reference / n_reference) * gram.unit)
