"""Kernels: from what the user names to tiles of kernel values.

A `Kernel` is small and is kept on a fitted estimator. Binding it to rows gives a `Gram`,
a view of the n x n matrix that computes any tile on demand, by one of three routes:
the compiled loops in ``_src``, NumPy and BLAS, or scikit-learn's pairwise functions.
"""

from ._pairwise import BlockKernel

__all__ = ["BlockKernel"]
