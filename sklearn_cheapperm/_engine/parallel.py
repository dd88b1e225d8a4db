"""Running the pieces of a job anywhere with the same result.

The pieces and the order in which their sums are added depend on the data's shape alone,
so `n_jobs` and the backend change no digit.
"""

import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config

from .._notices import import_extra
from .._threads import one_blas_thread
from .pieces import spans

T = TypeVar("T")
Shared = TypeVar("Shared")
Item = TypeVar("Item")


@dataclass(frozen=True)
class Runner:
    """Where work runs, and whether it shows a progress bar."""

    n_jobs: int | None = None
    verbose: bool = False

    def map(
        self,
        function: Callable[[Shared, Item], T],
        shared: Shared,
        items: Sequence[Item],
        *,
        prefer: str = "threads",
        unit: str = "piece",
    ) -> Iterator[T]:
        """Yield `function(shared, item)` for each item, in order.

        Loop over the iterator without naming it: Ctrl-C then drops it, which cancels the rest.
        """
        return self.shown(self._results(function, shared, items, prefer), len(items), unit)

    def shown(self, items: Iterator[T], total: int | None, unit: str) -> Iterator[T]:
        """Yield the items, with a progress bar if one was asked for."""
        if not self.verbose:
            return items
        tqdm = import_extra("tqdm.auto", extra="progress", purpose="verbose=True").tqdm
        shown: Iterable[T] = tqdm(items, total=total, unit=unit)
        return iter(shown)

    def _results(
        self, function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any], prefer: str
    ) -> Iterator[T]:
        backend, _ = get_active_backend(prefer=prefer)
        client = getattr(backend, "client", None)
        _, configured = get_active_backend()  # Asking for threads would reset this to 1.
        if client is None:
            n_jobs = backend.effective_n_jobs(self.n_jobs or configured or 1)
        else:  # A worker that waited for the cluster might be waiting for itself.
            n_jobs = 1 if self.n_jobs == 1 or is_in_worker() else -1
        if len(items) <= 1 or n_jobs == 1:
            return (_run(function, shared, [item])[0] for item in items)
        function = partial(_configured, get_config(), function)
        if client is not None:
            return _on_dask(client, function, shared, items)
        if getattr(backend, "uses_threads", False):
            return _on_threads(n_jobs, function, shared, items)
        # A process is sent `shared` with each batch, so it gets a few large ones.
        return_as = "generator" if backend.supports_return_generator else "list"
        parallel = Parallel(n_jobs, prefer=prefer, return_as=return_as, batch_size=1)
        batches = _batches(items, 16 * n_jobs)
        return chain.from_iterable(parallel(delayed(_run)(function, shared, b) for b in batches))


def is_in_worker() -> bool:
    """Return whether this thread runs a task of a Dask cluster."""
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    return hasattr(state, "execution_state")


def _configured(config: Any, function: Callable[[Any, Any], T], shared: Any, item: Any) -> T:
    """Call `function(shared, item)` under the given scikit-learn configuration.

    scikit-learn's configuration belongs to a thread, and must be carried to any other.
    """
    with config_context(**config):
        return function(shared, item)


def _batches(items: Sequence[Any], count: int) -> list[Sequence[Any]]:
    return [items[span] for span in spans(slice(0, len(items)), -(-len(items) // count))]


def _run(function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any]) -> list[T]:
    with one_blas_thread():
        return [function(shared, item) for item in items]


def _on_threads(
    n_threads: int, function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any]
) -> Iterator[T]:
    # joblib's own pool polls for results every 10 ms, which is a large part of a quick fit.
    with one_blas_thread(), ThreadPoolExecutor(n_threads) as pool:
        try:
            yield from pool.map(partial(function, shared), items)
        finally:  # Ctrl-C may come while the pieces are still being handed out.
            pool.shutdown(cancel_futures=True)


def _on_dask(
    client: Any, function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any]
) -> Iterator[T]:
    # joblib would scatter to one worker, whose loss cancels every task. With a copy on each,
    # the scheduler reruns what a lost worker held.
    if n_threads := sum(client.nthreads().values()):
        [copy] = client.scatter([Parcel(shared)], broadcast=True, hash=False)
    else:  # Only a task makes an adaptive cluster start a worker.
        copy = client.submit(lambda parcel: parcel, Parcel(shared), pure=False)
    batches = _batches(items, 16 * max(1, n_threads))
    futures = [client.submit(_open, copy, Parcel((function, b)), pure=False) for b in batches]
    try:
        while futures:
            yield from futures[0].result()
            del futures[0]
    finally:
        client.cancel([*futures, copy])


class Parcel:
    """Hides its content from Dask, which would search it for keys and misalign its arrays."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __getstate__(self) -> Any:
        cloudpickle = import_extra("cloudpickle", extra="dask", purpose="The Dask backend")
        return cloudpickle.dumps(self.content, protocol=4)

    def __setstate__(self, state: bytes) -> None:
        self.content = pickle.loads(state)


def _open(shared: Parcel, task: Parcel) -> list[Any]:
    function, items = task.content
    return _run(function, shared.content, items)
