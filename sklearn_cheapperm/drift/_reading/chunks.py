"""One pass over a table in chunks, wherever it lies: in memory, in Dask or behind a stream."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from joblib import effective_n_jobs

from ..._engine.parallel import Runner
from ..._engine.partitions import Partitioned
from ..._engine.pieces import spans
from ..._inputs.streams import Stream
from ..._inputs.tables import Table, as_table
from .sources import Source, first_rows, map_partitions

T = TypeVar("T")

#: A chunk has so many rows, or fewer if it would have more than so many values.
CHUNK_ROWS, _CHUNK_VALUES = 2**18, 2**23
#: So many rows of Dask partitions are fetched to look at.
_N_PEEKED = 10_000
#: So many outcomes are merged at once.
_N_MERGED = 8


@dataclass(frozen=True, eq=False)
class Pass(Generic[T]):
    """What is made of each chunk, and how such outcomes merge."""

    #: It gets a chunk, and the number of that one's first row.
    of_chunk: Callable[[Table, int], T]
    merge: Callable[[Sequence[T]], T]

    def over(self, source: Source | Stream, runner: Runner) -> T | None:
        """Return the outcome for all rows, or None if there are none."""
        if isinstance(source, Partitioned):
            return self._merged(map_partitions(source, Pass.over_partition, self))
        if isinstance(source, Table):
            return self._merged(runner.map(_run, self, _chunks_of(source, 0), unit="chunk"))
        with closing(source.chunks(CHUNK_ROWS)) as frames:
            outcomes = self._outcomes(_chunks_of_frames(frames, source.name), runner)
            return self._merged(runner.shown(outcomes, None, "chunk"))

    def over_partition(self, table: Table, start: int) -> T:
        """Return the outcome for a table that has rows, the first of which has this number."""
        outcome = self._merged(self.of_chunk(*chunk) for chunk in _chunks_of(table, start))
        assert outcome is not None
        return outcome

    def _outcomes(self, chunks: Iterator[tuple[Table, int]], runner: Runner) -> Iterator[T]:
        """Take only as many chunks from a stream as can be worked on at once."""
        while some := list(islice(chunks, effective_n_jobs(runner.n_jobs))):
            yield from Runner(runner.n_jobs).map(_run, self, some)

    def _merged(self, outcomes: Iterable[T]) -> T | None:
        waiting: list[T] = []
        for outcome in outcomes:
            waiting.append(outcome)
            if len(waiting) == _N_MERGED:
                waiting = [self.merge(waiting)]
        return self.merge(waiting) if waiting else None


@contextmanager
def peeking(source: Source | Stream) -> Iterator[tuple[Table | None, Source | Stream]]:
    """Give the first rows of a source, or None if it has none, and a source that still has them."""
    if not isinstance(source, Stream):
        count = CHUNK_ROWS if isinstance(source, Table) else _N_PEEKED
        yield first_rows(source, count) if len(source) else None, source
        return
    with closing(source.chunks(CHUNK_ROWS)) as frames:
        first = list(islice(filter(len, frames), 1))
        begun = (frame for frame in chain(first, frames))
        yield as_table(first[0], source.name) if first else None, replace(source, begun=begun)


def no_rows(stream: Stream) -> ValueError:
    """Return the error for a stream without rows."""
    advice = (
        " Such a stream can be read only once, so make a new one for each call. To say that no "
        "rows have come, pass an empty table."
    )
    return ValueError(f"There are no rows in {stream.name}.{advice * stream.may_be_spent}")


def _run(job: Pass[T], chunk: tuple[Table, int]) -> T:
    return job.of_chunk(*chunk)


def _chunks_of(table: Table, start: int) -> list[tuple[Table, int]]:
    """Return each chunk with the number of its first row, which its name tells for errors."""
    width = 1 if table.is_sparse else table.n_columns
    n_rows = min(CHUNK_ROWS, 1 + _CHUNK_VALUES // width)
    chunks = []
    for span in spans(slice(0, len(table)), n_rows):
        chunk, first = table if len(table) <= n_rows else table.rows(span), start + span.start
        name = f"{table.name} (counting from its row {first:,})" if first else table.name
        chunks.append((replace(chunk, name=name) if first else chunk, first))
    return chunks


def _chunks_of_frames(frames: Iterable[Any], name: str) -> Iterator[tuple[Table, int]]:
    start = 0
    for frame in frames:
        yield from _chunks_of(as_table(frame, name), start)
        start += len(frame)
