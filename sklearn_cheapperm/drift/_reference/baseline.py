"""A fitted detector's state: how to read and view a table, and what to compare it with."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._engine.parallel import Runner
from ..._engine.schemes.bins import Bins
from ..._engine.sums.pairs import check_table
from ..._inputs.seeds import stream
from ..._inputs.tables import Table
from ..._storage import storable
from ..._typing import Array
from .._reading.checksums import row_checksums
from .._reading.reader import Encoded, Reader
from .._reading.sampling import lowest
from .._reading.sources import Source, map_partitions
from .._views.choose import Views
from .design import Design, Held, Layout
from .overlap import Overlap
from .sample import Sample
from .split import Split

_ALL_SET_ASIDE = (
    "The batch holds only rows or clusters that the detector set aside to learn from. Those would "
    "stand out even without drift, so it cannot be judged. Give new clusters IDs of their own."
)


@storable("Baseline")
@dataclass(frozen=True, eq=False)
class Baseline:
    """All that batches are compared with."""

    reader: Reader
    views: Views
    split: Split
    design: Design
    capacity: int  # in held rows
    n_seen: int = 0
    sample: Sample = field(default_factory=Sample.empty)
    aside_checksums: Array = field(default_factory=lambda: np.zeros(0, np.uint64))
    #: Rows are known again at this precision. In "float32" they may have been stored so meanwhile.
    checksum_dtype: str = "float64"
    moves_with_time: bool = False  # as far as `fit` could see

    @property
    def seed(self) -> int:
        return self.split.seed

    @property
    def held(self) -> Held:
        return Held(self.sample, self.views, self.split)

    def extended(self, source: Source, runner: Runner) -> Self:
        """Return a baseline whose reference also has the rows of this source."""
        job = _Job(
            baseline=replace(self, sample=Sample.empty()),
            runner=runner if isinstance(source, Table) else Runner(1),
            highest_key=self.split.highest_held_key(self.capacity / len(source)),
            overlap=self._overlap if self.n_seen else None,
        )
        parts = map_partitions(source, _sample_of_chunk, job, self.n_seen)
        earlier = [self.sample] if self.n_seen else []
        sample = Sample.merge([*earlier, *parts], self.capacity, self.seed)
        if self.design.n_bins is None:
            check_table(1, sample.n_rows)
        sample = self.design.with_sums(sample, self.views, runner)
        return replace(self, sample=sample, n_seen=self.n_seen + len(source))

    def lay_out(self, batch: Encoded, runner: Runner) -> Layout:
        """Put the held rows and a batch into bins."""
        rows = self._overlap.fresh_rows(batch, stream(self.seed, "overlap"))
        if len(rows) < min(2, len(batch)):
            return Layout.immovable(self.sample.rows, batch, self.views, runner, _ALL_SET_ASIDE)
        return self.design.lay_out(self.held, batch, rows, runner)

    def bins_for(self, batch: Table) -> Bins:
        """Return the bins that a batch would get, at the least cost."""
        by_size = self.design.bins_by_size(self.sample, len(batch))
        return by_size or self.lay_out(self.reader.read(batch), Runner()).bins

    def without_repeats(self, batch: Encoded, earlier: Sequence[Encoded]) -> Encoded:
        """Return a batch less the rows that it shares with earlier ones, as sliding windows do."""
        if not earlier:
            return batch
        checksums = row_checksums(Encoded.join(earlier).as_given, self.checksum_dtype)
        overlap = Overlap.of(checksums, self._held_checksums, None, self.checksum_dtype)
        return batch.take(overlap.fresh_rows(batch, stream(self.seed, "overlap")))

    @cached_property
    def _overlap(self) -> Overlap:
        clusters = self.split.aside_clusters
        return Overlap.of(self.aside_checksums, self._held_checksums, clusters, self.checksum_dtype)

    @cached_property
    def _held_checksums(self) -> Array:
        return np.sort(row_checksums(self.sample.rows.as_given, self.checksum_dtype))


class _Job(NamedTuple):
    baseline: Baseline
    runner: Runner
    highest_key: float  # Partitions send back only the rows that stand a chance to be held.
    overlap: Overlap | None  # for a later chunk, which may bring back rows that were set aside


def _sample_of_chunk(job: _Job, table: Table, start: int) -> Sample:
    baseline = job.baseline
    encoded = baseline.reader.read(table)
    rows, keys = baseline.split.remaining(encoded.clusters, start, len(table))
    if job.overlap is not None:
        is_fresh = np.isin(rows, job.overlap.fresh_rows(encoded, stream(baseline.seed, "overlap")))
        rows, keys = rows[is_fresh], keys[is_fresh]
    totals = baseline.design.chunk_totals(baseline.views, encoded.values, rows, job.runner)
    may_be_held = np.flatnonzero(keys <= job.highest_key)
    if encoded.clusters is None:  # In the order of their keys, the rows are copied only once.
        may_be_held = may_be_held[lowest(keys[may_be_held], baseline.capacity)]
    sent = rows[may_be_held]
    sample = Sample(encoded.take(sent), keys[may_be_held], start + sent, len(rows), totals)
    return Sample.merge([sample], baseline.capacity, baseline.seed)
