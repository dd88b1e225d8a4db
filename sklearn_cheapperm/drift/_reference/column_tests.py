"""A test of each column, separate from the verdict, where no view looked at them one by one.

That is so behind a preprocessor, for wide sparse rows, and without the view of columns.
"""

import numpy as np

from ..._engine.kernels.radial import DistanceKernel
from ..._engine.parallel import Runner
from ..._engine.schemes.bins import Bins
from ..._engine.statistics.base import BinnedStatistic
from ..._engine.statistics.combined import within_strata
from ..._engine.statistics.differences import MOST_EFFECT
from ..._engine.statistics.discrepancy import Discrepancy
from ..._engine.sums.features import sum_counts
from ..._engine.sums.pairs import PairSums, sum_pairs
from ..._engine.verdict.ranking import adjusted_pvalues, aggregate
from ..._inputs.limits import MAX_EXPLAINED_COLUMNS, check_count, check_memory
from ..._typing import Array
from .._reading.numbers import MISSING_DISTANCE
from .._views.cells import effect_factor
from .comparison import Comparison


def separate_column_tests(comparison: Comparison) -> tuple[Array, Array]:
    """Return each column's effect size, and its p-value corrected for the number of columns."""
    encoder, layout = comparison.baseline.reader.original, comparison.layout
    n = len(encoder.source_columns)
    remedy = "Explain a detector that was fitted on fewer columns"
    check_count(n, MAX_EXPLAINED_COLUMNS, "The number of columns to explain", remedy)
    rows = layout.arranged(layout.reference.as_given, layout.batch.as_given)
    rows = rows if isinstance(rows, np.ndarray) else rows.tocsc()
    bins = _bins_of_rows_at_hand(layout.bins, rows.shape[0])

    values, tolerances, effects = [], np.empty(n), np.empty(n)
    for j in range(n):
        codes = encoder.codes(rows, j)
        statistic, _ = within_strata(column_statistic(codes, bins)).locate(0)
        values.append(comparison.permute(statistic))
        check_memory(
            3 * n * len(values[0]), "The permutations of every column", "Lower n_permutations"
        )
        tolerances[j] = statistic.tolerance()[0]
        factor = factor_for_unit_shift(codes[: int(bins.sizes[0])])
        effects[j] = min(factor * statistic.effect_sizes()[0], MOST_EFFECT)
    _, scores = aggregate(np.hstack(values), tolerances, None)
    return effects, adjusted_pvalues(scores)


def _bins_of_rows_at_hand(bins: Bins, n_rows: int) -> Bins:
    """Return the bins without the reference's anchored rows that are not held."""
    n_absent = int(bins.lengths.sum()) - n_rows
    if n_absent == 0:
        return bins
    lengths = bins.lengths - n_absent * ((bins.samples == 0) & ~bins.is_movable)
    has_rows = lengths > 0
    return Bins(lengths[has_rows], bins.samples[has_rows], bins.blocks[has_rows])


def factor_for_unit_shift(codes: Array) -> float:
    """Return the factor that makes a shift by one deviation read 1, as in the view of columns.

    It is measured on up to 256 of these codes, and is 1 for categories.
    """
    codes = codes[:: 1 + len(codes) // 256]
    if codes.dtype.kind != "f" or np.isfinite(codes).sum() < 2:
        return 1.0
    both = np.append(codes, codes + np.nanstd(codes))
    statistic = column_statistic(both, Bins.cut([len(codes)] * 2, len(codes), [1, 1]))
    return effect_factor(float(statistic.effect_sizes()[0]))


def column_statistic(codes: Array, bins: Bins) -> BinnedStatistic:
    """Return one column's statistic: energy distance for numbers, L2 distance for categories.

    Among numbers, missing counts as a value.
    """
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
