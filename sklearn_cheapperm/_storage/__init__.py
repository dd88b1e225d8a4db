"""What a pickle holds: public classes, and plain data with a format number."""

from .formats import revive_old_names
from .parts import storable
from .public_names import publish
from .stored import Stored

__all__ = ["Stored", "publish", "revive_old_names", "storable"]
