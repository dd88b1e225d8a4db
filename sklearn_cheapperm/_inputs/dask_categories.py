"""One set of categories for all partitions of a Dask frame, each of which may know only its own."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v1 as nw

#: The pandas dtype of each categorical column, by its label.
Dtypes = dict[Any, Any]


def categorical_dtypes(part: Any) -> Dtypes:
    """Return the dtypes of the categorical columns of one computed partition, by label."""
    if nw.dependencies.is_pandas_series(part):
        dtypes = {part.name: part.dtype}
    elif nw.dependencies.is_pandas_dataframe(part):
        dtypes = dict(part.dtypes.items())
    else:
        return {}
    return {label: dtype for label, dtype in dtypes.items() if dtype.name == "category"}


def common_dtypes(partitions: Sequence[Dtypes]) -> Dtypes:
    """Return the dtype that each column would have in memory, where the partitions disagree."""
    common = {}
    for label in {label for dtypes in partitions for label in dtypes}:
        found = [dtypes[label] for dtypes in partitions if label in dtypes]
        if len(found) < len(partitions) or not all(_is_same(dtype, found[0]) for dtype in found):
            common[label] = _union(found, label)
    return common


def _is_same(first: Any, second: Any) -> bool:
    return bool(first.ordered == second.ordered and first.categories.equals(second.categories))


def _union(dtypes: Sequence[Any], label: Any) -> Any:
    lists = [dtype.categories for dtype in dtypes if len(dtype.categories)]
    if not lists:
        return dtypes[0]
    is_ordered = any(dtype.ordered for dtype in dtypes)
    categories = lists[0].append(lists[1:]).unique()
    if all(values.is_monotonic_increasing for values in lists):  # as `astype` leaves them
        categories = categories.sort_values()
    elif is_ordered:
        categories = max(lists, key=len)
        if not all(categories[categories.isin(values)].equals(values) for values in lists):
            raise ValueError(
                f"The Dask partitions disagree on the order of the categories in {label!r}. "
                "Declare it for all of them: .astype(pandas.CategoricalDtype([...], ordered=True))."
            )
    return type(dtypes[0])(categories, ordered=is_ordered)
