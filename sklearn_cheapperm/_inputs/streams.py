"""Tables that are not in memory, and come in chunks: from DuckDB, a lazy polars frame or Arrow."""

import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import narwhals.stable.v1 as nw

from .._notices import import_extra


def is_stream(data: Any) -> bool:
    """Return whether this is a DuckDB relation, a polars LazyFrame, or only an Arrow stream."""
    if _is_relation(data) or nw.dependencies.is_polars_lazyframe(data):
        return True
    if not hasattr(type(data), "__arrow_c_stream__") or hasattr(type(data), "__array__"):
        return False
    return nw.from_native(data, eager_only=True, allow_series=True, pass_through=True) is data


def refuse_stream(data: Any, name: str) -> None:
    """Refuse a stream where a table in memory is needed. None of it is read."""
    if not is_stream(data):
        return
    way = f"pyarrow.table({name})" if name.isidentifier() else "pyarrow.table"
    if _is_relation(data):
        way = ".df() or .pl()"
    elif nw.dependencies.is_polars_lazyframe(data):
        way = ".collect()"
    raise ValueError(
        f"{name} is a {type(data).__name__}, which only HistoryDriftDetector reads in chunks. "
        f"Bring it into memory with {way}, after drawing a random sample if it is too large."
    )


@dataclass(frozen=True, eq=False)
class Stream:
    """A user's stream, under the name that errors use."""

    name: str
    data: Any
    #: Its chunks, where reading them has begun.
    begun: Generator[Any, None, None] | None = None

    @property
    def may_be_spent(self) -> bool:
        """Whether it may have no rows left after it has been read once."""
        is_query = _is_relation(self.data) or nw.dependencies.is_polars_lazyframe(self.data)
        return not (is_query or isinstance(self.data, Path))

    def chunks(self, n_rows: int) -> Generator[Any, None, None]:
        """Yield frames of about so many rows."""
        if self.begun is not None:
            yield from self.begun
            return
        if nw.dependencies.is_polars_lazyframe(self.data):
            yield from _collected(self.data, n_rows)
            return
        reader = self._reader(n_rows)
        try:
            yield from _regrouped(reader, n_rows)
        finally:
            # After an error, a second try must not take the rest of the rows for all of them.
            for _ in reader if self.may_be_spent else ():
                pass

    @contextmanager
    def repeatable(self) -> Iterator["Stream"]:
        """Give a stream that can be read again. One that may be spent goes to a temporary file."""
        if not self.may_be_spent:
            yield self
            return
        arrow = _arrow()
        with tempfile.TemporaryDirectory() as folder:
            path, reader = Path(folder, "rows.arrow"), self._reader(0)
            with arrow.ipc.new_stream(str(path), reader.schema) as file:
                for batch in reader:
                    file.write_batch(batch)
            yield Stream(self.name, path)

    def _reader(self, n_rows: int) -> Any:
        arrow, data = _arrow(), self.data
        if isinstance(data, Path):
            return arrow.ipc.open_stream(arrow.OSFile(str(data)))
        if _is_relation(data):
            has_new_name = hasattr(type(data), "to_arrow_reader")
            return data.to_arrow_reader(n_rows) if has_new_name else data.fetch_arrow_reader(n_rows)
        return arrow.RecordBatchReader.from_stream(data)


def _is_relation(data: Any) -> bool:
    return type(data).__name__ == "DuckDBPyRelation"


def _arrow() -> Any:
    return import_extra("pyarrow", extra="arrow", purpose="Reading DuckDB or an Arrow stream")


def _collected(frame: Any, n_rows: int) -> Iterator[Any]:
    if not hasattr(frame, "collect_batches"):  # before polars 1.34
        return iter([frame.collect()])
    batches: Iterable[Any] = frame.collect_batches(chunk_size=n_rows)
    return iter(batches)


def _regrouped(batches: Iterable[Any], n_rows: int) -> Iterator[Any]:
    """Yield Arrow tables, each of as many record batches as make so many rows."""
    waiting, n_waiting = [], 0
    for batch in batches:
        waiting.append(batch)
        n_waiting += batch.num_rows
        if n_waiting >= n_rows:
            yield _arrow().Table.from_batches(waiting)
            waiting, n_waiting = [], 0
    if n_waiting:
        yield _arrow().Table.from_batches(waiting)
