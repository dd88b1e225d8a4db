"""Dask collections as lazy partitions, and gathered.

After a merge or a shuffle, Dask may put the rows in another order each time that it computes them.
So collections whose rows belong together are read from one graph, in one computation.
"""

import re
from collections.abc import Sequence
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from scipy import sparse

from .._notices import import_extra, warn
from .dask_categories import categorical_dtypes, common_dtypes

#: The names of Dask's tasks that collect rows in whichever order they arrive.
_UNORDERED_TASK = re.compile("diskshuffle-|p2pshuffle-|hashjoinp2p-")


def import_dask(module: str = "dask") -> Any:
    return import_extra(module, extra="dask", purpose="Reading Dask collections")


def is_dask(data: Any) -> bool:
    """Return whether this is a Dask array, series or data frame."""
    return hasattr(type(data), "to_delayed")


def is_dask_array(data: Any) -> bool:
    """Return whether this is a Dask array.

    The class is asked, as a frame would answer with a column of that name.
    """
    return is_dask(data) and hasattr(type(data), "rechunk")


def lazy_partitions(*collections: Any) -> list[list[Any]]:
    """Return each collection's partitions of whole rows, as Delayed objects with shared sources."""
    collections = tuple(map(_in_whole_rows, collections))
    flatten = import_dask("dask.core").flatten
    if len(collections) == 1:
        parts = collections[0].to_delayed()
        return [parts.ravel().tolist() if isinstance(parts, np.ndarray) else parts]
    # `to_delayed` would optimize each alone, and so give each its own copy of a common shuffle.
    tasks = {key: task for data in collections for key, task in data.__dask_graph__().items()}
    layer = f"together-{import_dask('dask.base').tokenize(*collections)}"
    graph = import_dask("dask.highlevelgraph").HighLevelGraph.from_collections(layer, tasks)
    delayed = import_dask("dask.delayed").Delayed
    return [
        [delayed(key, graph, layer=layer) for key in flatten(data.__dask_keys__())]
        for data in collections
    ]


def gather(*arguments: Any) -> list[Any]:
    """Return the arguments, with the Dask collections among them computed together."""
    places = [place for place, data in enumerate(arguments) if is_dask(data)]
    gathered = list(arguments)
    if places:
        partitions = lazy_partitions(*(arguments[place] for place in places))
        for place, parts in zip(places, import_dask().compute(*partitions), strict=True):
            gathered[place] = join_partitions(parts)
    return gathered


def join_partitions(parts: Sequence[Any]) -> Any:
    """Join computed partitions into one table of their kind."""
    first = parts[0]
    if isinstance(first, list):
        return [row for part in parts for row in part]
    if sparse.issparse(first):
        return sparse.vstack(parts)
    if not _is_pandas(first):
        library: Any = np.ma if any(map(np.ma.isMaskedArray, parts)) else np
        return library.concatenate(parts)
    filled = [part for part in parts if len(part)] or [first]  # An empty one may lack the dtypes.
    if dtypes := common_dtypes(list(map(categorical_dtypes, filled))):
        filled = [part.astype(dtypes) for part in filled]
    return nw.get_native_namespace(first).concat(filled)


def warn_if_shuffled_apart(first: Any, second: Any, names: str) -> None:
    """Warn if two arguments are paired by position, but only one went through some shuffle."""
    if second is not None and _unordered_tasks(first) != _unordered_tasks(second):
        warn(
            f"{names} are paired by position, but do not come from the same Dask merge or "
            "shuffle, after which the order of the rows is arbitrary. Unless both were then sorted "
            "by a unique key, the result is wrong. Pass columns of one Dask data frame, with no "
            ".values, .to_dask_array() or .compute(); or call .persist() on that frame first."
        )


def _unordered_tasks(data: Any) -> set[str]:
    keys = data.__dask_graph__() if is_dask(data) else ()
    names = {key[0] if isinstance(key, tuple) else key for key in keys}
    return {name for name in names if _UNORDERED_TASK.match(str(name))}


def _in_whole_rows(data: Any) -> Any:
    return data.rechunk(dict.fromkeys(range(1, data.ndim), -1)) if is_dask_array(data) else data


def _is_pandas(data: Any) -> bool:
    libraries = nw.dependencies
    return libraries.is_pandas_like_dataframe(data) or libraries.is_pandas_like_series(data)
