"""One stretch of a series: its scan for a change, and the row at which that lies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._engine.parallel import Runner
from .._engine.schemes.bins import Bins
from .._engine.schemes.sequence import Timeline
from .._engine.statistics.scan import Scan
from .._engine.sums.features import FeatureSums, sum_mapped
from .._engine.sums.pairs import PairSums, check_table
from .._engine.verdict.ranking import standardize
from .._typing import Array, Rows
from ._encoding import Encoder
from ._views import Views

#: So many columns, and so many pairs, are also scanned apart from the rest.
_N_COLUMNS, _N_PAIRS = 4, 4


@dataclass(frozen=True, eq=False)
class Series:
    """Encoded rows in time order."""

    values: Rows
    edges: Array  # of what moves as one: rows, or periods
    encoder: Encoder
    views: Views
    labels: list[Any]  # of the values' columns
    runner: Runner


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some consecutive units of a series, in bins."""

    series: Series
    first_row: int
    table: Array  # (bin, feature)
    metrics: Array  # (level, feature)
    scan: Scan

    @classmethod
    def of(cls, series: Series, units: slice, n_bins: int) -> Self:
        edges, features = series.edges[units.start : units.stop + 1], series.views.features
        timeline, rows = Timeline.cut(edges, n_bins), np.arange(edges[0], edges[-1])
        check_table(64, len(timeline.lengths))
        table = sum_mapped(features, series.values, rows, timeline.edges, series.runner).features
        centred = table - np.outer(timeline.lengths, table.sum(axis=0) / len(rows))
        # What is left of a constant feature is rounding, which must count for nothing.
        centred[:, (centred**2).sum(axis=0) <= 1e-24 * (table**2).sum(axis=0)] = 0.0
        names, metrics, levels = [], [], []
        for (name, view), span in zip(series.views.by_name.items(), features.spans, strict=True):
            for level, weights, variances in _LEVELS[name](
                series, view, table[:, span], centred[:, span], timeline
            ):
                names.append(level)
                metrics.append(np.pad(weights, (span.start, features.n_features - span.stop)))
                own = centred[:, span][:, weights > 0] * np.sqrt(weights[weights > 0])
                levels.append(FeatureSums(own, (weights @ variances) * timeline.lengths[None]))
        scan = Scan.of(PairSums.stack(levels), timeline, names)
        return cls(series, int(edges[0]), centred, np.array(metrics), scan)

    def evidence(self, values: Array) -> tuple[Array, Array]:
        """Each cut's row, and by how many standard deviations it passes a typical largest value."""
        own, cuts = self.scan.by_window(self.scan.scheme.observed())[:, 0], self.scan.windows[:, 1]
        n_levels = len(self.metrics)
        null = (values[1:] if len(values) > 2 else values)[:, :n_levels]
        spread = null.std(axis=0)
        spread[spread <= self.scan.tolerance()[:n_levels]] = np.inf
        best = np.full(cuts.max() + 1, -np.inf)
        np.maximum.at(best, cuts, ((own - null.mean(axis=0)) / spread).max(axis=1))
        return self.first_row + self.scan.scheme.edges[1:-1], best[1:]

    def locate(self, values: Array) -> int:
        """The first unit after the change. Of the best levels, the sharpest step decides."""
        own = self.scan.by_window(self.scan.scheme.observed())[:, 0]
        scores = standardize(values, self.scan.tolerance())[0].reshape(2, -1).max(axis=0)
        levels = np.argsort(-scores)[:3]
        window = self.scan.windows[own[:, levels[0]].argmax()].tolist()
        return max(self._step(window, self.metrics[level]) for level in levels)[1]

    def _step(self, window: list[int], metric: Array) -> tuple[float, int]:
        """The best least-squares step in the rows' scores near a cut: its strength and its unit."""
        (start, cut, stop), series, timeline = window, self.series, self.scan.scheme
        # The bins at the cut would pull it towards their own edge, so they teach nothing.
        sides = slice(start, max(cut - 1, start + 1)), slice(min(cut + 1, stop - 1), stop)
        before, after = (self.table[s].sum(axis=0) / timeline.lengths[s].sum() for s in sides)
        low, early, late, high = (
            self.first_row + timeline.edges[np.clip(cut + np.array([-5, -2, 2, 5]), start, stop)]
        )
        scores = series.views.features.project(series.values[low:high], metric * (after - before))
        units = np.flatnonzero(
            (series.edges >= max(early, low + 1)) & (series.edges <= min(late, high - 1))
        )
        n, running = series.edges[units] - low, (scores.mean() - scores).cumsum()
        strengths = running[n - 1] / np.sqrt(n * (1 - n / len(scores))) / (scores.std() or 1.0)
        return float(strengths.max()), int(units[strengths.argmax()])


Level = tuple[str, Array, Array]  # a name, the weights on a view's features, and their variances


def _restless(centred: Array, weights: Array) -> Array:
    """How much each feature varies between bins. Their order does not affect that."""
    return np.asarray((centred**2).sum(axis=0) * weights)


def _columns(
    series: Series, view: Any, table: Array, centred: Array, timeline: Timeline
) -> Iterator[Level]:
    n, (owners, _, widths) = timeline.lengths.sum(), view.description
    rates = table.sum(axis=0) / n
    variances = rates * (1 - rates)
    # A cell with few rows in a bin would make the largest value a matter of single rows.
    weights = (widths > 0) / (variances + 1 / timeline.lengths.mean() / 4)
    sizes = np.maximum(np.bincount(owners, weights * variances), 1e-9)
    yield "all columns", weights / sizes[owners], variances
    if len(sizes) > 1:
        for j in np.sort(
            np.argsort(-np.bincount(owners, _restless(centred, weights)) / sizes)[:_N_COLUMNS]
        ):
            yield f"column {series.labels[j]!r}", weights * (owners == j), variances


def _pairs(
    series: Series, view: Any, table: Array, centred: Array, timeline: Timeline
) -> Iterator[Level]:
    weights = 1 / np.maximum(view.variances, 0.1)
    yield "all pairs", weights, view.variances
    if len(weights) > _N_PAIRS:
        restless = _restless(centred, weights)
        yield "a few pairs", weights * (restless >= np.sort(restless)[-_N_PAIRS]), view.variances


def _joint(
    series: Series, view: Any, table: Array, centred: Array, timeline: Timeline
) -> Iterator[Level]:
    lengths = timeline.lengths
    distances = view.spectra.distances(
        Bins(lengths, np.arange(len(lengths)) % 2, 0 * lengths), table
    )
    n_unused = table.shape[1] - len(distances.variances)
    for name, weights in list(zip(distances.names, distances.metrics, strict=True))[::2]:
        yield name, np.pad(weights, (0, n_unused)), np.pad(distances.variances, (0, n_unused))


_LEVELS = {"columns": _columns, "pairs": _pairs, "joint": _joint}
