"""The scan of one interval of a series for a change, and the row at which that lies."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._engine.parallel import Runner
from ..._engine.schemes.sequence import Timeline
from ..._engine.statistics.scan import Scan
from ..._engine.sums.features import FeatureSums, sum_mapped
from ..._engine.sums.pairs import PairSums, check_table
from ..._engine.verdict.ranking import standardize
from ..._typing import Array, Rows
from .._reading.encoders import Encoder
from .._views.choose import Views
from .metrics import BinSums, metrics_of


@dataclass(frozen=True, eq=False)
class Series:
    """Encoded rows in time order."""

    values: Rows
    edges: Array  # of what moves as one: rows, or periods
    encoder: Encoder
    views: Views
    labels: list[Any]  # of the values' columns
    runner: Runner

    @property
    def has_periods(self) -> bool:
        return bool(len(self.edges) <= self.edges[-1])


@dataclass(frozen=True, eq=False)
class Interval:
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
        for view, span in zip(series.views.by_name.values(), features.spans, strict=True):
            sums = BinSums(table[:, span], centred[:, span], timeline.lengths)
            for name, weights, variances in metrics_of(view, sums, series.labels):
                names.append(name)
                metrics.append(np.pad(weights, (span.start, features.n_features - span.stop)))
                weighted = sums.centred[:, weights > 0] * np.sqrt(weights[weights > 0])
                levels.append(FeatureSums(weighted, (weights @ variances) * timeline.lengths[None]))
        scan = Scan.of(PairSums.stack(levels), timeline, names)
        return cls(series, int(edges[0]), centred, np.array(metrics), scan)

    def evidence(self, values: Array) -> tuple[Array, Array]:
        """Return each cut's row, and the evidence for a change there.

        That is by how many standard deviations the cut passes a typical largest value.
        """
        observed = self.scan.by_window(self.scan.scheme.observed())[:, 0]
        cuts = self.scan.windows[:, 1]
        n_levels = len(self.metrics)
        null = (values[1:] if len(values) > 2 else values)[:, :n_levels]
        spread = null.std(axis=0)
        spread[spread <= self.scan.tolerance()[:n_levels]] = np.inf
        best = np.full(cuts.max() + 1, -np.inf)
        np.maximum.at(best, cuts, ((observed - null.mean(axis=0)) / spread).max(axis=1))
        return self.first_row + self.scan.scheme.edges[1:-1], best[1:]

    def locate(self, values: Array) -> int:
        """Return the first unit after the change, from the sharpest step among the best levels."""
        observed = self.scan.by_window(self.scan.scheme.observed())[:, 0]
        scores = standardize(values, self.scan.tolerance())[0].reshape(2, -1).max(axis=0)
        levels = np.argsort(-scores)[:3]
        window = self.scan.windows[observed[:, levels[0]].argmax()].tolist()
        return max(self._step(window, self.metrics[level]) for level in levels)[1]

    def _step(self, window: list[int], metric: Array) -> tuple[float, int]:
        """Return the strength and unit of the best least-squares step in row scores near a cut."""
        (start, cut, stop), series, timeline = window, self.series, self.scan.scheme
        # The bins at the cut would pull it towards their observed edge, so they teach nothing.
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
