"""What a pickle holds: public classes, and plain data with a format number."""

from .formats import revive_old_names
from .parts import storable
from .stored import Stored, publish

__all__ = ["Stored", "publish", "revive_old_names", "storable"]
