"""From a column of any frame library's dtype to a flat NumPy array."""

from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array


def series_values(series: Any) -> Array:
    """One entry for each row of a narwhals series. A cell that holds several stays one object."""
    if series.implementation.is_pandas():
        native = series.to_native()
        if isinstance(native.dtype, np.dtype):
            return np.asarray(native.to_numpy())
        if native.dtype.name in ("str", "string"):
            return np.asarray(native.array, dtype=object)
        if hasattr(native.array, "to_dense"):
            return np.asarray(native.array.to_dense())
    if series.dtype in (nw.Struct, nw.Array):
        return np.fromiter(series.to_list(), dtype=object, count=len(series))
    if series.dtype in (nw.Int128, nw.UInt128):
        series = series.cast(nw.Float64)
    if series.implementation.is_pyarrow() and series.dtype == nw.Categorical:
        native = series.to_native()  # whose own conversion makes a null the last category
        return np.asarray(native.cast(native.type.value_type).to_numpy())
    return np.asarray(series.to_numpy())


def declared_order(series: Any) -> list[Any] | None:
    """The categories of an ordered categorical, the least first."""
    native = series.to_native()
    if series.implementation.is_polars():
        return list(native.dtype.categories) if series.dtype == nw.Enum else None
    if series.implementation.is_pyarrow():
        is_ordered = getattr(native.type, "ordered", False)
        return native.combine_chunks().dictionary.to_pylist() if is_ordered else None
    return list(native.dtype.categories) if getattr(native.dtype, "ordered", False) else None
