"""The paper's rivals, which need no permutations but are only asymptotically valid.

They split the data to get a statistic that tends to a standard normal. That costs power,
and in small samples their false-alarm rate may exceed `alpha`. They are here to compare with.
"""

from .._storage import publish
from ._cross_hsic import CrossHSICTest
from ._cross_mmd import CrossMMDTest

__all__ = ["CrossHSICTest", "CrossMMDTest"]


publish(globals())
