"""The compiled loops. Arrays are C-contiguous; sums are float64 and are added to."""

from typing import TypeAlias

from ..._typing import Array

#: metric, profile, and the rate of each level
_Kernel: TypeAlias = tuple[int, int, Array]
#: kernel, rows, columns, shifts; then the outputs: row sums, column sums, sums of squares
_Variable: TypeAlias = tuple[_Kernel, Array, Array, Array, Array, Array, Array]

def supports(instruction_set: str, /) -> bool: ...
def exponentials(instruction_set: str, rate: float, closeness: Array, out: Array, /) -> None: ...
def values(
    instruction_set: str, kernel: _Kernel, rows: Array, columns: Array, out: Array, /
) -> None: ...
def bin_sums(
    instruction_set: str,
    kernel: _Kernel,
    rows: Array,
    columns: Array,
    row_edges: Array,
    column_edges: Array,
    upper: bool,
    out: Array,
    /,
) -> None: ...
def swap_sums(
    instruction_set: str,
    swap_size: int,
    first: _Variable,
    second: _Variable,
    row_edges: Array,
    column_edges: Array,
    out: Array,
    /,
) -> None: ...
def line_sums(
    instruction_set: str, steps: Array, bins: Array, decay: bool, out: Array, /
) -> None: ...
def subset_sums(instruction_set: str, table: Array, subsets: Array, out: Array, /) -> None: ...
def closeness_between(
    instruction_set: str,
    kernel: _Kernel,
    rows: Array,
    low: float,
    high: float,
    out: Array,
    counts: Array,
    /,
) -> None: ...
def shuffled_sums(
    instruction_set: str, fixed: Array, moving: Array, orders: Array, out: Array, /
) -> None: ...
def for_dot_products(
    instruction_set: str, rows: Array, centre: Array, factor: float, out: Array, /
) -> None: ...
def moment_sums(
    instruction_set: str,
    rows: Array,
    centre: Array,
    factors: Array,
    limit: float,
    edges: Array,
    out: Array,
    /,
) -> None: ...
def step_values(
    instruction_set: str,
    rows: Array,
    columns: Array,
    skips_whole: Array,
    starts: Array,
    edges: Array,
    outputs: Array,
    out: Array,
    /,
) -> None: ...
def table_sums(
    instruction_set: str, levels: Array, pairs: Array, tables: Array, edges: Array, out: Array, /
) -> None: ...
def count_tables(levels: Array, pairs: Array, out: Array, /) -> None: ...
def number_items(items: Array, codes: Array, firsts: Array, count: Array, /) -> None: ...
def rank_sums(
    keys: Array, starts: Array, n_rows: int, n_bins: int, bin_mask: int, gap: float, out: Array, /
) -> None: ...
