"""Steps that work in place never reach the user's rows."""

import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

import sklearn_cheapperm as cp

from ..estimators import make

X, LABELS = np.random.default_rng(0).normal(5, size=(200, 2)), np.arange(200) % 2


@pytest.mark.parametrize(
    ("cls", "name"),
    [
        (cp.CheapMMDTest, "preprocessor"),
        (cp.CheapRFFTest, "feature_map"),
        (cp.CheapDriftDetector, "preprocessor"),
        (cp.DriftMonitor, "preprocessor"),
    ],
)
def test_a_step_gets_a_copy(cls, name):
    rows = X.copy()
    make(cls, **{name: StandardScaler(copy=False)}).fit(rows, LABELS)
    np.testing.assert_array_equal(rows, X)
