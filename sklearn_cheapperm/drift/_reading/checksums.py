"""Fixed numbers for rows, which are the same in every partition and process."""

import numpy as np

from ..._engine.pieces import spans
from ..._inputs.seeds import stream
from ..._typing import Array, Rows


def mixed(bits: Array) -> Array:
    """Return 64 random-looking bits for each unsigned integer, by the SplitMix64 finalizer."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits


def uniform(bits: Array) -> Array:
    """Return a fixed, random-looking number in [0, 1) for each unsigned integer."""
    return np.asarray((mixed(bits) >> np.uint64(11)).view(np.int64) / 2.0**53)


def hashed_uniform(numbers: Array, seed: int, purpose: str) -> Array:
    """Return a fixed number in [0, 1) for each integer, which differs by seed and purpose."""
    salt = stream(seed, purpose).integers(2**64, dtype=np.uint64)
    return uniform(numbers.astype(np.uint64) + salt)


def value_checksums(values: Array, column: int | Array) -> Array:
    """Return 64 bits for each float of a column. A row's checksum is the sum over its columns."""
    bits = np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)
    salts = np.atleast_1d(column + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = mixed(bits + salts)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def row_checksums(values: Rows, dtype: str = "float64") -> Array:
    """Return a 64-bit checksum of each row, dense or sparse, after rounding it to `dtype`."""
    if not isinstance(values, np.ndarray):
        return _sparse_checksums(_rounded(values, dtype))
    factors = np.full(values.shape[1], 0x9E3779B97F4A7C15, np.uint64).cumprod()
    checksums = np.empty(len(values), np.uint64)
    for span in spans(slice(0, len(values)), 1 + 2**15 // max(len(factors), 1)):  # within the cache
        checksums[span] = np.einsum("rc,c->r", _mixed_bits(_rounded(values[span], dtype)), factors)
    return checksums


def _rounded(values: Rows, dtype: str) -> Rows:
    with np.errstate(over="ignore", under="ignore"):
        return values if dtype == "float64" else values.astype(dtype).astype(np.float64)


def _sparse_checksums(values: Rows) -> Array:
    factors = (hashed_uniform(values.indices, 0, "columns") * 2**53).astype(np.uint64)
    factors |= np.uint64(1)
    running = np.append(np.uint64(0), (_mixed_bits(values.data) * factors).cumsum())
    return np.asarray(np.diff(running[values.indptr]))


def coarsest_dtype(values: Rows) -> str:
    """Return "float32", or "float64" if rounding to float32 makes many rows equal.

    Rows may be stored in float32 and come back.
    """
    n_coarse, n_fine = (len(np.unique(row_checksums(values, d))) for d in ("float32", "float64"))
    return "float32" if n_coarse >= 0.99 * n_fine else "float64"


def _mixed_bits(values: Array) -> Array:
    bits = np.ascontiguousarray(values).view(np.uint64)
    return np.asarray(bits ^ (bits >> np.uint64(32)))
