"""Binary segmentation: each side of a change is scanned in turn, at its share of alpha."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._engine.schemes.runs import MOST_ROWS, clear_autocorrelation
from ..._engine.statistics.scan import Scan
from ..._engine.verdict.ranking import judge
from ..._engine.verdict.rounds import Rounds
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

    def cuts(self, whole: Interval, values: Array, known: Sequence[int]) -> list[Cut]:
        """Find the changes beside those that are `known`, in order, by binary segmentation.

        `values` are the permuted ones of the scan of the whole series.
        """
        if not known:
            units = slice(0, self.n_units)
            pvalue = judge(whole.scan, values, self.alpha, None).pvalue
            return self._confirm(sorted(self._split(whole, units, values, pvalue)), units)
        cuts = []
        for start, stop in pairwise([0, *known, self.n_units]):
            margin = 1 + (stop - start) // _AUTO_BINS
            units = slice(start + margin, stop - margin)
            cuts += self._confirm(sorted(self._search(units, 0.0)), units)
        return cuts

    def _split(
        self, interval: Interval, units: slice, values: Array, pvalue: float
    ) -> Iterator[Cut]:
        """Yield an interval's change, if its p-value allows one, and those on either side of it."""
        if pvalue > self.alpha:
            return
        cut = interval.locate(values)
        yield Cut(cut, pvalue)
        # Rows beside the cut may belong to the other side.
        margin = (units.stop - units.start) // interval.scan.scheme.n_bins // 2
        for side in (slice(units.start, cut - margin), slice(cut + margin, units.stop)):
            yield from self._search(side, pvalue)

    def _search(self, units: slice, least_pvalue: float) -> Iterator[Cut]:
        """Yield the changes in a part of the series, which is tested at its share of alpha."""
        share = (units.stop - units.start) / self.n_units
        level = self.alpha * share
        if units.stop - units.start < _LEAST_UNITS or level < _LEAST_LEVEL:
            return
        part = self.scan(units, math.ceil(_AUTO_BINS * max(share, 0.5)))

        def attempt(n_permutations: int) -> tuple[float, Array]:
            values = self.permute(part.scan, n_permutations)
            return judge(part.scan, values, level, None).pvalue, values

        uncorrected, values = Rounds.to_reach(level, least=self.n_permutations).run_one(attempt)
        yield from self._split(part, units, values, max(least_pvalue, uncorrected / share))

    def _confirm(self, found: list[Cut], units: slice) -> list[Cut]:
        """Place each change anew between its neighbours, and drop it if nothing is there.

        A cut that was drawn off its place by a second change leaves the true one to be found twice.
        """
        if len(found) < 2:
            return found
        kept: list[Cut] = []
        stops = [*(cut.unit for cut in found[1:]), units.stop]
        for cut, stop in zip(found, stops, strict=True):
            start = kept[-1].unit if kept else units.start
            margin = (stop - start) // _AUTO_BINS
            part = self.scan(slice(start + margin, stop - margin), _AUTO_BINS // 2)
            values = self.permute(part.scan, math.ceil(10 / self.alpha) - 1)
            result = judge(part.scan, values, self.alpha, None)
            if result.reject:
                kept.append(Cut(part.locate(values), cut.pvalue))
            elif not result.can_reject:
                kept.append(cut)
        return kept or [min(found, key=lambda cut: cut.pvalue)]


def warn_if_autocorrelated(series: Series, change_points: Array) -> None:
    """Warn if wide sparse rows, whose memory is not taken out, are autocorrelated.

    Each segment is centred first, since changes would pass for a memory.
    """
    rows = series.encoder.matrix(series.values[:MOST_ROWS], compact=True)
    columns = rows[:, :: -(-rows.shape[1] // 64)].toarray()
    segments = np.split(columns, change_points[change_points < len(columns)])
    centred = np.vstack([segment - segment.mean(axis=0) for segment in segments])
    if not series.has_periods and (strongest := clear_autocorrelation(centred)) > 0.2:
        warn(
            f"The rows are autocorrelated ({strongest:.2f} at lag 1), so some changes may be "
            "false. Memory is not taken out of wide sparse rows: make them dense columns first, as "
            "with TruncatedSVD, or name long periods as clusters."
        )
