"""The linear kernel, whose features are the rows themselves."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from ..._inputs.values import take
from ..._storage import storable
from ..._typing import Array, Rows
from .base import Gram, Kernel
from .scaling import centre_of, largest, power_of_two_near


class LinearGram(Gram):
    """Inner products of rows."""

    def __init__(self, rows: Rows, unit: float) -> None:
        self.rows, self.n_rows, self.unit = rows, rows.shape[0], unit

    def tile(self, rows: slice, columns: slice) -> Array:
        products = safe_sparse_dot(self.rows[rows], self.rows[columns].T, dense_output=True)
        return np.asarray(products)[None]

    def diagonal(self) -> Array:
        return np.asarray(row_norms(self.rows, squared=True))[None]

    def features(self) -> Rows:
        return self.rows


@storable("LinearKernel")
@dataclass(frozen=True, eq=False)
class LinearKernel(Kernel):
    """x.y, about the centre of the rows if `centred`: MMD and HSIC do not see the origin."""

    centred: bool = True
    origin: Array | None = None  # in place of that centre

    def bind(self, rows: Rows, order: Array) -> LinearGram:
        rows = take(rows, order).astype(np.float64, copy=False)
        if self.origin is not None:
            rows = (rows if isinstance(rows, np.ndarray) else rows.toarray()) - self.origin
        elif self.centred and isinstance(rows, np.ndarray):
            rows -= centre_of(rows)
        scale = power_of_two_near(largest(rows))
        rows /= scale
        return LinearGram(rows, unit=scale * scale)

    def at(self, rows: Rows, indices: Array) -> tuple[Kernel, Rows]:
        points = super().at(rows, indices)[1]
        is_centred = self.centred and isinstance(points, np.ndarray)
        return LinearKernel(False, centre_of(points) if is_centred else None), points
