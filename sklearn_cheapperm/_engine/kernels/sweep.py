"""Bin sums on one column, from a sort and running sums: O(n log n + n s), not O(n^2)."""

import numpy as np

from ..._typing import Array
from ..pieces import bin_of_each_row, spans
from . import routes


def line_sums(points: Array, edges: Array, rates: Array, decay: bool, route: str) -> Array:
    """Return the kernel's sums between distinct points on a line: (level, bin, bin).

    The kernel is the Laplacian if `decay`, and else minus the distance.
    """
    order = points.argsort()
    points, bins, n_bins = points[order], bin_of_each_row(edges)[order], len(edges) - 1
    sums = np.zeros((len(rates), n_bins, n_bins))
    with np.errstate(under="ignore"):
        for rate, out in zip(rates, sums, strict=True):
            if route != "numpy":
                steps = _kernel(np.diff(points, prepend=points[0]), rate, decay)
                routes.native.line_sums(route, steps, bins, decay, out)
            else:
                _sweep_in_blocks(points, bins, rate, decay, out)
            out += out.T
    return sums


def _kernel(gaps: Array, rate: float, decay: bool) -> Array:
    return np.exp2(-rate * gaps) if decay else -gaps


def _sweep_in_blocks(points: Array, bins: Array, rate: float, decay: bool, out: Array) -> None:
    """Add each point's kernel with the earlier points of each bin, to its own bin's row."""
    n_bins = len(out)
    # Each bin's count so far, and its kernel sum as seen from `position`.
    counts, running, position = np.zeros(n_bins), np.zeros(n_bins), points[0]
    for span in spans(slice(0, len(points)), 64):
        x, b = points[span], bins[span]
        i, j = np.tril_indices(len(x), -1) if len(x) < 64 else _EARLIER
        np.add.at(out.reshape(-1), b[i] * n_bins + b[j], _kernel(x[i] - x[j], rate, decay))

        steps = _kernel(x - position, rate, decay)[:, None]
        seen = running * steps if decay else running + counts * steps
        present = np.unique(b)
        out[present] += (present[:, None] == b) @ seen
        running = seen[-1] + np.bincount(b, _kernel(x[-1] - x, rate, decay), n_bins)
        counts, position = counts + np.bincount(b, minlength=n_bins), x[-1]


_EARLIER = np.tril_indices(64, -1)
