"""Columns tested apart from the verdict, where no view has looked at them one by one.

That is so behind a preprocessor, for wide sparse rows, and without the view of columns.
"""

import numpy as np

from .._engine.kernels.radial import DistanceKernel
from .._engine.parallel import Runner
from .._engine.schemes.bins import Bins
from .._engine.statistics.base import BinnedStatistic
from .._engine.statistics.combined import within_strata
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.features import sum_counts
from .._engine.sums.pairs import PairSums, sum_pairs
from .._engine.verdict.ranking import adjusted_pvalues, aggregate
from .._inputs.limits import MAX_EXPLAINED_COLUMNS, check_count, check_memory
from .._typing import Array
from ._codecs import MISSING_DISTANCE
from ._comparison import Comparison


def rank_apart(comparison: Comparison) -> tuple[Array, Array]:
    """Each column's effect size, and its p-value corrected for their number."""
    encoder, held = comparison.baseline.reader.original, comparison.baseline.reference.rows
    n, layout = len(encoder.owners), comparison.layout
    remedy = "Explain a detector that was fitted on fewer columns"
    check_count(n, MAX_EXPLAINED_COLUMNS, "The number of columns to explain", remedy)
    rows, bins = layout.arranged(held.as_given, comparison.batch.as_given), layout.bins
    rows = rows if isinstance(rows, np.ndarray) else rows.tocsc()
    if n_absent := int(bins.lengths.sum()) - rows.shape[0]:  # Anchored rows that are not held
        lengths = bins.lengths - n_absent * ((bins.samples == 0) & ~bins.is_movable)
        bins = Bins(*(each[lengths > 0] for each in (lengths, bins.samples, bins.blocks)))

    values, tolerances, effects = [], np.empty(n), np.empty(n)
    for j in range(n):
        statistic = _column_statistic(encoder.codes(rows, j), bins)
        statistic = within_strata(statistic).locate(0)[0]
        values.append(comparison.permute(statistic))
        check_memory(
            3 * n * len(values[0]), "The permutations of every column", "Lower n_permutations"
        )
        tolerances[j], effects[j] = statistic.tolerance()[0], statistic.effect_sizes()[0]
    return effects, adjusted_pvalues(aggregate(np.hstack(values), tolerances, None)[1])


def _column_statistic(codes: Array, bins: Bins) -> BinnedStatistic:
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
