"""Plots, as scikit-learn ``Display`` classes. They need the "plot" extra (Matplotlib)."""

from .._storage import publish
from ._change_points import ChangePointDisplay
from ._explanation import ColumnDriftDisplay, FeatureDriftDisplay
from ._history import DriftHistoryDisplay
from ._map import DriftMapDisplay
from ._null import NullDistributionDisplay

__all__ = [
    "ChangePointDisplay",
    "ColumnDriftDisplay",
    "DriftHistoryDisplay",
    "DriftMapDisplay",
    "FeatureDriftDisplay",
    "NullDistributionDisplay",
]

publish(globals())
