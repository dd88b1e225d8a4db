"""From a user's table to the periods in it, chunk by chunk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._engine.parallel import Runner
from ..._inputs.streams import Stream
from ..._inputs.tables import Table
from ..._typing import Array
from .._model.model import Model
from .._model.rows import Lottery, ModelRows
from .._reading.checksums import value_checksums
from .._reading.chunks import Pass, no_rows
from .._reading.reader import Encoded
from .._reading.sampling import draws_by_content, lowest
from .._reading.sources import Source
from .chunk import Chunk
from .header import Header
from .learning import learning_draws
from .plan import Plan
from .sums.coded import Groups
from .sums.period import Delivery, Fingerprints, Period, RowSample
from .time.clock_columns import Clock

#: The samples of a batch's periods have so many values in all. The oldest periods go without.
_MOST_SAMPLED_VALUES = 2**23


class Batch(NamedTuple):
    periods: list[Period]  # in the order of time
    n_rows: int
    n_after_until: int = 0
    n_timeless: int = 0

    @classmethod
    def merge(cls, parts: Sequence["Batch"]) -> "Batch":
        by_key: dict[float, list[Period]] = {}
        for part in parts:
            for period in part.periods:
                by_key.setdefault(period.key, []).append(period)
        periods, n_values = [], 0
        for _, copies in sorted(by_key.items(), reverse=True):
            if n_values > _MOST_SAMPLED_VALUES or not all(each.sample for each in copies):
                copies = [replace(each, sample=None) for each in copies]
            period = Period.merge(copies)
            periods.append(replace(period, deliveries=[period.whole]))
            n_values += period.sample.rows.width * len(period.sample.rows) if period.sample else 0
        _, *counts = zip(*parts, strict=True)
        return cls(periods[::-1], *map(sum, counts))

    def with_timeless_rows(self) -> "Batch":
        """Return the batch with its count of rows without a time noted in its largest period."""
        main = max(self.periods, key=lambda period: period.n_rows, default=None)
        if main is None or not self.n_timeless:
            return self
        noted = replace(main, shape=replace(main.shape, n_timeless=self.n_timeless))
        return self._replace(periods=[noted if each is main else each for each in self.periods])


class _Stamps(NamedTuple):
    """When each row of a chunk was."""

    keys: Array  # of its period
    clock: Clock
    label: Callable[[int], Any]  # of a row's period


@dataclass(frozen=True, eq=False, kw_only=True)
class Intake:
    """How the rows of one batch, or of `fit`, are summed."""

    plan: Plan
    model: Model | None
    #: A batch may have other columns than `fit` had, and rows without a time.
    header: Header | None = None
    #: Without times: the key of the first period, and into how many equal runs the rows are cut.
    first_key: float = 0.0
    rows_per_run: float = np.inf
    #: Rows from this time on are left out, and so are periods before this key.
    until: float = np.inf
    oldest_key: float = -np.inf
    #: Rows with a learning draw up to this have fitted the preprocessor, and are only counted.
    aside_draw: float | None = None
    y_labels: Array | None = None

    def read(self, source: Source | Stream, runner: Runner) -> Batch:
        batch = Pass(self._of_chunk, Batch.merge).over(source, runner)
        if batch is None and isinstance(source, Stream) and source.may_be_spent:
            raise no_rows(source)
        return (batch or Batch([], 0)).with_timeless_rows()

    def rows_of(self, table: Table, key: float) -> tuple[Encoded, Array]:
        """Return all rows of one period, and their positions in the table."""
        table, header = self._with_target(table), self.header or Header()
        stamps = self._stamps(header.conformed(table), 0)
        positions = np.flatnonzero((stamps.keys == key) & (stamps.clock.times < self.until))
        chunk = Chunk.read(self.plan, table.take(positions), header, stamps.clock.take(positions))
        return chunk.encoded(np.arange(len(positions))), positions

    def model_rows(self, table: Table, labels: Array) -> ModelRows:
        """Return a sample for the model of rows that belong to no period, and may have no times."""
        assert self.model is not None
        table, header = self._with_target(table), self.header or Header()
        clock = Clock(np.zeros(len(table)), np.zeros(len(table)))
        if self.plan.clock_columns:
            clock = self._stamps(header.conformed(table), 0).clock
        chunk = Chunk.read(self.plan, table, header, clock)
        draws = draws_by_content(chunk.checksums(), labels)
        lottery = Lottery(draws, draws, labels)
        winners = lottery.winners()
        won = header.for_model(table, self.plan, self.model).take(winners)
        return ModelRows.of(self.model, won, chunk.encoded(winners), lottery.take(winners))

    def _of_chunk(self, given: Table, start: int) -> Batch:
        given, header = self._with_target(given), self.header or Header()
        table = header.conformed(given)
        stamps = self._stamps(table, start)
        times = stamps.clock.times
        groups = Groups.of(stamps.keys, (times < self.until) & (stamps.keys >= self.oldest_key))
        batch = Batch([], len(table), int((times >= self.until).sum()), int(np.isnan(times).sum()))
        if not groups.members:
            return batch

        chunk = Chunk.read(self.plan, given, header, stamps.clock)
        of_values = chunk.checksums()
        # The date is no part of a row's checksum, so that yesterday's rows are known again today.
        checksums = of_values + value_checksums(times - stamps.keys, -1)
        of_model, labels = table, None
        if self.model is not None:
            of_model = header.for_model(given, self.plan, self.model)
            labels = self.model.labels_of(of_model, self.y_labels, start)
        new_names = {key: name for key, name in chunk.names.items() if key not in self.plan.names}
        summed = self._without_learning_rows(groups, table, times)
        all_sums = chunk.sums(self.plan, summed)
        for members, some, sums in zip(groups.rows(), summed.rows(), all_sums, strict=True):
            key, own_times, own = float(stamps.keys[members[0]]), times[members], checksums[some]
            span = float(own_times.min()), float(own_times.max())
            own_labels = None if labels is None else labels[some]
            draws = draws_by_content(own + value_checksums(np.array([key]), -2), own_labels)
            kept = lowest(draws, RowSample.size_for(chunk.encoded(some[:1]).width))
            period = Period(
                key,
                stamps.label(int(members[0])),
                [Delivery(len(members), *span, int(checksums[members].sum()))],
                *sums,
                fingerprints=Fingerprints.of_rows(own.view(np.int64)),
                shape=replace(
                    chunk.shape(self.plan, members, of_values[members]),
                    names=header.names(self.plan),
                ),
                sample=RowSample(chunk.encoded(some[kept]), draws[kept], start + some[kept]),
            )
            if self.model is not None and own_labels is not None:
                lottery = Lottery(draws, draws, own_labels)
                winners = lottery.winners()
                won, encoded = of_model.take(some[winners]), chunk.encoded(some[winners])
                rows = ModelRows.of(self.model, won, encoded, lottery.take(winners))
                period = replace(
                    period, model_rows=rows, label_checksum=_label_checksum(own, own_labels)
                )
            batch.periods.append(period.named(new_names))
        return batch

    def _with_target(self, table: Table) -> Table:
        return table if self.model is None else self.model.with_target(table)

    def _without_learning_rows(self, groups: Groups, table: Table, times: Array) -> Groups:
        """Return the rows to sum. Those that a preprocessor has seen look unlike new ones."""
        if self.aside_draw is None:
            return groups
        is_timeless = self.plan.calendar.kind == "batches"
        kept = self.plan.reader.schema.select(table, "X")
        is_fresh = learning_draws(kept, times * (not is_timeless)) > self.aside_draw
        has_none = np.bincount(groups.codes, is_fresh) == 0
        is_summed = (is_fresh | has_none[groups.codes]) & (groups.codes < len(groups.members))
        return Groups.of(groups.codes.astype(np.float64), is_summed)

    def _stamps(self, table: Table, start: int) -> _Stamps:
        calendar = self.plan.calendar
        if calendar.kind == "batches":
            keys = self.first_key + np.floor((start + np.arange(len(table))) / self.rows_per_run)
            return _Stamps(keys, Clock(keys, keys), label=lambda row: int(keys[row]))
        times = calendar.read(table, allows_gaps=self.header is not None)
        clock, filled = Clock(times.values, times.values), times
        if (is_timeless := np.isnan(times.values)).all():
            return _Stamps(times.values, clock, label=lambda row: None)
        if is_timeless.any():
            filled = times.filled_from(int(is_timeless.argmin()))
        keys, clock = calendar.keys(filled), Clock(times.values, calendar.wall_clock(filled))
        return _Stamps(keys, clock, lambda row: calendar.label(keys[row], times.as_given(row)))


def _label_checksum(checksums: Array, labels: Array) -> int:
    """Return a checksum of which row has which label, or 0 if none has any."""
    has_label = ~np.isnan(labels)
    products = (checksums[has_label] | np.uint64(1)) * value_checksums(labels[has_label], 0)
    return int(products.sum())
