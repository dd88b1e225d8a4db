"""A summary in the user's own words and units."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._typing import Array
from ..._model.scoring import ScoreUnit
from ..._reading.numbers import Numbers
from ..defects.case import percent
from ..judgement import Judgement
from ..judging.blocks import Gauge, as_shares
from ..judging.categories import N_FOR_USUAL, N_SLOTS, CategoryGauge
from ..judging.numbers import IS_CUT_ABOVE, LEAST_SPREAD, NumberGauge
from ..judging.summaries import Summaries
from ..plan import Plan
from ..sums.period import Period
from ..sums.tally import Keys

_SHARES = {
    "missing": "share of missing values",
    "whole": "share of whole numbers",
    "negative": "share of negative values",
    "zero": "share of zeros",
    "new": "share of new values",
    "segment rows": "share of all rows",
}
#: A deviation has three digits, so from a larger one the usual value cannot be worked out.
_MOST_PRECISE = 50


class Scale(NamedTuple):
    """How one summary is shown."""

    name: str
    #: The reverse of the transform that the summary is measured in.
    in_units: Callable[[Array], Array] = as_shares
    show: Callable[[float], str] = percent


class Reading:
    """One summary of a judged period."""

    def __init__(self, plan: Plan, judgement: Judgement, position: int) -> None:
        summaries = Summaries.of(plan)
        block = summaries.block_numbers[position]
        self._plan, self._judgement, self._position = plan, judgement, position
        self._place_in_block = position - int(summaries.block_numbers.searchsorted(block))
        self._gauge: Gauge = judgement.comparison.gauges[block]
        self.summary = summaries.catalogue.summaries[position]

    @property
    def words(self) -> str:
        """The summary's value beside the usual one."""
        scale, judgement = self.scale, self._judgement
        if np.isnan(judgement.comparison.values[self._position]):
            return "no values to tell by"
        if self._is_extreme:
            [value], (_, bound) = self._extremes([self._judgement.record.period]), self._known_range
            side = "most" if self.summary.kind == "highest" else "least"
            return f"{scale.name} {scale.show(value)}, usually at {side} {scale.show(bound)}"
        value = judgement.comparison.values[self._position]
        deviation = judgement.observed.deviations[self._position]
        is_precise = abs(deviation) < _MOST_PRECISE
        usual = value - deviation if is_precise else judgement.comparison.expected[self._position]
        now, before = map(scale.show, scale.in_units(np.array([value, usual])).tolist())
        if self.summary.kind == "rows":
            return f"{self._judgement.record.period.n_rows:,} rows, usually {before}"
        colon = ":" * (self.summary.kind == "below")  # Its name ends in a number.
        return f"{scale.name}{colon} {now}, usually {before}"

    def curve(self, n_periods: int) -> dict[str, Any]:
        """Return the summary in the latest periods, with its usual band."""
        judgement, position = self._judgement, self._position
        records = [*judgement.earlier, judgement.record]
        shown = [i for i, each in enumerate(records) if each.is_whole or each is records[-1]]
        shown, table = shown[-n_periods:], judgement.standing.table
        periods, scale = [records[i].period for i in shown], self.scale
        if self._is_extreme:
            values = self._extremes(periods)
            ends = np.repeat(np.array(self._known_range)[:, None], len(shown), axis=1)
        else:
            if self.summary.kind == "new":
                measured = np.array([float(records[i].novelties[position]) for i in shown])
            else:
                measured = self._gauge.measure(periods).values[:, self._place_in_block]
            margins = judgement.observed.thresholds[position] * table.units[shown, position]
            margins[np.isinf(margins)] = np.nan
            expected = measured - table.deviations[shown, position]
            values = scale.in_units(measured)
            ends = scale.in_units(np.array([expected - margins, expected + margins]))
        return {
            "name": scale.name,
            "labels": [period.label for period in periods],
            "values": values.tolist(),
            "low": ends.min(axis=0).tolist(),
            "high": ends.max(axis=0).tolist(),
        }

    @property
    def scale(self) -> Scale:
        kind, gauge, watched = self.summary.kind, self._gauge, self._plan.model
        if kind == "rows":
            return Scale("number of rows", lambda logs: np.exp(logs.clip(max=50)), "{:,.0f}".format)
        if kind == "score" and watched is not None:
            unit = ScoreUnit.of(watched.model.scoring)
            return Scale(unit.name, lambda x: -unit.sign * watched.spread * x, "{:.3g}".format)
        if kind == "correlation":
            return Scale(kind, lambda angles: (np.tanh(angles) / 0.95).clip(-1, 1), "{:.2f}".format)
        if kind == "association":
            return Scale(kind, lambda values: values.clip(0, 1), "{:.2f}".format)
        if kind == "segment level":
            codec = self._plan.codecs[self.summary.columns[0]]
            assert isinstance(codec, Numbers)
            scale, name = codec.scale or 1.0, "mean against the other segments"
            return Scale(name, lambda scores: scale * scores, _with_sign)
        if kind == "variety":
            return Scale("share of the commonest value", _commonest_share)
        if isinstance(gauge, CategoryGauge) and kind != "new":
            return Scale(self._name_of_category(gauge))
        if isinstance(gauge, NumberGauge) and kind not in _SHARES:
            return self._scale_of_numbers(gauge)
        return Scale(_SHARES[kind])

    def _name_of_category(self, gauge: CategoryGauge) -> str:
        columns, column = gauge.block.columns, self.summary.columns[0] - gauge.block.columns.offset
        if self.summary.cell > N_SLOTS:
            return "share of the commonest of the less usual values"
        if self.summary.cell == N_SLOTS:
            return "share of the less usual values"
        key = gauge.slots[gauge.block.positions.searchsorted(column), self.summary.cell]
        checksum = Keys(len(columns.codecs)).categories(key)
        periods = [self._judgement.record.period, *gauge.earlier[:N_FOR_USUAL]]
        names = {key: name for period in periods for key, name in period.names.items()}
        return f"share of {columns.codecs[column].show(float(checksum), names)}"

    def _scale_of_numbers(self, gauge: NumberGauge) -> Scale:
        kind, cell, columns = self.summary.kind, self.summary.cell, gauge.block.columns
        show = columns.codecs[self.summary.columns[0] - columns.offset].show
        unit = gauge.units[self._row(gauge)]
        if kind == "level":
            return Scale("trimmed mean", lambda levels: unit * levels, show)
        if kind == "spread":
            name = "trimmed standard deviation"
            return Scale(name, lambda logs: unit * _spreads(logs), "{:.3g}".format)
        if self._is_extreme:
            return Scale(f"{kind} value", show=show)
        cut = Keys(len(columns.codecs)).numbers(gauge.cuts[self._row(gauge)] - IS_CUT_ABOVE)[cell]
        return Scale(f"share {'up to' if IS_CUT_ABOVE[cell] else 'below'} {show(float(cut))}")

    @property
    def _is_extreme(self) -> bool:
        return self.summary.kind in ("highest", "lowest")

    @property
    def _known_range(self) -> tuple[float, float]:
        """The far end of the baselines' range, and then the end that this summary is of."""
        gauge = self._gauge
        assert isinstance(gauge, NumberGauge)
        ends = float(gauge.lowest[self._row(gauge)]), float(gauge.highest[self._row(gauge)])
        return ends if self.summary.kind == "highest" else ends[::-1]

    def _extremes(self, periods: Sequence[Period]) -> Array:
        gauge = self._gauge
        assert isinstance(gauge, NumberGauge)
        kind, row = self.summary.kind, self._row(gauge)
        values = gauge.block.columns.stack(periods, lambda sums: getattr(sums, kind)[row], ())
        return np.where(np.isfinite(values), values, np.nan)

    def _row(self, gauge: NumberGauge) -> int:
        column = self.summary.columns[0] - gauge.block.columns.offset
        return int(gauge.block.positions.searchsorted(column))


def _with_sign(value: float) -> str:
    return f"{value:+,.0f}" if abs(value) >= 100 else f"{value:+.3g}"


def _spreads(logs: Array) -> Array:
    return np.asarray(np.maximum(np.exp(logs.clip(max=300)) - LEAST_SPREAD, 0))


def _commonest_share(logs: Array) -> Array:
    """Return the share of the commonest value from the variety, which stops just short of 0."""
    shares = 1 - np.exp(logs.clip(max=0))
    return np.where(shares >= 0.995 - 1e-9, 1.0, shares)
