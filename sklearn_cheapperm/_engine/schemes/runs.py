"""How long a run of consecutive rows must be to stand nearly independent of the next."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft

from ..._notices import warn
from ..._typing import Array, Rows
from ..kernels.scaling import standardized

#: A bin spans this many correlation times. Fewer give more false alarms, and more cost power.
_CORRELATION_TIMES = 6
#: How much of a series is looked at.
MOST_ROWS, _MOST_COLUMNS = 2**16, 64


def _series(rows: Rows) -> Array:
    """Return the centred columns, and then their centred distances from the median.

    The distances show clustered volatility.
    """
    if rows.dtype == object:
        raise ValueError(
            "The memory of a series can be measured only in numbers. With shuffle=False, set "
            "n_bins so low that each bin's run of rows outlasts that memory."
        )
    rows = rows[:MOST_ROWS, :: -(-rows.shape[1] // _MOST_COLUMNS)]
    series, _ = standardized(rows if isinstance(rows, np.ndarray) else rows.toarray())
    series = np.hstack([series, np.abs(series)])
    return np.asarray(series - series.mean(axis=0))


def _lag_one(series: Array, least_z: float) -> Array:
    """Return each column's autocorrelation at lag 1, or 0 unless it is positive beyond chance.

    The products set their own scale, so two rare values that happen to meet prove nothing.
    """
    products = series[1:] * series[:-1]
    sums = products.sum(axis=0)
    is_clear = sums > least_z * np.linalg.norm(products, axis=0)
    return np.asarray(sums / np.where(is_clear, (series**2).sum(axis=0), np.inf))


def clear_autocorrelation(rows: Rows, least_z: float = 5) -> float:
    """Return the strongest positive autocorrelation at lag 1 that is beyond doubt, or else 0."""
    return float(_lag_one(_series(rows), least_z).max())


def run_length(series: Iterable[Rows]) -> int:
    """Return the least bin length for a block test on all these series; 1 if none is correlated."""
    excess = max(map(_excess_correlation_time, series))
    return max(1, math.ceil(_CORRELATION_TIMES * excess))


def _excess_correlation_time(rows: Rows) -> float:
    """Return twice the sum of the autocorrelations, for the column where that is largest.

    The sum stops at the lag where they sink into the noise.
    """
    series = _series(rows)
    series = series[:, _lag_one(series, least_z=3) > 0]
    if series.size == 0:
        return 0.0
    size = fft.next_fast_len(2 * len(series), real=True)
    sums = fft.irfft(np.abs(fft.rfft(series, size, axis=0)) ** 2, size, axis=0)[: len(series)]
    correlations = sums[1:] / sums[0]
    stands_out = np.logical_and.accumulate(correlations > 1 / math.sqrt(len(series)), axis=0)
    return float(2 * (correlations * stands_out).sum(axis=0).max())


def warn_of_few_runs(n_rows: int, length: int, least_runs: int) -> None:
    """Warn if a series is too short for its own memory."""
    if length > 1 and n_rows < least_runs * length:
        warn(
            f"The rows are so autocorrelated that a bin should span {length:,} of them, and "
            f"{n_rows:,} rows make too few such bins: the test is weak, and its p-value rough. "
            "Use a longer series, or remove its trend and seasons first."
        )
