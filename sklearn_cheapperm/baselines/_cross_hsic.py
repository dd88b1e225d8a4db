"""The cross-HSIC test."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._engine.kernels.base import Gram
from .._engine.pieces import Piece, rectangle
from .._engine.sums.swaps import find_offsets, offset_tiles
from .._estimator import estimator
from .._inputs.ids import Groups
from .._typing import EPSILON, Array, RandomStateLike
from ..independence._input import VariablesInput
from ._base import AsymptoticTest, studentize


@estimator
class CrossHSICTest(VariablesInput, AsymptoticTest):
    """The asymptotic independence test of Shekhar, Kim and Ramdas (2023).

    It takes the inner product of the cross-covariance operators of two halves of the rows,
    and studentizes it. Its level holds only in the limit of many rows. An odd last row is
    left out. The kernel parameters are as in :class:`~sklearn_cheapperm.CheapHSICTest`.

    Parameters
    ----------
    kernel : str, Gaussian process kernel, BlockKernel or callable, default="rbf"
        A name that `sklearn.metrics.pairwise_kernels` knows, "delta" (1 for equal rows),
        "precomputed", a kernel object, or a function of two rows or of two blocks of rows.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    bandwidth_scale : float, default=1.0
        A factor on `bandwidth`, for searching around the median.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. A search can set one as ``kernel_params__name``.
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm.baselines import CrossHSICTest
    >>> Y, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> CrossHSICTest(random_state=0).fit(Y, Y**2 + noise).test().reject
    True
    """

    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scale: Any = 1.0
    kernel_params: Any = None
    _: KW_ONLY
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
    preprocessor: Any = None
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    def _summarize(self, X: Any, y: Any, groups: Groups, *, learn: bool) -> float | None:
        variables = self._encode(X, y, learn=learn)
        n, rng = variables[0].shape[0], self._shuffler()
        if n < 6:
            raise ValueError(f"There are {n} rows, but CrossHSICTest needs at least 6.")
        order, m = np.arange(n) if rng is None else rng.permutation(n), n // 2
        grams = [k.bind(rows, order) for k, rows in zip(self._kernels, variables, strict=True)]
        size = min(max(gram.tile_size for gram in grams), 256)
        pieces = rectangle(slice(0, m), slice(m, 2 * m), size)
        job, runner = _Job(grams, find_offsets(grams)), self._runner()

        # With K and L the kernels between the halves, P = K H L' / (m - 1) is never formed.
        products, row_sums, column_sums = np.zeros(m), np.zeros((2, m)), np.zeros((2, n))
        for (rows, columns), part in zip(pieces, runner.map(_sums, job, pieces), strict=True):
            products[rows] += part.products
            row_sums[:, rows] += part.row_sums
            column_sums[:, columns] += part.column_sums
        column_sums -= column_sums.sum(axis=1, keepdims=True) / m
        margins = np.zeros(m)  # the row sums of P plus its column sums
        weighted = _WeightedJob(job.grams, job.offsets, weights=column_sums[::-1])
        for (rows, _), sums in zip(
            pieces, runner.map(_weighted_sums, weighted, pieces), strict=True
        ):
            margins[rows] += sums / (m - 1)
        diagonal = (products - row_sums.prod(axis=0) / m) / (m - 1)

        means = (m * diagonal + diagonal.sum() - margins) / (2 * (m - 1))
        variance = 4 * (m - 1) / (m - 2) ** 2 * means.var()
        precision = max(EPSILON, *(gram.precision / n for gram in grams))
        return studentize(
            float(means.mean()), variance, 32 * precision * np.abs(products).mean() / m
        )


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pieces share."""

    grams: Sequence[Gram]
    offsets: Array

    def tiles(self, piece: Piece) -> Array:
        """Return one tile of each variable's kernel, less its offset: (variable, row, column)."""
        return offset_tiles(self.grams, self.offsets, *piece)[:, 0]


@dataclass(frozen=True, eq=False)
class _WeightedJob(_Job):
    weights: Array  # (variable, column)


@dataclass(frozen=True, eq=False)
class _Part:
    """The sums of one piece."""

    products: Array  # of the two kernels, along each row
    row_sums: Array  # (variable, row)
    column_sums: Array  # (variable, column)


def _sums(job: _Job, piece: Piece) -> _Part:
    tiles = job.tiles(piece)
    return _Part(np.einsum("ij,ij->i", *tiles), tiles.sum(axis=2), tiles.sum(axis=1))


def _weighted_sums(job: _WeightedJob, piece: Piece) -> Array:
    weights = job.weights[:, piece[1], None]
    return np.asarray((job.tiles(piece) @ weights).sum(axis=0)[:, 0])
