"""Limits on whatever can blow up. Each is checked before anything is allocated."""

import math
import os

MEMORY_VARIABLE = "SKLEARN_CHEAPPERM_MEMORY_GB"
DEFAULT_MEMORY_GB = 4.0

MAX_SAMPLES = 200
MAX_PAIRS = 1_000_000
MAX_VARIABLES = 32
MAX_DEGREE = 4
MAX_POLYNOMIAL_EVALUATIONS = 10**11
MAX_CELLS_PER_COLUMN = 10**9
MAX_EXPLAINED_COLUMNS = 20_000
MAX_FALSE_ALARM_EVERY = 100_000


class LimitError(ValueError, MemoryError):
    """A request is past one of the library's stated limits."""


def memory_limit() -> float:
    """Return the most that one step may allocate, in gigabytes."""
    text = os.environ.get(MEMORY_VARIABLE, DEFAULT_MEMORY_GB)
    try:
        limit = float(text)
    except ValueError:
        limit = math.nan
    if not limit > 0:
        raise ValueError(f"{MEMORY_VARIABLE} must be a positive number, not {text!r}.")
    return limit


def gigabytes(n_values: int) -> float:
    """Return the size of that many float64 values, in gigabytes."""
    return 8 * min(n_values, 10**300) / 1e9


def check_memory(n_values: int, what: str, remedy: str) -> None:
    """Refuse to hold `n_values` float64 values if they exceed the memory limit."""
    if gigabytes(n_values) > memory_limit():
        raise LimitError(
            f"{what} would need {gigabytes(n_values):,.1f} GB of memory, and the limit "
            f"is {memory_limit():g} GB. {remedy}, or raise the limit with the "
            f"environment variable {MEMORY_VARIABLE}."
        )


def check_count(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a count that exceeds its limit."""
    if count > limit:
        raise LimitError(f"{what} is {count:,.0f}, and the limit is {limit:,}. {remedy}.")
