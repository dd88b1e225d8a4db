"""A table as the data frame that `set_output` asks for."""

from collections.abc import Sequence
from typing import Any

from .._inputs.tables import Table
from .._inputs.values import is_missing
from .._notices import import_extra

CONTAINERS = ("default", "pandas", "polars")


def as_frame(table: Table, labels: Sequence[Any], library: str) -> Any:
    """Return a table as a new frame with these labels. Changing it leaves the table as it was."""
    if table.is_sparse:
        raise ValueError(
            f"The transformer outputs a scipy sparse matrix, and {library.capitalize()} output "
            "does not support sparse data. Use set_output(transform='default'), or .toarray()."
        )
    module = import_extra(library, extra=library, purpose="set_output")
    if library == "pandas":
        rows = table.data.to_pandas() if table.is_frame else table.data
        frame = module.DataFrame(rows, copy=True).set_axis(labels, axis="columns")
        return frame if table.is_frame else frame.infer_objects()

    names = list(map(str, labels))  # polars has no others
    if table.is_frame:
        frame = table.data.to_polars().clone()
        frame.columns = names
        return frame
    if table.data.dtype.kind == "O":
        # Among text, polars would turn a NaN into the word "NaN".
        rows = table.data.copy()
        rows[is_missing(rows.ravel()).reshape(rows.shape)] = None
        return module.DataFrame(rows.tolist(), names, orient="row", infer_schema_length=None)
    return module.DataFrame(table.data.copy(), names, orient="row")
