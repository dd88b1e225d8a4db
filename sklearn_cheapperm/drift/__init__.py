"""Drift: test batch after batch against one reference."""

from ._detector import CheapDriftDetector
from ._monitor import DriftError, DriftMonitor, DriftWarning
from ._results import DriftExplanation, DriftResult

__all__ = [
    "CheapDriftDetector",
    "DriftError",
    "DriftExplanation",
    "DriftMonitor",
    "DriftResult",
    "DriftWarning",
]
