"""Uses of pipelines and searches that void a p-value, or that may."""

import dis
import inspect
import math
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags

from .._notices import warn
from .._typing import Array
from .callers import Surroundings, surroundings
from .dask_collections import is_dask
from .tables import as_table, is_flat

_USE_TUNED_TEST = (
    "a p-value on the same rows would be too small. Let TunedTest keep rows apart for the test: "
    "TunedTest(search_or_pipeline).fit(X, y).test()."
)
#: So many rows stand for those that a search saw.
_N_CHECKSUMS = 2048
#: This leaves ten rows for each of five folds. With four, a fold often cannot be scored at all.
_LEAST_ROWS_TO_RANK = 50


class LeakWarning(UserWarning):
    """Something before a test may have learned from the labels of the tested rows.

    If you know that it did not, filter this warning.
    """


def refuse_half_transformed(around: Surroundings, X: Any, y: Any) -> None:
    """Refuse two samples in a pipeline, which would transform the first and not the second.

    This is for tests of homogeneity.
    """
    if around.steps and y is not None and (is_flat(X) or not is_flat(y)):
        raise ValueError(
            "A Pipeline transforms only its first argument, so with pipeline.fit(Y, Z) the "
            "samples would always differ. Pool them first:\n\n"
            "    X, labels = stack_samples(Y, Z)\n"
            "    pipeline.fit(X, labels)[-1].test()\n\n"
            "If the second argument holds labels already, pass it 1-D, as df['label'], beside a "
            "2-D X."
        )


def guard(test: Any, X: Any, y: Any, *, compares_samples: bool) -> dict[str, Any]:
    """Return the attributes by which a test that is now being fitted knows of a leak.

    `_leak` is certain, and `_doubt` is not. `_chosen` outlasts this fit, to recognize its rows.
    """
    around, chosen = surroundings(test), getattr(test, "_chosen", None)
    leak = doubt = None
    if compares_samples:
        refuse_half_transformed(around, X, y)
    rows = X if around.rows is None else around.rows
    if around.search is not None:
        _check_scores(around.search)
        chosen = type(around.search).__name__, _row_checksums(rows)
    if chosen is not None:
        name, searched = chosen
        current = _row_checksums(rows) if around.search is None else searched
        if around.search is not None or (len(searched) and np.array_equal(searched, current)):
            leak = f"{name} chose this test for these rows, so {_USE_TUNED_TEST}"
        elif _share_rows(searched, current):
            doubt = f"{name} seems to have chosen this test for some of these rows."
    doubt = f"{doubt} If so, {_USE_TUNED_TEST}" if doubt else doubt_about(around.steps)
    return {"_leak": leak, "_doubt": doubt, "_chosen": chosen}


def doubt_about(steps: list[Any]) -> str | None:
    """Return a warning if one of the steps before a test may have learned from the targets."""
    for step in filter(_may_use_targets, steps):
        name = type(step.estimator if isinstance(step, FrozenEstimator) else step).__name__
        return f"{name} may have learned from these rows' targets. If so, {_USE_TUNED_TEST}"
    return None


def _check_scores(search: Any) -> None:
    """Refuse a search that scored no candidate, and warn of one that began with too few rows.

    scikit-learn turns errors in `score` into warnings, and then picks the first candidate.
    """
    if math.isnan(getattr(search, "best_score_", 0.0)):
        raise ValueError(
            f"{type(search).__name__} could not score any candidate; its warnings say why. Pass "
            "error_score='raise' to see the first error by itself."
        )
    is_halving_rows = getattr(search, "resource", None) == "n_samples"
    if is_halving_rows and search.min_resources_ < _LEAST_ROWS_TO_RANK:
        warn(
            f"{type(search).__name__} began with {search.min_resources_} rows, too few to rank "
            f"tests by, and may have dropped the best. Pass min_resources={_LEAST_ROWS_TO_RANK} "
            "or more."
        )


def _row_checksums(data: Any) -> Array:
    """Return sorted checksums of some rows, or none for data that only an earlier step can read."""
    texts: list[Any] = []
    with suppress(ValueError, TypeError):
        table = as_table([] if is_dask(data) else data, "X")
        table = table.take(np.arange(0, len(table), 1 + len(table) // _N_CHECKSUMS))
        if table.is_sparse:
            texts = (table.data @ np.sqrt(np.arange(1, table.n_columns + 1))).tolist()
        else:
            columns = range(0, table.n_columns, 1 + table.n_columns // 32)
            texts = list(zip(*(table.column(j).tolist() for j in columns), strict=True))
    return np.sort([zlib.crc32(ascii(text).encode()) for text in texts])


def _share_rows(searched: Array, current: Array) -> bool:
    """Return whether several checksums recur, of rows so distinct that they would not by chance."""
    are_distinct = len(np.unique(searched)) >= 0.95 * len(searched)
    return are_distinct and len(np.intersect1d(searched, current)) >= 3


def _may_use_targets(step: Any) -> bool:
    """Return whether a step may learn from the targets. One that cannot be inspected may."""
    try:
        return _uses_targets(step)
    except Exception:
        return True


def _uses_targets(step: Any) -> bool:
    if isinstance(step, list | tuple):  # the parts of a Pipeline or a ColumnTransformer
        return any(map(_uses_targets, step))
    if isinstance(step, FrozenEstimator):
        return _uses_targets(step.estimator)
    if not hasattr(step, "fit"):
        return False
    if type(step).__module__.partition(".")[0] == "sklearn_cheapperm":
        return hasattr(step, "get_support")  # Of ours, only the screen learns from them.
    if hasattr(step, "__sklearn_tags__") and get_tags(step).target_tags.required:
        return True
    if hasattr(step, "score_func"):  # SelectKBest and its kin do not declare what they need.
        return _reads_argument(step.score_func, 1)
    methods = (getattr(type(step), n, None) for n in ("fit", "fit_transform", "fit_resample"))
    readers = [
        method
        for method in methods
        if method and "TransformerMixin" not in method.__qualname__ and _reads_argument(method, 2)
    ]
    if any(not method.__module__.startswith("sklearn.") for method in readers):
        return True
    # scikit-learn's own steps do declare it, but may hand the targets on to their parts.
    return bool(readers) and _uses_targets(list(step.get_params(deep=False).values()))


def _reads_argument(function: Any, position: int) -> bool:
    """Return whether a function's code mentions a positional argument, or True if unknown."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None or inspect.ismethod(function) or position >= code.co_argcount:
        return True
    name = code.co_varnames[position]
    operands = (i.argval for i in dis.get_instructions(code) if "LOAD_FAST" in i.opname)
    # One instruction may load two variables, and then names them in a tuple.
    is_loaded = any(name in op if isinstance(op, tuple) else name == op for op in operands)
    return is_loaded or name in code.co_cellvars
