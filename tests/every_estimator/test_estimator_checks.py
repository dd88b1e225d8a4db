"""scikit-learn's own checks, on every public estimator, with no exemption."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_cheapperm as cp

from ..estimators import ESTIMATORS


def instance(cls):
    return cls(cp.CheapHSICTest()) if cls is cp.TunedTest else cls()


# The checks use a handful of rows, of continuous values, and sometimes sorted.
@pytest.mark.filterwarnings("ignore:This test cannot reject", "ignore:Nearly every value")
@pytest.mark.filterwarnings("ignore::sklearn_cheapperm.DriftWarning", "ignore:.*autocorrelated")
@pytest.mark.filterwarnings("ignore:The reference is too small", "ignore:No features were")
@parametrize_with_checks(list(map(instance, ESTIMATORS)))
def test_estimator_checks(estimator, check):
    check(estimator)
