"""Data frames of any library: each in a form that can be indexed, and several as one."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from .arrow import without_views
from .dtypes import declared_zone, has_common_dtype, in_native_order, series_values
from .kinds import is_missing_object


def indexable(data: Any) -> Any:
    """Return a frame or a series in types whose rows its library can take.

    The user's own is not changed.
    """
    if arrow := nw.dependencies.get_pyarrow():
        if isinstance(data, arrow.Array):
            data = arrow.chunked_array([data])
        if isinstance(data, arrow.ChunkedArray):
            return without_views(data)
        if isinstance(data, arrow.RecordBatch):
            data = arrow.Table.from_batches([data])
        if isinstance(data, arrow.Table):
            return _indexable_arrow(data)
    if pandas := nw.dependencies.get_pandas():
        if isinstance(data, pandas.Categorical):
            return pandas.Series(data)
        if isinstance(data, pandas.Series) and _is_awkward(data.dtype):
            return pandas.Series(_plain_array(data), data.index, name=data.name)
        if isinstance(data, pandas.DataFrame):
            return _indexable_pandas(data)
    return data


def frame_of(columns: dict[Any, Array], template: Any) -> Any:
    """Build a frame of the template's library from columns of values."""
    backend = template.implementation
    if backend.is_pandas():
        return nw.from_dict(columns, backend=backend)
    cells: dict[Any, Any] = dict(columns)
    for name, values in columns.items():
        if values.dtype.kind == "O":  # The others find a type only for a list.
            cells[name] = [None if is_missing_object(value) else value for value in values]
        elif backend.is_polars():
            cells[name] = in_unit_of_polars(values)
    return nw.from_dict(cells, backend=backend)


def in_unit_of_polars(values: Array) -> Array:
    """Return times in seconds as milliseconds, since polars has no such unit."""
    kind = values.dtype.kind
    is_in_seconds = kind in "mM" and np.datetime_data(values.dtype)[0] == "s"
    return values.astype(f"{kind}8[ms]") if is_in_seconds else values


def stack_frames(frames: Sequence[Any]) -> Any:
    """Stack frames of one library, with the same column names, on top of each other."""
    first = frames[0]
    natives = [_in_zones_of(first, frame).to_native() for frame in frames]
    library = nw.get_native_namespace(first)
    if first.implementation.is_polars():
        natives = _with_shared_enums(natives, library)
        return nw.from_native(library.concat(natives, how="vertical_relaxed"))
    if first.implementation.is_pyarrow():
        return nw.from_native(_stack_arrow(natives, library))
    if first.implementation.is_pandas():
        natives = _with_shared_dtypes(natives, library)
    return nw.concat([nw.from_native(native, eager_only=True) for native in natives])


def _stack_arrow(tables: list[Any], arrow: Any) -> Any:
    decimals = {f.name for table in tables for f in table.schema if arrow.types.is_decimal(f.type)}
    widened = []
    for table in tables:
        # Arrow would give integers the decimals' own precision, which may be too small.
        fields = [
            field.with_type(arrow.decimal128(20))
            if field.name in decimals and arrow.types.is_integer(field.type)
            else field
            for field in table.schema
        ]
        widened.append(table.cast(arrow.schema(fields)) if decimals else table)
    try:
        return arrow.concat_tables(widened, promote_options="permissive")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The tables have a column whose types Arrow cannot pool. Cast it to one type. {error}"
        ) from None


def _indexable_arrow(table: Any) -> Any:
    for position, column in enumerate(table.columns):
        if (plain := without_views(column)) is not column:
            table = table.set_column(position, table.field(position).name, plain)
    return table


def _indexable_pandas(frame: Any) -> Any:
    awkward = [j for j, dtype in enumerate(frame.dtypes.tolist()) if _is_awkward(dtype)]
    if awkward:
        frame = frame.copy(deep=False)
    for position in awkward:
        frame.isetitem(position, _plain_array(frame.iloc[:, position]))
    return frame


def _is_awkward(dtype: Any) -> bool:
    """Return whether a pandas dtype has a foreign byte order, or is Arrow's view or run type."""
    if isinstance(dtype, np.dtype):
        return not dtype.isnative
    name = str(getattr(dtype, "pyarrow_dtype", ""))
    return "_view" in name or "run_end_encoded" in name


def _plain_array(series: Any) -> Any:
    if isinstance(series.dtype, np.dtype):
        return in_native_order(series.to_numpy())
    return type(series.array)(without_views(series.array.__arrow_array__()))


def _in_zones_of(template: Any, frame: Any) -> Any:
    """Convert the frame's datetimes to the template's time zones. One with no zone is in UTC."""
    if frame is template:
        return frame
    wanted = template.schema
    for name, dtype in frame.schema.items():
        if dtype != nw.Datetime or wanted[name] != nw.Datetime:
            continue
        column, zone = frame.get_column(name), wanted[name].time_zone
        if dtype.time_zone == zone:
            continue
        if declared_zone(column) is None:
            column = column.dt.replace_time_zone("UTC")
        column = column.dt.convert_time_zone(zone or "UTC")
        frame = frame.with_columns(column if zone else column.dt.replace_time_zone(None))
    return frame


def _with_shared_enums(frames: list[Any], polars: Any) -> list[Any]:
    """Give unlike enums the categories of all, since polars would refuse to stack them."""
    shared = {}
    dtypes_by_column = zip(*(frame.dtypes for frame in frames), strict=True)
    for name, dtypes in zip(frames[0].columns, dtypes_by_column, strict=True):
        is_unlike = any(dtype != dtypes[0] for dtype in dtypes)
        if is_unlike and all(dtype == polars.Enum for dtype in dtypes):
            categories = polars.concat([dtype.categories for dtype in dtypes])
            shared[name] = polars.Enum(categories.unique(maintain_order=True))
    # A cast from one enum to another goes through text, which every release can do.
    casts = [polars.col(name).cast(polars.String).cast(enum) for name, enum in shared.items()]
    return [frame.with_columns(casts) for frame in frames] if casts else frames


def _with_shared_dtypes(frames: list[Any], pandas: Any) -> list[Any]:
    """Cast the frames' columns to shared dtypes, wherever stacking them would lose something.

    pandas would stack unlike categoricals as plain values, and unlike integers as floats.
    """
    shared = {}
    dtypes_by_column = zip(*(frame.dtypes.tolist() for frame in frames), strict=True)
    for name, dtypes in zip(frames[0].columns, dtypes_by_column, strict=True):
        if all(dtype == dtypes[0] for dtype in dtypes):
            continue
        if all(isinstance(dtype, pandas.CategoricalDtype) for dtype in dtypes):
            first, *others = (dtype.categories for dtype in dtypes)
            shared[name] = pandas.CategoricalDtype(first.append(others).unique())
            continue
        columns = [series_values(nw.from_native(f[name], series_only=True)) for f in frames]
        if all(dtype.kind in "iuf" for dtype in dtypes) and not has_common_dtype(columns):
            shared[name] = object
    return [frame.astype(shared) for frame in frames] if shared else frames
