"""P-values that are corrected for the number of tests."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import false_discovery_control

from ..._typing import Array

Correction = Callable[[Array], Array]


def benjamini_hochberg(pvalues: Array) -> Array:
    """Adjust p-values by the Benjamini-Hochberg method, to bound the false discovery rate.

    The tests must be independent or positively dependent.
    """
    # Rounding must not lift a p-value of alpha above it.
    return np.asarray(false_discovery_control(pvalues).round(15))


def holm(pvalues: Array) -> Array:
    """Adjust p-values by Holm's method, to bound the family-wise error under any dependence."""
    order = pvalues.argsort()
    n_left = np.arange(len(pvalues), 0, -1)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * n_left)
    return np.asarray(np.minimum(adjusted, 1).round(15))


def bonferroni(pvalues: Array) -> Array:
    """Adjust p-values by Bonferroni's method, which multiplies each by the number of tests.

    That bounds the family-wise error rate under any dependence.
    """
    return np.asarray(np.minimum(pvalues * len(pvalues), 1))


#: Bounds the rate of false discoveries under any dependence.
benjamini_yekutieli: Correction = partial(false_discovery_control, method="by")
