"""Tests of independence: are these variables related?"""

from ._distance_covariance import CheapDistanceCovarianceTest
from ._hsic import CheapHSICTest
from ._hsic_agg import CheapHSICAggTest
from ._joint import CheapJointIndependenceTest
from ._l2 import CheapL2IndependenceTest
from ._spectral import CheapSpectralHSICTest

__all__ = [
    "CheapDistanceCovarianceTest",
    "CheapHSICAggTest",
    "CheapHSICTest",
    "CheapJointIndependenceTest",
    "CheapL2IndependenceTest",
    "CheapSpectralHSICTest",
]
