"""Signs that a reference moves with time, so that no later batch will be like it."""

import numpy as np
from scipy.special import chdtri

from ..._engine.pieces import membership
from ..._engine.schemes.runs import clear_autocorrelation
from ..._inputs.categories import factorize
from ..._typing import Array, Rows
from .._reading.encoders import Encoder
from .._reading.reader import Encoded

_N_RUNS, _LEAST_RUN, _MOST_COLUMNS = 10, 20, 64
#: The chance of seeing a trend in independent rows.
_RISK = 1e-7

_FOR_ROWS_IN_TIME = (
    "If they are in time order, use HistoryDriftDetector, which learns how periods usually move. "
    "This detector will give far too many false alarms"
)
_IF_SORTED = "If they are independent and were merely sorted, all is well."


def movement_notice(encoder: Encoder, first: Encoded, in_order: Encoded) -> str | None:
    """Return a notice if the reference seems to move with time, or else None.

    It is judged from the `first` rows, and from `in_order`, a sample of all rows in their order.
    """
    rows = encoder.matrix(first.values, compact=True)
    if first.clusters is not None:
        if (strongest := _correlation_of_clusters(rows, first.clusters)) <= 0.2:
            return None
        return (
            f"Neighbouring clusters of the reference are correlated ({strongest:.2f}). "
            f"{_FOR_ROWS_IN_TIME}, unless the clusters are much longer. {_IF_SORTED}"
        )
    if first.strata is None and (strongest := clear_autocorrelation(rows)) > 0.2:
        return (
            f"The reference's rows are autocorrelated ({strongest:.2f} at lag 1). "
            f"{_FOR_ROWS_IN_TIME}, unless the series is stationary and you name long periods as "
            f"clusters, or pass shuffle=False for the block test. {_IF_SORTED}"
        )
    if _runs_differ(encoder.matrix(in_order.values, compact=True), in_order.strata):
        return f"The reference's early and late rows differ. {_FOR_ROWS_IN_TIME}. {_IF_SORTED}"
    return None


def _correlation_of_clusters(rows: Rows, clusters: Array) -> float:
    codes = factorize(clusters)
    _, first_rows = np.unique(codes, return_index=True)
    order = np.argsort(first_rows[codes], kind="stable")  # by cluster, as they first appear
    sizes = np.bincount(codes)[first_rows.argsort()]
    if len(sizes) < 8:
        return 0.0
    means = membership(np.append(0, sizes.cumsum())) @ rows[order] / sizes[:, None]
    means = means if isinstance(means, np.ndarray) else means.tocsr()
    return clear_autocorrelation(means, least_z=4)


def _runs_differ(rows: Rows, strata: Array | None) -> bool:
    """Return whether long runs of rows differ, by an analysis of variance.

    That sees a slow trend, which the autocorrelation at lag 1 hardly shows.
    """
    n_rows = rows.shape[0]
    if n_rows < _N_RUNS * _LEAST_RUN:
        return False
    rows = rows[:, :: -(-rows.shape[1] // _MOST_COLUMNS)]
    rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
    # Whether a value is above the mean: no outlier can pass for a trend.
    is_high = 1.0 * (rows > rows.mean(axis=0))
    codes = np.zeros(n_rows, dtype=np.intp) if strata is None else factorize(strata)
    totals = np.zeros((codes.max() + 1, is_high.shape[1]))
    np.add.at(totals, codes, is_high)
    centred = is_high - (totals / np.bincount(codes)[:, None])[codes]
    edges = np.arange(_N_RUNS + 1) * n_rows // _N_RUNS
    scatter = ((membership(edges) @ centred) ** 2 / np.diff(edges)[:, None]).sum(axis=0)
    # A value that is in only a few rows has longer tails than chi-square.
    variances = centred.var(axis=0) + _N_RUNS / n_rows
    return bool((scatter / variances).max() > chdtri(_N_RUNS - 1, _RISK / rows.shape[1]))
