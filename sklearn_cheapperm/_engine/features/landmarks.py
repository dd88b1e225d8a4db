"""Nyström features, along the principal axes of the rows in the kernel's feature space.

With W the kernel matrix of the landmarks, a row's features are k(x, landmarks) W^(-1/2), turned
to the eigenvectors of their covariance. That map is linear, so a bin sums raw kernel values, and
only the sums are transformed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import eigh, lapack

from ..._inputs.limits import check_memory
from ..._inputs.parameters import is_integer, is_word, require
from ..._inputs.values import take, widened
from ..._storage import storable
from ..._typing import Array, Rows
from ..kernels.base import Gram, Kernel
from ..kernels.passes import usable
from ..kernels.radial import ExponentialKernel, GaussianAt, float32_suffices
from ..kernels.scaling import largest
from ..pieces import Piece, spans, within
from .base import FeatureMap, side_by_side

AUTO_LANDMARKS = 256
#: The covariance comes from this many rows for each landmark.
ROWS_PER_LANDMARK = 8
#: A landmark is dropped if the others leave less than this share of its kernel unexplained.
_LEAST_PIVOT = 1e-9
#: With fewer drawn rows or columns than these, float32 would save little.
LEAST_FLOAT32_ROWS, _LEAST_FLOAT32_COLUMNS = 2048, 32
#: From so many rows on, the kernel takes most of the time, and its rounding is far below noise.
_LONG_ROWS = 2**16


def count_landmarks(n_landmarks: Any, auto: int = AUTO_LANDMARKS) -> int:
    """Check the parameter `n_landmarks`, and return it as a number."""
    if is_word(n_landmarks, "auto"):
        return auto
    is_valid = is_integer(n_landmarks) and n_landmarks >= 2
    require(is_valid, "n_landmarks", n_landmarks, "'auto' or an integer of at least 2")
    return int(n_landmarks)


def draw_rows(n_rows: int, n_landmarks: int, rng: np.random.Generator) -> Array:
    """Draw the positions of the rows that estimate the covariance, the landmarks first.

    The draw is uniform, and so blind to any labels.
    """
    return rng.choice(n_rows, min(n_rows, ROWS_PER_LANDMARK * n_landmarks), replace=False)


@storable("Axes")
@dataclass(frozen=True, eq=False)
class Axes:
    """The principal axes of one level of a kernel."""

    basis: Array  # (landmark, axis)
    centre: Array  # the mean of the kernel at each landmark
    spectrum: Array  # the variance along each axis, falling
    variance: float  # of the kernel's whole feature space, of which the axes span a part

    @classmethod
    def of(cls, values: Array, name: str, *, is_rough: bool) -> Self:
        """Learn the axes from the kernel between some rows and the landmarks, which come first.

        The values are overwritten.
        """
        m = values.shape[1]
        scale = largest(values[:m]) or 1.0
        if scale != 1:
            values /= scale
        landmark_gram = values[:m].copy()
        # A landmark's kernel with itself stands out, as that of no other row would.
        deviations = values[m:] if len(values) >= 3 * m else values
        centre = np.ones(len(deviations)) @ deviations / len(deviations)
        deviations -= centre
        whitener = _whiten(landmark_gram, name)
        covariance = whitener @ (deviations.T @ deviations) @ whitener.T
        spectrum, vectors = _eigenpairs(covariance / len(deviations), is_rough=is_rough)
        basis = whitener.T @ vectors / np.sqrt(scale)
        variance = (landmark_gram.trace() / m - landmark_gram.mean()) * m / (m - 1)
        variance = float(max(variance, spectrum.sum()))
        return cls(basis, centre * scale, spectrum * scale, variance * scale)

    def leading(self, count: int) -> Self:
        """Return a copy with only the `count` axes of largest variance."""
        return replace(self, basis=self.basis[:, :count].copy(), spectrum=self.spectrum[:count])

    def weights(self, ridge: float) -> Array:
        """Return each axis's weight 1 / (e_j + r e_1), scaled so that the first is 1.

        Here e is the spectrum and r the ridge. An infinite ridge weighs all axes alike.
        """
        if np.isinf(ridge) or self.spectrum[0] <= 1e-14 * np.abs(self.centre).max():
            return np.ones(len(self.spectrum))
        return np.asarray((1 + ridge) / (self.spectrum / self.spectrum[0] + ridge))


def _eigenpairs(covariance: Array, *, is_rough: bool) -> tuple[Array, Array]:
    """Return the falling variances along the principal axes, and those axes.

    Directions that hardly vary stay, as rows that were not drawn may differ along them.
    """
    size = covariance.trace() or 1.0
    matrix = (covariance / size).astype(np.float32 if is_rough else np.float64, copy=False)
    spectrum, vectors = eigh(matrix, driver="evd", overwrite_a=True, check_finite=False)
    return size * widened(spectrum[::-1]).clip(0), np.array(vectors[:, ::-1], dtype=np.float64)


def _whiten(landmark_gram: Array, name: str) -> Array:
    """Return the inverse Cholesky factor of landmarks that span the others, which get zeros."""
    factor, pivots, rank, _ = lapack.dpstrf(landmark_gram, tol=_LEAST_PIVOT, lower=1)
    factor, pivots = factor[:, :rank], pivots - 1
    rest = pivots[rank:]
    residual = landmark_gram[np.ix_(rest, rest)] - factor[rank:] @ factor[rank:].T
    if np.abs(residual).max(initial=0) > 1e-4:
        raise ValueError(
            f"The {name} is not positive definite on these rows, so landmarks cannot "
            "stand for it. Choose one that is, such as 'rbf'; or use CheapMMDTest or "
            "CheapHSICTest with n_landmarks=None, which take any symmetric kernel."
        )
    whitener = np.zeros((max(rank, 1), len(pivots)))
    if rank:  # Otherwise the kernel is zero throughout.
        whitener[:, pivots[:rank]] = np.tril(lapack.dtrtri(factor[:rank], lower=1)[0])
    return whitener


@storable("Landmarks")
@dataclass(frozen=True, eq=False)
class Landmarks(FeatureMap):
    """Centred features for each level of a kernel, one level after the other."""

    kernel: Kernel
    points: Rows
    levels: Sequence[Axes]
    #: Whether the kernel is computed in float32. That is settled once, for the rows of all samples.
    is_float32: bool = False

    @classmethod
    def of(
        cls, kernel: Kernel, rows: Rows, drawn: Array, n_landmarks: int, *, is_rough: bool = False
    ) -> Self:
        """Learn Nyström features from the rows that `draw_rows` chose.

        With `is_rough`, the axes have only the digits of float32.
        """
        m = min(n_landmarks, len(drawn))
        check_memory(8 * m * (len(drawn) + m), f"{m:,} landmarks", "Lower n_landmarks")
        kernel, points = kernel.at(rows, drawn[:m])
        some = take(rows, drawn)
        gram, piece = cls(kernel, points, [])._gram(some)
        values = gram.in_units(gram.tile(*piece))
        name = getattr(kernel, "name", "kernel")
        levels = [Axes.of(level, name, is_rough=is_rough) for level in widened(values)]
        landmarks = cls(kernel, points, levels, is_float32=True)
        is_large = len(drawn) >= LEAST_FLOAT32_ROWS and some.shape[1] >= _LEAST_FLOAT32_COLUMNS
        is_suited = is_large and landmarks._suits_float32(some)
        return landmarks if is_suited else replace(landmarks, is_float32=False)

    def narrowed_if_long(self, rows: Rows, drawn: Array) -> Self:
        """Return these landmarks in float32 if the rows are very many, and lose little by it."""
        kernel, points = self.kernel, self.points
        if rows.shape[0] < _LONG_ROWS or not isinstance(kernel, ExponentialKernel):
            return self
        # Rows are rounded before they are centred, so they must lie near the origin.
        if not isinstance(points, np.ndarray) or largest(points) > 100 * min(kernel.bandwidths):
            return self
        narrow, some = replace(self, is_float32=True), take(rows, drawn)
        return narrow if narrow._suits_float32(usable(some, np.dtype(np.float32))) else self

    @property
    def n_features(self) -> int:
        return self.spans[-1].stop  # type: ignore[no-any-return]

    @property
    def spans(self) -> list[slice]:
        """Where each level's features lie."""
        return side_by_side([len(axes.spectrum) for axes in self.levels])

    def leading(self, n_first: int, n_other: int) -> Self:
        """Return a copy with `n_first` axes of the first level, and `n_other` of each other."""
        levels = [axes.leading(n_other if i else n_first) for i, axes in enumerate(self.levels)]
        return replace(self, levels=levels)

    def piece_size(self, rows: Rows) -> int:
        if getattr(self.kernel, "is_slow", False):
            return 16
        width = rows.shape[1] if isinstance(self.points, np.ndarray) else 64
        return int(np.clip(2**22 // (self.points.shape[0] * (1 + width // 32)), 2048, 16384))

    def bin_sums(self, rows: Rows, edges: Array) -> tuple[Array, Array]:
        """Return each bin's sum of features, and an estimate of its sum of squared norms.

        Exact norms would take each row's features, so every row is given the mean.
        """
        gram, piece = self._gram(rows)
        lengths = np.diff(edges)
        landmark_edges = np.arange(self.points.shape[0] + 1)  # a bin for each landmark
        sums = gram.in_units(gram.sum_piece(piece, edges, landmark_edges, upper=False))
        features = [
            (raw - np.outer(lengths, axes.centre)) @ axes.basis
            for raw, axes in zip(sums, self.levels, strict=True)
        ]
        return np.hstack(features), lengths * sum(axes.spectrum.sum() for axes in self.levels)

    def transform(self, rows: Rows) -> list[Array]:
        """Return the features of each row, as one array for each level of the kernel."""
        dtype = np.float32 if self.is_float32 else np.float64
        features: list[Array] = [
            np.empty((rows.shape[0], len(axes.spectrum)), dtype) for axes in self.levels
        ]
        bases = [axes.basis.astype(dtype, copy=False) for axes in self.levels]
        for span, values in self._blocks(rows):
            for out, raw, basis in zip(features, values, bases, strict=True):
                np.matmul(raw, basis, out=out[span])
        for out, axes in zip(features, self.levels, strict=True):
            out -= (axes.centre @ axes.basis).astype(dtype)
        return features

    def project(self, rows: Rows, direction: Array) -> Array:
        weights = np.array(
            [axes.basis @ direction[s] for axes, s in zip(self.levels, self.spans, strict=True)]
        )
        offset = np.vdot(weights, [axes.centre for axes in self.levels])
        scores = [(values @ weights[..., None]).sum(0)[:, 0] for _, values in self._blocks(rows)]
        return np.asarray(np.concatenate(scores) - offset)

    def _suits_float32(self, some: Rows) -> bool:
        """Return whether the rows hardly repeat, and so never tie, and whitening spares digits."""
        magnification = max(np.abs(axes.basis).max() for axes in self.levels)
        if not isinstance(self.kernel, ExponentialKernel) or magnification > 300:
            return False
        return float32_suffices(some, self.kernel.bandwidths[0]) and self._fixed is not None

    @cached_property
    def _fixed(self) -> GaussianAt | None:
        if not isinstance(self.kernel, ExponentialKernel):
            return None
        return self.kernel.fixed_at(self.points, np.float32 if self.is_float32 else np.float64)

    def _gram(self, rows: Rows) -> tuple[Gram, Piece]:
        """Return a kernel matrix, and the piece of it between the rows and the landmarks."""
        if self._fixed is None or not isinstance(rows, np.ndarray):
            return self.kernel.beside(self.points, rows)
        return self._fixed.gram(rows), (slice(0, len(rows)), slice(0, len(self.points)))

    def _blocks(self, rows: Rows) -> Iterator[tuple[slice, Array]]:
        """Yield spans of rows that fit the cache, each with its kernel values at the landmarks."""
        gram, (row_span, points) = self._gram(rows)
        for span in spans(slice(0, rows.shape[0]), 1024):
            yield span, gram.in_units(gram.tile(within(span, row_span), points))
