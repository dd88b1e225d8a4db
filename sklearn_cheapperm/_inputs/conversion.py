"""Later rows in the container and the dtypes of earlier ones, for the user's own estimators.

An estimator may read the hour of a date, its ticks, or the code of a category. So equal values in
another zone, unit or order of categories would get other answers.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from .categories import factorize, one_of_each
from .dtypes import arrow_column
from .frames import in_unit_of_polars
from .keys import category_keys
from .kinds import as_objects, kinds_in
from .tables import Table, in_container_of
from .values import is_missing


def example_of(table: Table) -> Table:
    """Return a few rows that show the table's types, and what each column holds for a gap."""
    rows = {0}
    for position in range(table.n_columns if table.is_frame else 0):
        missing = is_missing(table.column(position))
        rows |= {int(missing.argmin()), int(missing.argmax())}
    return table.take(np.array(sorted(rows)))


def in_types_of(example: Table, table: Table) -> Table:
    """Return the table in the container and the dtypes of an example with the same columns.

    New categories come after the example's. A column stays as it is if the example's dtype cannot
    hold its values, as with text or fractions among integers. Only precision may be lost.
    """
    converted = in_container_of(example, table)
    if not example.is_frame:
        return converted
    is_same_library = table.is_frame and table.data.implementation is example.data.implementation
    columns = []
    for position, name in enumerate(example.data.columns):
        template = example.data.get_column(name)
        if is_same_library and _has_type_of(template, converted.data.get_column(name)):
            continue
        with suppress(Exception):  # Each library has its own errors for a cast that fails.
            native = _column_like(template, example.column(position), table.column(position))
            columns.append(nw.from_native(native, series_only=True).alias(name))
    if not columns:
        return converted
    return replace(converted, data=nw.maybe_reset_index(converted.data).with_columns(columns))


def _has_type_of(template: Any, series: Any) -> bool:
    """Return whether two series of one library have one dtype, down to the order of categories."""
    if _dtype(template) != _dtype(series):
        return False
    categories = _categories(template)
    return categories is None or bool(categories.equals(_categories(series)))


def _dtype(series: Any) -> Any:
    native = series.to_native()
    return native.type if series.implementation.is_pyarrow() else native.dtype


def _categories(series: Any) -> Any:
    """Return the categories that a column declares, in its library's own container, or None."""
    if (column := arrow_column(series)) is not None:
        return column.combine_chunks().dictionary if hasattr(column.type, "index_type") else None
    is_declared = series.implementation.is_pandas() or series.dtype == nw.Enum
    return getattr(_dtype(series), "categories", None) if is_declared else None


def _column_like(template: Any, known: Array, values: Array) -> Any:
    """Return the values as a native column of the template's type, whose own values are `known`."""
    library = nw.get_native_namespace(template)
    if _categories(template) is not None:
        return _categorical(template, values)
    known_gaps, missing = is_missing(known), is_missing(values)
    _refuse_other_values(template.dtype, known[~known_gaps], values[~missing])
    if template.implementation.is_pandas() and arrow_column(template) is None:
        gap = known[known_gaps][0] if known_gaps.any() else np.nan
        return _pandas_series(values, missing, _dtype(template), gap)
    # polars and Arrow tell NaN from null, and a step that fills one passes over the other.
    if template.dtype.is_float() and known_gaps.any() and not template.null_count():
        missing = np.zeros(len(values), dtype=bool)
    if template.implementation.is_polars():
        return _polars_series(values, missing, _dtype(template))
    column = _arrow_array(values, missing, arrow_column(template).type)
    return _from_arrow(column, library)


def _refuse_other_values(dtype: Any, known: Array, values: Array) -> None:
    """Refuse values that a cast to this narwhals dtype would change, or would parse."""
    kinds, known_kinds = kinds_in(values), kinds_in(known)
    if known_kinds and not (kinds <= known_kinds or kinds | known_kinds <= {"numbers", "booleans"}):
        raise TypeError(f"Expected {known_kinds}; got {kinds}.")
    if dtype.is_integer() or dtype == nw.Boolean:
        in_numpy = "bool" if dtype == nw.Boolean else str(dtype).lower()
        with np.errstate(invalid="ignore"):
            if (values.astype(in_numpy) != values).any():
                raise ValueError(f"{dtype} cannot hold all of the numbers.")


def _categorical(template: Any, values: Array) -> Any:
    """Return the values with the template's categories under their codes, and new ones after."""
    library, declared = nw.get_native_namespace(template), _categories(template)
    inverse = factorize(values)
    distinct = one_of_each(values, inverse)
    places = {key: code for code, key in enumerate(category_keys(as_objects(_listed(declared))))}
    codes = np.array([places.get(key, -1) for key in category_keys(distinct)], dtype=np.int64)
    is_new = (codes < 0) & ~is_missing(distinct)
    codes[is_new] = len(declared) + np.arange(is_new.sum())
    codes, new = codes[inverse], distinct[is_new]

    if template.implementation.is_polars():
        categories = library.Series([*declared, *new], dtype=library.String)
        rows = library.Series(np.where(codes < 0, np.nan, codes), nan_to_null=True)
        return categories.gather(rows.cast(library.UInt32)).cast(library.Enum(categories))
    none_missing = np.zeros(len(new), dtype=bool)
    if (column := arrow_column(template)) is not None:
        arrow = nw.dependencies.get_pyarrow()
        added = _arrow_array(new, none_missing, declared.type)
        return _from_arrow(
            arrow.DictionaryArray.from_arrays(
                arrow.array(codes, mask=codes < 0).cast(column.type.index_type),
                arrow.concat_arrays([declared, added]),
                ordered=column.type.ordered,
            ),
            library,
        )
    if len(new):
        added = _pandas_series(new, none_missing, declared.dtype, np.nan)
        declared = declared.append(library.Index(added, dtype=declared.dtype))
    return library.Series(library.Categorical.from_codes(codes, declared, _dtype(template).ordered))


def _listed(categories: Any) -> list[Any]:
    return list(categories.to_pylist() if hasattr(categories, "to_pylist") else categories)


def _pandas_series(values: Array, missing: Array, dtype: Any, gap: Any) -> Any:
    pandas = nw.dependencies.get_pandas()
    if dtype.kind == "M":
        moments = pandas.to_datetime(pandas.Series(values), utc=True)
        return moments.dt.tz_convert(getattr(dtype, "tz", None)).astype(dtype)
    if dtype == np.dtype(object):
        # NumPy makes plain integers of nanoseconds, and pandas would make moments of days.
        is_fine = values.dtype in (np.dtype("M8[ns]"), np.dtype("m8[ns]"))
        cells = np.array((pandas.Series(values) if is_fine else values).astype(object))
        cells[missing] = gap
        return pandas.Series(cells, dtype=object)
    if isinstance(dtype, np.dtype) and dtype.kind in "biu" and missing.any():
        return pandas.Series(np.where(missing, np.nan, values).astype(np.float64))
    series = pandas.Series(values)
    return (series.mask(missing, np.nan) if values.dtype.kind == "O" else series).astype(dtype)


def _polars_series(values: Array, missing: Array, dtype: Any) -> Any:
    polars = nw.dependencies.get_polars()
    if values.dtype.kind == "O" or missing.all():
        series = polars.Series(np.where(missing, np.array(None), values.astype(object)).tolist())
    else:
        series = polars.Series(in_unit_of_polars(values)).scatter(np.flatnonzero(missing), None)
    return series.cast(dtype)


def _arrow_array(values: Array, missing: Array, dtype: Any) -> Any:
    arrow = nw.dependencies.get_pyarrow()
    if missing.all():
        return arrow.nulls(len(values), dtype)
    array = arrow.array(values, mask=missing)
    return array.cast(dtype, safe=not arrow.types.is_temporal(dtype))


def _from_arrow(array: Any, library: Any) -> Any:
    """Return an Arrow array as a column of Arrow itself, or of pandas."""
    if hasattr(library, "chunked_array"):
        return library.chunked_array([array])
    return library.Series(library.arrays.ArrowExtensionArray(array))
