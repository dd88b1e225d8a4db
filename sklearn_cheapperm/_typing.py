"""Type aliases, and the rounding error of a float."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: Checked numeric rows: a 2-D float array, or a SciPy CSR array.
Rows: TypeAlias = Any

RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None


EPSILON = float(np.finfo(np.float64).eps)
