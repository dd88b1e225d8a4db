"""Made-up series, and a quick search of them."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sklearn_cheapperm as cp

from ..estimators import make

quick = partial(make, cp.CheapChangePointTest, views=["columns"], n_bins=24, n_permutations=79)


def noise(rng, n, memory=0.0, n_columns=1):
    return lfilter([1], [1, -memory], rng.normal(size=(n + 50, n_columns)), axis=0)[50:]


def after(row, n=300):
    return np.arange(n)[:, None] >= row


def positions(rows, **parameters):
    return quick(**parameters).fit(rows).change_points().tolist()


def dated(values):
    """Return a frame with one row for each day."""
    return pd.DataFrame({"date": pd.date_range("2031-01-01", periods=len(values)), "x": values})
