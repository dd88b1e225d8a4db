"""The distances between before and after that a scan measures in each view."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._views.base import View
from .._views.columns import ColumnsView
from .._views.joint import JointView
from .._views.pairs import PairsView

#: So many columns, and so many pairs, are also scanned separately from the rest.
_N_COLUMNS, _N_PAIRS = 4, 4


class BinSums(NamedTuple):
    """One view's features, summed over each bin."""

    sums: Array
    centred: Array
    lengths: Array

    def scatter(self, weights: Array) -> Array:
        """Return how much each feature varies between bins, which their order does not affect."""
        return np.asarray((self.centred**2).sum(axis=0) * weights)


class Metric(NamedTuple):
    name: str
    weights: Array  # on a view's features
    variances: Array  # of those features


def metrics_of(view: View, bins: BinSums, labels: Sequence[Any]) -> Iterator[Metric]:
    if isinstance(view, ColumnsView):
        return _of_columns(view, bins, labels)
    if isinstance(view, PairsView):
        return _of_pairs(view, bins)
    assert isinstance(view, JointView)
    return _of_joint(view, bins)


def _of_columns(view: ColumnsView, bins: BinSums, labels: Sequence[Any]) -> Iterator[Metric]:
    columns, rates = view.cells.columns, bins.sums.sum(axis=0) / bins.lengths.sum()
    variances = rates * (1 - rates)
    # A cell with few rows in a bin would make the largest value a matter of single rows.
    weights = (view.cells.widths > 0) / (variances + 1 / bins.lengths.mean() / 4)
    sizes = np.maximum(np.bincount(columns, weights * variances), 1e-9)
    yield Metric("all columns", weights / sizes[columns], variances)
    if len(sizes) > 1:
        scatters = np.bincount(columns, bins.scatter(weights)) / sizes
        for j in np.sort(np.argsort(-scatters)[:_N_COLUMNS]):
            yield Metric(f"column {labels[j]!r}", weights * (columns == j), variances)


def _of_pairs(view: PairsView, bins: BinSums) -> Iterator[Metric]:
    weights = 1 / np.maximum(view.variances, 0.1)
    yield Metric("all pairs", weights, view.variances)
    if len(weights) > _N_PAIRS:
        scatters = bins.scatter(weights)
        is_chosen = scatters >= np.sort(scatters)[-_N_PAIRS]
        yield Metric("a few pairs", weights * is_chosen, view.variances)


def _of_joint(view: JointView, bins: BinSums) -> Iterator[Metric]:
    distances = view.spectra.weighing
    padding = (0, bins.sums.shape[1] - len(distances.variances))
    for name, weights in list(zip(distances.names, distances.metrics, strict=True))[::2]:
        yield Metric(name, np.pad(weights, padding), np.pad(distances.variances, padding))
