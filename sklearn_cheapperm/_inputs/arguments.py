"""The arguments of `fit` in memory, with each row still beside its target and its IDs."""

from typing import Any

from .dask_collections import gather, is_dask, warn_if_shuffled_apart
from .ids import Groups, is_label
from .tables import is_flat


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
    """IDs come as one array, or as one for each of two samples."""
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and not any(map(is_label, given))
    return list(given) if is_pair else [given]
