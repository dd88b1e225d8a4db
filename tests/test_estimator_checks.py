"""scikit-learn's own checks, on every public estimator."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_cheapperm as cp

from .estimators import ESTIMATORS


def instance(cls):
    return cls(cp.CheapHSICTest()) if cls is cp.TunedTest else cls()


def exemptions(estimator):
    return {}


# The checks use a handful of rows, of continuous values.
@pytest.mark.filterwarnings("ignore:This test cannot reject", "ignore:Nearly every value")
@pytest.mark.filterwarnings("ignore::sklearn_cheapperm.DriftWarning")
@parametrize_with_checks(list(map(instance, ESTIMATORS)), expected_failed_checks=exemptions)
def test_estimator_checks(estimator, check):
    check(estimator)
