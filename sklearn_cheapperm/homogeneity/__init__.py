"""Tests of homogeneity: do these samples come from one distribution?"""

from ._energy import CheapEnergyTest
from ._l2 import CheapL2Test
from ._mann_whitney import CheapMannWhitneyTest
from ._mmd import CheapMMDTest
from ._mmd_agg import CheapMMDAggTest
from ._polynomial import CheapPolynomialTest
from ._quadratic import CheapQuadraticTest
from ._rff import CheapRFFTest
from ._spectral import CheapSpectralMMDTest
from ._welch import CheapWelchTest

__all__ = [
    "CheapEnergyTest",
    "CheapL2Test",
    "CheapMMDAggTest",
    "CheapMMDTest",
    "CheapMannWhitneyTest",
    "CheapPolynomialTest",
    "CheapQuadraticTest",
    "CheapRFFTest",
    "CheapSpectralMMDTest",
    "CheapWelchTest",
]
