"""The user's own kernels and metrics, which are tried on a few rows before they are used.

A function may take two rows, as `pairwise_kernels` expects, or two blocks of rows, as `SVC`
does. Nothing but a call tells the two apart.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel as GaussianProcessKernel

from ..._inputs.objects import holds_objects, object_rows
from ..._inputs.parameters import is_sequence
from ..._inputs.tables import Table
from ..._inputs.values import as_numbers, take
from ..._notices import ignoring, warn
from ..._typing import Array, Rows
from ...kernels import BlockKernel
from .base import Kernel
from .pairwise import BlockFunction, SklearnKernel, call_on_blocks, checked_values
from .scaling import largest

#: The two trial blocks differ in length, so that no other shape passes for their matrix.
_FIRST, _SECOND, _BOTH = slice(0, 7), slice(7, 16), slice(0, 16)
#: Values that differ by less than this share of the largest differ only by rounding.
_ROUNDING = 1e-3


def are_own_functions(choice: Any) -> bool:
    """Return whether a `kernel` or `metric` is one or more functions that may take any rows."""
    choices = list(choice) if is_sequence(choice) else [choice]
    return bool(choices) and all(map(_is_own_function, choices))


def _is_own_function(choice: Any) -> bool:
    if isinstance(choice, GaussianProcessKernel):
        return not choice.requires_vector_input
    module = getattr(getattr(choice, "func", choice), "__module__", None) or ""
    return callable(choice) and not module.startswith("sklearn.metrics")


def wants_objects(choice: Any, tables: Sequence[Table], parameters: Any = None) -> bool:
    """Return whether the user's functions are to get the tables' cells as they are.

    Records and ordered categories can be read as numbers too, for a function that needs them so.
    """
    if not (are_own_functions(choice) and holds_objects(tables)):
        return False
    if takes_rows(choice, object_rows(tables), parameters):
        return True
    try:
        for table in tables:
            as_numbers(table)
    except (TypeError, ValueError):
        return True  # The function's own error will then tell what is wrong.
    return False


def takes_rows(choice: Any, rows: Rows, parameters: Any = None) -> bool:
    """Return whether each of the functions gives numbers for these rows."""
    functions = list(choice) if is_sequence(choice) else [choice]
    keywords = parameters if isinstance(parameters, Mapping) else {}
    return all(
        any(_try(form, rows) is not None for form in _both_forms(function, keywords))
        for function in functions
    )


def as_blocks(function: Any, parameters: Mapping[str, Any], rows: Rows, name: str) -> Any:
    """Return a `BlockKernel` if the function takes blocks, and else a loop over pairs of rows."""
    if isinstance(function, BlockKernel):
        return _bound(function, parameters)
    on_blocks, on_pairs = _both_forms(function, parameters)
    block_values, pair_values = _try(on_blocks, rows), _try(on_pairs, rows)
    if block_values is None and pair_values is None:
        raise ValueError(
            f"The {name} failed on the data. Given two rows, it must return a finite number: "
            f"{_fault(on_pairs, rows)}. Given two blocks of rows, it must return their matrix: "
            f"{_fault(on_blocks, rows)}."
        )
    if block_values is None:
        return on_pairs
    return on_blocks if pair_values is None or _agree(pair_values, block_values) else on_pairs


def review(kernel: Kernel, rows: Rows, name: str, *, is_distance: bool) -> None:
    """Refuse a kernel that learns from its blocks, and warn of one that is upside down."""
    gram = kernel.bind(rows, _trial_positions(rows))
    [square] = gram.tile(_BOTH, _BOTH)
    [corner] = gram.tile(_FIRST, _SECOND)
    if not _agree(square[_FIRST, _SECOND], corner, scale=largest(square)):
        raise ValueError(
            f"The {name} gives two rows another value beside other rows, so it would tell the "
            "samples apart by itself. If it estimates a bandwidth or a scale, compute that once "
            "from all rows, and pass it in."
        )
    # No positive definite kernel, and no negative distance, has a diagonal below its mean.
    if square.diagonal().mean() < square.mean() - _ROUNDING * largest(square):
        warn(_UPSIDE_DOWN[is_distance].format(name))


_UPSIDE_DOWN = {
    False: (
        "The {} is smaller for a row with itself than with other rows, as a distance is. Used as "
        "a kernel, a distance hides every difference. Pass it as the metric of CheapEnergyTest or "
        "CheapDistanceCovarianceTest. If it is a similarity with an empty diagonal, fill that in."
    ),
    True: (
        "The {} is larger for a row with itself than with other rows, as a kernel is. Used as a "
        "distance, a kernel hides every difference. Pass it as the kernel of CheapMMDTest or "
        "CheapHSICTest."
    ),
}


def _both_forms(function: Any, parameters: Mapping[str, Any]) -> tuple[Any, Any]:
    return _bound(BlockKernel(function), parameters), SklearnKernel(function, parameters)


def _bound(kernel: BlockKernel, parameters: Mapping[str, Any]) -> BlockKernel:
    return BlockKernel(partial(kernel.function, **parameters)) if parameters else kernel


def _trial_positions(rows: Rows) -> Array:
    return np.linspace(0, rows.shape[0] - 1, _BOTH.stop).astype(np.intp)


def _trial_values(function: BlockFunction, rows: Rows) -> Array:
    some = take(rows, _trial_positions(rows))
    first, second = some[_FIRST], some[_SECOND]
    shape = (first.shape[0], second.shape[0])
    with ignoring(Warning), np.errstate(all="ignore"):
        return checked_values(lambda: call_on_blocks(function, first, second), shape, "function")


def _try(function: BlockFunction, rows: Rows) -> Array | None:
    try:
        return _trial_values(function, rows)
    except Exception:  # A function may fail in any way on what it was not written for.
        return None


def _fault(function: BlockFunction, rows: Rows) -> str:
    """Return the first line of what goes wrong, in the function's own words if it raises."""
    try:
        _trial_values(function, rows)
    except Exception as error:
        return str(error.__cause__ or error).partition("\n")[0].rstrip(".:")
    return "it fails only at times"


def _agree(first: Array, second: Array, scale: float | None = None) -> bool:
    scale = largest(first) if scale is None else scale
    return bool(np.abs(first - second).max() <= _ROUNDING * scale)
