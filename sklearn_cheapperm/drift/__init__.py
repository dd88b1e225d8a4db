"""Drift: test batch after batch against one reference."""

from ._change_point import CheapChangePointTest
from ._detector import CheapDriftDetector
from ._monitor import DriftError, DriftMonitor, DriftWarning
from ._online import OnlineDriftDetector
from ._results import DriftExplanation, DriftResult

__all__ = [
    "CheapChangePointTest",
    "CheapDriftDetector",
    "DriftError",
    "DriftExplanation",
    "DriftMonitor",
    "DriftResult",
    "DriftWarning",
    "OnlineDriftDetector",
]
