"""Binary segmentation: each side of a change is scanned in turn, at its share of alpha."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.schemes.runs import MOST_ROWS, run_length
from ..._engine.statistics.scan import Scan
from ..._engine.verdict.permutation import is_within_reach, permutation_counts
from ..._engine.verdict.ranking import judge
from ..._inputs.ids import Ids
from ..._inputs.parameters import is_integer
from ..._notices import warn
from ..._typing import Array
from .scan import Interval, Series

_AUTO_BINS = 128
#: An interval is searched if it has this many rows or periods, and a level no smaller than this.
_LEAST_UNITS, _LEAST_LEVEL = 6, 1e-4


class Cut(NamedTuple):
    unit: int  # the first row, or period, after a change
    pvalue: float


@dataclass(frozen=True, eq=False)
class Search:
    series: Series
    alpha: float
    n_bins: int | str | None
    n_permutations: int
    permute: Callable[[Scan, int], Array]

    @property
    def n_units(self) -> int:
        return len(self.series.edges) - 1

    def scan(self, units: slice, auto_bins: int = _AUTO_BINS) -> Interval:
        if self.n_bins is None:
            return Interval.of(self.series, units, units.stop - units.start)
        return Interval.of(
            self.series, units, self.n_bins if is_integer(self.n_bins) else auto_bins
        )

    def cuts(self, whole: Interval, values: Array) -> list[Cut]:
        """All changes in order, given the scan of the whole series and its permuted values."""
        pvalue = judge(whole.scan, values, self.alpha, None).pvalue
        return self._confirm(sorted(self._split(whole, slice(0, self.n_units), values, pvalue)))

    def _split(
        self, interval: Interval, units: slice, values: Array, pvalue: float
    ) -> Iterator[Cut]:
        """An interval's change, if its p-value allows one, and those on either side of it."""
        if pvalue > self.alpha:
            return
        cut = interval.locate(values)
        yield Cut(cut, pvalue)
        # Rows beside the cut may belong to the other side.
        margin = (units.stop - units.start) // interval.scan.scheme.n_bins // 2
        for side in (slice(units.start, cut - margin), slice(cut + margin, units.stop)):
            share = (side.stop - side.start) / self.n_units
            level = self.alpha * share
            if side.stop - side.start < _LEAST_UNITS or level < _LEAST_LEVEL:
                continue
            part = self.scan(side, math.ceil(_AUTO_BINS * max(share, 0.5)))
            for count in permutation_counts(level, self.n_permutations):
                values = self.permute(part.scan, count)
                uncorrected = judge(part.scan, values, level, None).pvalue
                if not is_within_reach(uncorrected, count, level):
                    break
            yield from self._split(part, side, values, max(pvalue, uncorrected / share))

    def _confirm(self, found: list[Cut]) -> list[Cut]:
        """Place each change anew between its neighbours, and drop it if nothing is there.

        A cut that was drawn off its place by a second change leaves the true one to be found twice.
        """
        if len(found) < 2:
            return found
        kept: list[Cut] = []
        stops = [*(cut.unit for cut in found[1:]), self.n_units]
        for cut, stop in zip(found, stops, strict=True):
            start = kept[-1].unit if kept else 0
            margin = (stop - start) // _AUTO_BINS
            part = self.scan(slice(start + margin, stop - margin), _AUTO_BINS // 2)
            values = self.permute(part.scan, math.ceil(10 / self.alpha) - 1)
            result = judge(part.scan, values, self.alpha, None)
            if result.reject:
                kept.append(Cut(part.locate(values), cut.pvalue))
            elif not result.can_reject:
                kept.append(cut)
        return kept or [min(found, key=lambda cut: cut.pvalue)]


def warn_if_autocorrelated(series: Series, change_points: Array, bin_length: int) -> None:
    """Look between the changes, which would themselves pass for autocorrelation."""
    ends = np.array([0, *change_points, series.edges[-1]])
    longest = np.diff(ends).argmax()
    start, stop = ends[longest], ends[longest + 1]
    has_periods = len(series.edges) <= series.edges[-1]
    if stop - start < 100 or has_periods:
        return
    values = series.values[start : min(stop, start + MOST_ROWS)]
    length = run_length([series.encoder.matrix(values, compact=True)])
    if length > max(2 * bin_length, 6):
        warn(
            f"The rows are so autocorrelated that a bin should span {length:,} of them, not "
            f"{bin_length:,}, so some changes may be false. Lower n_bins, name long periods "
            "as clusters, or remove the trend and the seasons first."
        )


def period_edges(ids: Ids) -> Array:
    """The first row of each period, and then the number of rows."""
    starts = np.flatnonzero(np.diff(ids.codes, prepend=-1))
    if len(starts) > len(ids.values):
        again = np.flatnonzero(np.bincount(ids.codes[starts]) > 1)[0]
        raise ValueError(
            f"The cluster {ids.name(again)} comes back after another, but here clusters are "
            "periods, whose rows are consecutive. Sort the rows by time, and number the periods."
        )
    if len(starts) < 2:
        raise ValueError("All rows are in one of the clusters, so there is no order to test.")
    return np.append(starts, len(ids.codes))
