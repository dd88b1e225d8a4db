"""The arguments of `fit` in memory, with each row still beside its target and its IDs."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from .dask_collections import gather, is_dask, warn_if_shuffled_apart
from .ids import Groups, is_label
from .tables import is_flat

Method = TypeVar("Method", bound=Callable[..., Any])

#: What the manual and scikit-learn call the data, in the order in which it is passed.
_DATA_NAMES = ("X", "Y", "y", "Z", "labels")


def also_named_y_and_z(method: Method) -> Method:
    """Let a method of (X, y) take them as the manual calls them too: (Y, Z) or (X, labels)."""

    @wraps(method)
    def wrapper(self: Any, *data: Any, **keywords: Any) -> Any:
        if "groups" in keywords:
            raise TypeError(
                f"{method.__name__} takes no groups. Pass clusters=groups for rows that belong "
                "together, as in GroupKFold; or strata=groups to compare rows only within their "
                "group. The groups to be compared are the second argument: fit(X, labels)."
            )
        named = [name for name in _DATA_NAMES if name in keywords]
        if not set(named) <= {"X", "y"}:
            data += tuple(keywords.pop(name) for name in named)
            if len(data) != 2:
                raise TypeError(
                    f"{method.__name__} takes two sets of data, as (Y, Z) or as (X, labels); got "
                    f"{len(data)}. Pool more than two samples with stack_samples."
                )
        return method(self, *data, **keywords)

    return cast(Method, wrapper)


def gather_arguments(
    X: Any, y: Any, groups: Groups, *, may_be_samples: bool = False, is_paired: bool = False
) -> tuple[Any, Any, Groups]:
    """Compute all Dask collections among them together. If `may_be_samples`, X and y may be two."""
    ids = {name: _arrays_in(given) for name, given in groups.items() if not is_label(given)}
    arrays = [array for parts in ids.values() for array in parts]
    if not any(map(is_dask, [X, y, *arrays])):
        return X, y, groups

    are_samples = may_be_samples and y is not None and (is_flat(X) or not is_flat(y))
    if is_paired or not are_samples:
        warn_if_shuffled_apart(X, y, "X and y")
    for name, parts in ids.items():
        for rows, part in zip([X, y], parts, strict=False):
            warn_if_shuffled_apart(rows, part, f"The rows and their {name}")

    X, y, *arrays = gather(X, y, *arrays)
    groups, remaining = dict(groups), iter(arrays)
    for name, parts in ids.items():
        computed = [next(remaining) for _ in parts]
        groups[name] = computed[0] if len(computed) == 1 else computed
    return X, y, groups


def _arrays_in(given: Any) -> list[Any]:
    """Return the arrays in an argument of IDs: one, or one for each of two samples."""
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and not any(map(is_label, given))
    return list(given) if is_pair else [given]
