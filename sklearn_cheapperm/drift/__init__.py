"""Drift: test batch after batch. The estimators are on top, and a batch goes through the folders:

1. `_reading`: from the user's table to a matrix of values.
2. `_views`: what is looked at: single columns, pairs, and all columns together.
3. `_reference` or `_history`: the comparison with a fixed reference, or with past periods. It
   gives a result and `_findings`.
4. `_accounts`: from the findings to an explanation.

Only step 3 knows what a batch is compared with. `_change_search` uses steps 1 and 2.
`_model` calls and scores a user's model, for steps 3 and 4.
"""

from ._change_explanation import ChangePoint
from ._change_point import CheapChangePointTest
from ._detector import CheapDriftDetector
from ._explanation import DriftExplanation
from ._history_detector import HistoryDriftDetector
from ._impact import Impact
from ._incident import Incident
from ._monitor import DriftError, DriftMonitor, DriftWarning
from ._online import OnlineDriftDetector
from ._results import DriftResult

__all__ = [
    "ChangePoint",
    "CheapChangePointTest",
    "CheapDriftDetector",
    "DriftError",
    "DriftExplanation",
    "DriftMonitor",
    "DriftResult",
    "DriftWarning",
    "HistoryDriftDetector",
    "Impact",
    "Incident",
    "OnlineDriftDetector",
]
