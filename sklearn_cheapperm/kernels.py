"""Kernels and distances of your own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._typing import Rows

__all__ = ["BlockKernel"]


@dataclass(frozen=True)
class BlockKernel:
    """A kernel or a distance that you compute for whole blocks of rows at once.

    This is far faster than a function of two rows, which Python calls once per pair. A test
    also recognizes such a function unwrapped, by trying it on a few rows.

    Parameters
    ----------
    function : callable
        ``function(A, B)`` returns the matrix of shape ``(len(A), len(B))`` between the
        rows of `A` and those of `B`. It gets `kernel_params` as keyword arguments.

    Examples
    --------
    >>> from scipy.spatial.distance import cdist
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_cheapperm import BlockKernel, CheapMMDTest
    >>> cauchy = BlockKernel(lambda A, B: 1 / (1 + cdist(A, B, "sqeuclidean")))
    >>> CheapMMDTest(cauchy).fit(*load_iris(return_X_y=True)).test().pvalue
    0.001
    """

    function: Callable[..., Any]

    def __call__(self, A: Rows, B: Rows, **parameters: Any) -> Any:
        """Return the matrix between the rows of `A` and those of `B`."""
        return self.function(A, B, **parameters)
