"""How long a run of consecutive rows must be to stand nearly independent of the next."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft

from .._notices import warn
from .._typing import Array, Rows
from ..kernels._scaling import standardized

#: A bin spans this many correlation times. On AR(1) data, fewer gives excess false alarms.
_CORRELATION_TIMES = 4
_MOST_ROWS, _MOST_COLUMNS = 2**16, 64


def autocorrelations(rows: Rows) -> Array:
    """The autocorrelation at each lag, for columns and for their distances from the centre."""
    rows = rows[:_MOST_ROWS, :: -(-rows.shape[1] // _MOST_COLUMNS)]
    series, _ = standardized(rows if isinstance(rows, np.ndarray) else rows.toarray())
    series = np.hstack([series, np.abs(series)])  # The second half shows clustered volatility.
    series -= series.mean(axis=0)
    size = fft.next_fast_len(2 * len(series), real=True)
    sums = fft.irfft(np.abs(fft.rfft(series, size, axis=0)) ** 2, size, axis=0)[: len(series)]
    return np.asarray(sums / np.where(sums[0] > 0, sums[0], np.inf))


def run_length(series: Iterable[Rows]) -> int:
    """The least bin length for a block test on all these series; 1 if none is correlated."""
    excess = max(map(_excess_correlation_time, series))
    return max(1, math.ceil(_CORRELATION_TIMES * excess))


def _excess_correlation_time(rows: Rows) -> float:
    """Twice the sum of the autocorrelations, up to where they sink into the noise."""
    correlations = autocorrelations(rows)[1:]
    noise = 1 / math.sqrt(max(1, len(correlations)))
    stands_out = np.logical_and.accumulate(correlations > noise, axis=0)
    stands_out &= correlations[:1] > 3 * noise
    return float(2 * (correlations * stands_out).sum(axis=0).max())


def warn_of_few_runs(n_rows: int, length: int, least_runs: int) -> None:
    """Warn if a series is too short for its own memory."""
    if length > 1 and n_rows < least_runs * length:
        warn(
            f"The rows are so autocorrelated that a bin should span {length:,} of them, and "
            f"{n_rows:,} rows make too few such bins: the test is weak, and its p-value rough. "
            "Use a longer series, or remove its trend and seasons first."
        )
