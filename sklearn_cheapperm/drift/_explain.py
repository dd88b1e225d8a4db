"""Where a batch differs: a statistic for each column, and a score for each row."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.kernels.base import Gram
from .._engine.kernels.radial import DistanceKernel
from .._engine.parallel import Runner
from .._engine.schemes.bins import Bins
from .._engine.statistics.discrepancy import Discrepancy
from .._engine.sums.features import sum_counts
from .._engine.sums.pairs import PairSums, cross_sums, sum_pairs
from .._engine.verdict.ranking import adjusted_pvalues, aggregate
from .._inputs.limits import MAX_EXPLAINED_COLUMNS, check_count, check_memory
from .._typing import Array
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


def rank_columns(
    labels: list[Any],
    statistic_of: Callable[[int], Discrepancy],
    permute: Callable[[Discrepancy], Array],
) -> np.recarray[Any, Any]:
    """Test each column. `permute` must give all of them the same permutations."""
    remedy = "Explain a detector that was fitted on fewer columns"
    check_count(len(labels), MAX_EXPLAINED_COLUMNS, "The number of columns to explain", remedy)
    records = np.zeros(len(labels), [("feature", "O"), ("effect_size", "f8"), ("pvalue", "f8")])
    values, tolerances = [], np.empty(len(labels))
    for j, label in enumerate(labels):
        statistic = statistic_of(j)
        values.append(permute(statistic))
        what = "The permutations of every column"
        check_memory(3 * len(labels) * len(values[0]), what, "Lower n_permutations")
        tolerances[j] = statistic.tolerance()[0]
        records[j] = label, statistic.effect_sizes()[0], np.nan
    records["pvalue"] = adjusted_pvalues(aggregate(np.hstack(values), tolerances, None)[1])
    return records[np.lexsort([-records["effect_size"], records["pvalue"]])].view(np.recarray)


def witness(gram: Gram, level: int, n_reference: int, runner: Runner) -> Array:
    """Each batch row's mean kernel with the rest of the batch, less that with the reference."""
    n = gram.n_rows
    both, each = np.array([0, n_reference, n]), np.arange(n_reference, n + 1)
    reference, batch = cross_sums(gram, both, each, runner)[level]
    batch -= gram.diagonal()[level, n_reference:]
    return np.asarray((batch / (n - n_reference - 1) - reference / n_reference) * gram.unit)
