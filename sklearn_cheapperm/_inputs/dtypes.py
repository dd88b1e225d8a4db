"""From a column of any frame library's dtype to a flat NumPy array, with no value changed."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from .arrow import arrow_values
from .kinds import as_objects

#: From here on, floats skip integers.
_FLOAT_LIMIT = 2.0**53


def series_values(series: Any) -> Array:
    """Return one entry for each row of a narwhals series. A cell of several stays one object."""
    if series.implementation.is_pandas():
        native = series.to_native()
        if isinstance(native.dtype, np.dtype):
            return in_native_order(np.asarray(native.to_numpy()))
        if native.dtype.name in ("str", "string"):
            return np.asarray(native.array, dtype=object)
        if hasattr(native.array, "to_dense"):
            return np.asarray(native.array.to_dense())
    if (column := arrow_column(series)) is not None:
        return arrow_values(column)
    dtype = series.dtype
    if dtype.is_float() and series.implementation.is_polars() and series.null_count():
        series = series.fill_null(np.nan)  # `to_numpy` would do so slowly, and hold the GIL.
    if dtype.is_float() or dtype == nw.String:
        return np.asarray(series.to_numpy())
    if dtype in (nw.Int128, nw.UInt128) and not _has_large_integers(series):
        series = series.cast(nw.Int64)
    if _needs_objects(series):
        return as_objects(series.to_list())
    values = np.asarray(series.to_numpy())
    if may_be_rounded(values):  # A null made floats of integers.
        values = np.full(len(series), None)
        values[~series.is_null().to_numpy()] = series.drop_nulls().to_numpy()
    return values


def dictionary_codes(series: Any) -> Array | None:
    """Return integers that are equal where the texts or categories are.

    The result is None unless the series' library has a quick way to find them.
    """
    native, library = series.to_native(), series.implementation
    if library.is_pandas():
        if native.dtype.name == "category":
            return np.asarray(native.array.codes)
        is_arrow_text = series.dtype == nw.String and hasattr(native.array, "__arrow_array__")
        # The hash table for Python's own strings would stop at a null character.
        if is_arrow_text and getattr(native.dtype, "storage", None) != "python":
            return np.asarray(native.array.factorize()[0], dtype=np.int32)
    elif library.is_polars() and series.dtype in (nw.String, nw.Categorical, nw.Enum):
        if series.dtype == nw.String:
            # Among a million texts, two share 64 bits in one table out of 30 million.
            return np.asarray(native.hash().to_numpy())
        return np.asarray((native.to_physical() + 0.0).fill_null(-1).to_numpy(), dtype=np.int64)
    elif library.is_pyarrow() and str(native.type) in ("string", "large_string"):
        return np.asarray(native.dictionary_encode().combine_chunks().indices.fill_null(-1))
    return None


def arrow_column(series: Any) -> Any:
    """Return the chunked array behind an Arrow column, or a pandas one of Arrow dtype; or None."""
    native, library = series.to_native(), series.implementation
    if library.is_pandas() and hasattr(native.dtype, "pyarrow_dtype"):
        return native.array.__arrow_array__()
    return native if library.is_pyarrow() else None


def declared_order(series: Any) -> list[Any] | None:
    """Return the categories of an ordered categorical, the least first; otherwise None."""
    native = series.to_native()
    if series.implementation.is_polars():
        return list(native.dtype.categories) if series.dtype == nw.Enum else None
    if (column := arrow_column(series)) is not None:
        is_ordered = getattr(column.type, "ordered", False)
        return column.combine_chunks().dictionary.to_pylist() if is_ordered else None
    return list(native.dtype.categories) if getattr(native.dtype, "ordered", False) else None


def declared_zone(series: Any) -> Any:
    """Return a column's time zone: a name, a tzinfo or None. Its values are read in UTC."""
    if (column := arrow_column(series)) is not None:
        return getattr(getattr(column.type, "value_type", column.type), "tz", None)
    dtype = series.to_native().dtype
    return getattr(dtype, "time_zone" if series.implementation.is_polars() else "tz", None)


def in_native_order(array: Array) -> Array:
    """Return the array in native byte order, with no order stated in its dtype.

    Compiled loops refuse any stated order, even the native one.
    """
    if array.dtype.byteorder not in "<>":
        return array
    native = array.dtype.newbyteorder("=")
    return array.astype(native, copy=False).view(native)


def may_be_rounded(values: Array) -> bool:
    """Return whether these are floats so large that they could not hold every integer."""
    if values.dtype != np.float64 or values.size == 0:
        return False
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return bool(max(-low, high) >= _FLOAT_LIMIT)


def stack_exactly(arrays: Sequence[Array]) -> Array:
    """Stack arrays on top of each other: as objects, where a common dtype would change a value."""
    if has_common_dtype(arrays):
        return np.concatenate(arrays)
    return np.concatenate([as_objects(array.ravel()).reshape(array.shape) for array in arrays])


def has_common_dtype(arrays: Sequence[Array]) -> bool:
    """Return whether the dtype that NumPy would choose holds all values as they are."""
    if len({array.dtype for array in arrays}) == 1:
        return True
    kinds = {array.dtype.kind for array in arrays}
    if kinds <= set("biuf"):
        integers = (array.astype(np.float64) for array in arrays if array.dtype.kind in "iu")
        return np.result_type(*arrays).kind != "f" or not any(map(may_be_rounded, integers))
    if kinds in ({"m"}, {"M"}):  # A finer unit has a shorter range.
        return _fit_one_unit(arrays)
    return len(kinds) == 1


def _fit_one_unit(arrays: Sequence[Array]) -> bool:
    try:
        dtype = np.result_type(*arrays)
        return all(
            np.array_equal(times.astype(dtype).astype(times.dtype), times, equal_nan=True)
            for times in arrays
        )
    except (OverflowError, TypeError):  # Some units have none in common, such as months and days.
        return False


def _has_large_integers(series: Any) -> bool:
    return bool(max(series.max() or 0, -(series.min() or 0)) >= _FLOAT_LIMIT)


def _needs_objects(series: Any) -> bool:
    """Return whether polars would spread each cell over several columns, or round its integers."""
    dtype = series.dtype
    if dtype != nw.List:
        return dtype in (nw.Struct, nw.Array, nw.Int128, nw.UInt128)
    while dtype == nw.List:
        dtype = dtype.inner
    if dtype not in (nw.Int64, nw.UInt64):
        return dtype in (nw.Struct, nw.Array, nw.Int128, nw.UInt128)
    entries = series.to_native()
    while entries.dtype.is_nested():
        entries = entries.filter(entries.list.len() > 0).list.explode()
    return entries.null_count() > 0 and _has_large_integers(entries)
