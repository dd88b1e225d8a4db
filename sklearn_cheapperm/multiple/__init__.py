"""Many tests in one call, with p-values that are corrected for their number."""

from ._pairwise import PairwiseTests
from ._screen import CheapFeatureScreen

__all__ = ["CheapFeatureScreen", "PairwiseTests"]
