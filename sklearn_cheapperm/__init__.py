"""Fast, exact permutation tests of homogeneity and independence, as scikit-learn estimators.

The method is that of Domingo-Enrich, Dwivedi and Mackey, "Cheap Permutation Testing"
(arXiv:2502.07672): permute bins of rows, and keep only sums over bins.
"""

from . import baselines, feature_selection
from ._engine.result import AggregatedResult, PermutationResult, Result
from ._inputs.limits import LimitError
from ._inputs.samples import stack_samples
from ._show_versions import show_versions
from .drift import (
    CheapDriftDetector,
    DriftError,
    DriftExplanation,
    DriftMonitor,
    DriftResult,
    DriftWarning,
)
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
from .plots import DriftHistoryDisplay, FeatureDriftDisplay, NullDistributionDisplay
from .power import PowerEstimate, SampleSize, estimate_power, required_sample_size
from .tuning import TunedTest

__version__ = "0.1.0"

__all__ = [
    "AggregatedResult",
    "BlockKernel",
    "CheapDistanceCovarianceTest",
    "CheapDriftDetector",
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
    "DriftError",
    "DriftExplanation",
    "DriftHistoryDisplay",
    "DriftMonitor",
    "DriftResult",
    "DriftWarning",
    "FeatureDriftDisplay",
    "LimitError",
    "NullDistributionDisplay",
    "PermutationResult",
    "PowerEstimate",
    "Result",
    "SampleSize",
    "TunedTest",
    "baselines",
    "estimate_power",
    "feature_selection",
    "required_sample_size",
    "show_versions",
    "stack_samples",
]
