"""Fast, exact permutation tests of homogeneity and independence, as scikit-learn estimators.

The method is that of Domingo-Enrich, Dwivedi and Mackey, "Cheap Permutation Testing"
(arXiv:2502.07672): permute bins of rows, and keep only sums over bins.
"""

from . import _storage, baselines, feature_selection
from ._inputs.leaks import LeakWarning
from ._inputs.limits import LimitError
from ._inputs.samples import stack_samples
from ._results import (
    AggregatedResult,
    ConfidenceInterval,
    MultipleTestResult,
    PermutationResult,
    Result,
)
from ._show_versions import show_versions
from ._version import __version__ as __version__
from .drift import (
    ChangePoint,
    CheapChangePointTest,
    CheapDriftDetector,
    DriftError,
    DriftExplanation,
    DriftMonitor,
    DriftResult,
    DriftWarning,
    HistoryDriftDetector,
    Impact,
    Incident,
    OnlineDriftDetector,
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
    CheapSpectralMMDTest,
    CheapWelchTest,
)
from .independence import (
    CheapDistanceCovarianceTest,
    CheapHSICAggTest,
    CheapHSICTest,
    CheapJointIndependenceTest,
    CheapL2IndependenceTest,
    CheapSpectralHSICTest,
)
from .kernels import BlockKernel
from .multiple import CheapFeatureScreen, PairwiseTests
from .plots import (
    ChangePointDisplay,
    ColumnDriftDisplay,
    DriftHistoryDisplay,
    DriftMapDisplay,
    FeatureDriftDisplay,
    NullDistributionDisplay,
)
from .power import PowerEstimate, SampleSize, estimate_power, required_sample_size
from .report import DriftReport
from .tuning import TunedTest

__all__ = [
    "AggregatedResult",
    "BlockKernel",
    "ChangePoint",
    "ChangePointDisplay",
    "CheapChangePointTest",
    "CheapDistanceCovarianceTest",
    "CheapDriftDetector",
    "CheapEnergyTest",
    "CheapFeatureScreen",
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
    "CheapSpectralHSICTest",
    "CheapSpectralMMDTest",
    "CheapWelchTest",
    "ColumnDriftDisplay",
    "ConfidenceInterval",
    "DriftError",
    "DriftExplanation",
    "DriftHistoryDisplay",
    "DriftMapDisplay",
    "DriftMonitor",
    "DriftReport",
    "DriftResult",
    "DriftWarning",
    "FeatureDriftDisplay",
    "HistoryDriftDetector",
    "Impact",
    "Incident",
    "LeakWarning",
    "LimitError",
    "MultipleTestResult",
    "NullDistributionDisplay",
    "OnlineDriftDetector",
    "PairwiseTests",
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


_storage.publish(globals())
_storage.revive_old_names(globals() | vars(baselines))
