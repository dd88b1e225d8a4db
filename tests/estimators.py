"""Every public estimator, found by inspection, so that a new one is tested by itself."""

import inspect

import numpy as np
from sklearn.base import BaseEstimator

import sklearn_cheapperm as cp
from sklearn_cheapperm._base import BaseTest, CheapTest
from sklearn_cheapperm.homogeneity._input import SamplesInput

ESTIMATORS = [
    member
    for module in (cp, cp.baselines)
    for _, member in inspect.getmembers(module, inspect.isclass)
    if issubclass(member, BaseEstimator)
]
TESTS = [cls for cls in ESTIMATORS if issubclass(cls, BaseTest)]
CHEAP = [cls for cls in TESTS if issubclass(cls, CheapTest)]
TWO_SAMPLE = [cls for cls in TESTS if issubclass(cls, SamplesInput)]
INDEPENDENCE = [cls for cls in TESTS if cls not in TWO_SAMPLE]


def make(cls, **parameters):
    """A seeded instance that takes continuous numbers."""
    if cls is cp.TunedTest:
        return cls(make(cp.CheapMMDTest, **parameters), random_state=0)
    if cls is cp.PairwiseTests:
        return cls(make(cp.CheapMMDTest, **parameters))
    if cls in (cp.DriftMonitor, cp.OnlineDriftDetector):
        return cls(make(cp.CheapDriftDetector, **parameters))
    if "smoothness" in cls().get_params():
        parameters = {"smoothness": 1.0, **parameters}
    return cls(**{"random_state": 0, **parameters})


def fit(test, Y, Z):
    """Fit any test on two samples or variables; the joint test gets them side by side."""
    if not isinstance(test, cp.CheapJointIndependenceTest):
        return test.fit(Y, Z)
    if np.ndim(Y) == 1:
        return test.fit(np.column_stack([Y, Z]))
    width = np.shape(Y)[1]
    stack = np.ma.hstack if np.ma.isMaskedArray(Z) else np.hstack
    return test.set_params(blocks=[slice(0, width), slice(width, None)]).fit(stack([Y, Z]))


def run(test, Y, Z):
    """The result of any test or detector."""
    if isinstance(test, cp.CheapDriftDetector):
        return test.fit(Y).test(Z)
    return fit(test, Y, Z).test()
