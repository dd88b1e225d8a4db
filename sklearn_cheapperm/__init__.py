"""Fast, exact permutation tests of homogeneity and independence, as scikit-learn estimators.

The method is that of Domingo-Enrich, Dwivedi and Mackey, "Cheap Permutation Testing"
(arXiv:2502.07672): permute bins of rows, and keep only sums over bins.
"""

from . import baselines
from ._engine.result import AggregatedResult, PermutationResult, Result
from ._inputs.limits import LimitError
from ._inputs.samples import stack_samples
from ._show_versions import show_versions
from .homogeneity import (
    CheapEnergyTest,
    CheapL2Test,
    CheapMannWhitneyTest,
    CheapMMDAggTest,
    CheapMMDTest,
    CheapPolynomialTest,
    CheapQuadraticTest,
    CheapRFFTest,
    CheapWelchTest,
)
from .independence import (
    CheapDistanceCovarianceTest,
    CheapHSICAggTest,
    CheapHSICTest,
    CheapJointIndependenceTest,
    CheapL2IndependenceTest,
)
from .kernels import BlockKernel

__version__ = "0.1.0"

__all__ = [
    "AggregatedResult",
    "BlockKernel",
    "CheapDistanceCovarianceTest",
    "CheapEnergyTest",
    "CheapHSICAggTest",
    "CheapHSICTest",
    "CheapJointIndependenceTest",
    "CheapL2IndependenceTest",
    "CheapL2Test",
    "CheapMMDAggTest",
    "CheapMMDTest",
    "CheapMannWhitneyTest",
    "CheapPolynomialTest",
    "CheapQuadraticTest",
    "CheapRFFTest",
    "CheapWelchTest",
    "LimitError",
    "PermutationResult",
    "Result",
    "baselines",
    "show_versions",
    "stack_samples",
]
