"""The Arrow types that Arrow itself cannot index, or cannot hand to NumPy unchanged."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from .kinds import as_objects


def without_views(column: Any) -> Any:
    """Return a chunked array with plain types in place of views and run-end encodings.

    polars exports such views.
    """
    plain = _plain_type(column.type)
    if plain == column.type:
        return column
    return _arrow().chunked_array([_converted(chunk, plain) for chunk in column.chunks], plain)


def arrow_values(column: Any) -> Array:
    """Return one entry for each row of a chunked array. A map becomes a dict, as in polars."""
    types = _arrow().types
    if types.is_dictionary(column.type):  # whose own conversion makes a null the last category
        column = column.cast(column.type.value_type)
    if any(types.is_map(part) or _is_uuid(part) for part in _parts(column.type)):
        return as_objects([_as_python(cell, column.type) for cell in column.to_pylist()])
    has_structs = any(map(types.is_struct, _parts(column.type)))
    if has_structs or types.is_fixed_size_list(column.type) or _would_round(column):
        return as_objects(column.to_pylist())
    return np.asarray(column.to_numpy())


def _arrow() -> Any:
    return nw.dependencies.get_pyarrow()


def _is_list(dtype: Any) -> bool:
    return "list" in str(dtype).partition("<")[0]


def _is_uuid(dtype: Any) -> bool:
    return getattr(dtype, "extension_name", None) == "arrow.uuid"


def _parts(dtype: Any) -> Iterator[Any]:
    """Yield an Arrow type, and all the types that are nested in it."""
    yield dtype
    for position in range(dtype.num_fields):
        yield from _parts(dtype.field(position).type)


def _would_round(column: Any) -> bool:
    """Return whether a null would turn integers, in lists or not, into floats that round them."""
    while _is_list(column.type):
        column = column.combine_chunks() if hasattr(column, "chunks") else column
        column = column.flatten()
    if not (_arrow().types.is_integer(column.type) and column.null_count):
        return False
    present = column.drop_null().to_numpy()
    return len(present) > 0 and max(int(present.max()), -int(present.min())) > 2**53


def _as_python(cell: Any, dtype: Any) -> Any:
    types = _arrow().types
    if cell is None:
        return None
    if _is_uuid(dtype):
        return cell if isinstance(cell, UUID) else UUID(bytes=cell)
    if types.is_map(dtype):
        return {key: _as_python(item, dtype.item_type) for key, item in cell}
    if types.is_struct(dtype):
        return {field.name: _as_python(cell[field.name], field.type) for field in dtype}
    return [_as_python(item, dtype.value_type) for item in cell] if _is_list(dtype) else cell


def _plain_type(dtype: Any) -> Any:
    arrow, name = _arrow(), str(dtype)
    if "_view" not in name and "run_end_encoded" not in name:
        return dtype
    if name == "string_view":
        return arrow.large_string()
    if name == "binary_view":
        return arrow.large_binary()
    if arrow.types.is_run_end_encoded(dtype):
        return _plain_type(dtype.value_type)
    if arrow.types.is_dictionary(dtype):
        return arrow.dictionary(dtype.index_type, _plain_type(dtype.value_type), dtype.ordered)
    if arrow.types.is_map(dtype):
        return arrow.map_(_plain_type(dtype.key_type), _plain_type(dtype.item_type))
    if arrow.types.is_struct(dtype):
        return arrow.struct([field.with_type(_plain_type(field.type)) for field in dtype])
    return arrow.large_list(_plain_type(dtype.value_type)) if _is_list(dtype) else dtype


def _converted(chunk: Any, plain: Any) -> Any:
    arrow = _arrow()
    if arrow.types.is_dictionary(chunk.type):
        categories = _converted(chunk.dictionary, plain.value_type)
        return arrow.DictionaryArray.from_arrays(chunk.indices, categories, ordered=plain.ordered)
    if "list_view" in str(chunk.type):  # which no release casts reliably
        return arrow.array(chunk.to_pylist(), plain)
    try:
        return chunk.cast(plain)
    except NotImplementedError:  # Each release of Arrow has more of these casts.
        return arrow.array(chunk.to_pylist(), plain)
