"""HSIC, and so distance covariance and dHSIC, under swaps or uniform permutations.

With kernel matrices K_v, their row means r_v and their grand means R_v, the statistic is

    mean_ab prod_v K_v[a, b]  -  2 mean_a prod_v r_v[a]  +  prod_v R_v.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._inputs.limits import check_memory
from ..._storage import storable
from ..._typing import EPSILON, Array
from ..kernels.base import Gram
from ..kernels.loop import shuffled_sums
from ..parallel import Runner
from ..pieces import rectangle
from ..schemes.base import Centring
from ..schemes.stratified_swaps import StratifiedSwaps
from ..schemes.swaps import RowShuffles, Swaps
from ..sums.swap_features import Margins
from ..sums.swaps import count_levels, find_offsets, offset_tiles, sum_shifted, sum_swaps
from .base import BinnedStatistic


@dataclass(kw_only=True, eq=False)
class Dependence(BinnedStatistic):
    """What both schemes share. Arrays have one entry per level."""

    constant: Array  # the last term
    error: Array
    effects: Array
    #: What the statistic is divided by to make an effect size.
    norms: Array | None = None

    def tolerance(self) -> Array:
        return self.error

    def effect_sizes(self) -> Array:
        return self.effects


@storable("SwappedDependence")
@dataclass(kw_only=True, eq=False)
class SwappedDependence(Dependence):
    """A quadratic form in the indicator of each group's option."""

    scheme: Swaps
    table: Array  # (level, slot, slot); the middle term lies on its diagonal
    #: The table has been divided by the square of this. Intervals need it.
    n_rows: int | None = None

    @classmethod
    def of(cls, grams: Sequence[Gram], swaps: Swaps, runner: Runner) -> Self:
        table, margins = sum_swaps(grams, swaps, runner)
        n, n_moving = grams[0].n_rows, swaps.n_tuples * swaps.width
        table /= n**2
        first_term = table[:, :: swaps.swap_size, :: swaps.swap_size].sum(axis=(1, 2))
        row_means = margins.row_sums / n
        middle = np.column_stack(
            [
                sum_shifted(row_means[..., :n_moving], swaps)[1],
                row_means[..., n_moving:].prod(axis=0).sum(axis=1),
            ]
        )
        slots = np.arange(table.shape[1])
        if not isinstance(
            swaps, StratifiedSwaps
        ):  # whose `centred_within_strata` does the centring
            table[:, slots, slots] -= 2 * middle / n
        summary = _summarize(grams, margins, first_term)
        return cls(scheme=swaps, table=table, n_rows=n, **summary._asdict())

    def __call__(self, arrangements: Array) -> Array:
        chosen = self.scheme.chosen(arrangements)
        return np.asarray(np.einsum("lbs,bs->bl", chosen @ self.table, chosen) + self.constant)

    def footprint(self) -> int:
        return int(self.table[:, 0].size)

    def centred_within_strata(self, centring: Centring[Swaps]) -> Self:
        k, matrix = self.scheme.swap_size, centring.matrix
        table = np.array([matrix @ (matrix @ level).T for level in self.table])
        observed = table[:, ::k, ::k].sum(axis=(1, 2))
        null_mean = table.trace(axis1=1, axis2=2) / k
        return replace(
            self,
            table=table,
            constant=np.zeros(len(table)),
            error=self.error * 4 * max(1.0, abs(matrix).max()) ** 2,
            effects=np.clip((observed - null_mean) / self.norms, 0, 1),
        )


@storable("ShuffledDependence")
@dataclass(kw_only=True, eq=False)
class ShuffledDependence(Dependence):
    """The standard test: stored kernel matrices, and O(n^2) work for each permutation."""

    scheme: RowShuffles
    matrices: Array  # (variable, level, row, row)
    row_means: Array

    @classmethod
    def of(cls, grams: Sequence[Gram]) -> Self:
        n, n_levels = grams[0].n_rows, count_levels(grams)
        what = f"Permuting all {n:,} rows"
        check_memory((len(grams) + 3) * n_levels * n**2, what, "Use swap_size and n_bins of 'auto'")
        offsets = find_offsets(grams)
        matrices = np.empty((*offsets.shape, n, n))
        size = min(gram.tile_size for gram in grams)
        for rows, columns in rectangle(slice(0, n), slice(0, n), size):
            matrices[..., rows, columns] = offset_tiles(grams, offsets, rows, columns)
        margins = Margins(
            matrices.sum(axis=3),
            matrices.diagonal(0, 2, 3),
            np.einsum("vlij,vlij->vl", matrices, matrices),
            max(gram.precision for gram in grams),
        )
        first_term = matrices.prod(axis=0).mean(axis=(1, 2))
        return cls(
            scheme=RowShuffles(n, len(grams)),
            matrices=matrices,
            row_means=margins.row_sums / n,
            **_summarize(grams, margins, first_term)._asdict(),
        )

    def __call__(self, arrangements: Array) -> Array:
        n = self.scheme.n_rows
        orders = arrangements.reshape(len(arrangements), -1, n)
        levels = self.matrices.swapaxes(0, 1)
        sums = np.column_stack([shuffled_sums(fixed, moving, orders) for fixed, *moving in levels])
        middle = self.row_means[0][:, None]
        for means, order in zip(self.row_means[1:], orders.swapaxes(0, 1), strict=True):
            middle = middle * means[:, order]
        return np.asarray(sums / n**2 - 2 * middle.mean(axis=2).T + self.constant)


class _Summary(NamedTuple):
    """The fields of a `Dependence` that do not depend on its scheme."""

    constant: Array
    error: Array
    effects: Array
    norms: Array
    unit: float


def _summarize(grams: Sequence[Gram], margins: Margins, first_term: Array) -> _Summary:
    """Derive the fields that both schemes share from the margins and the observed first term."""
    n = grams[0].n_rows
    row_means = margins.row_sums / n
    constant = row_means.mean(axis=2).prod(axis=0)
    middle = np.abs(row_means).prod(axis=0).mean(axis=1)
    bound = np.sqrt(margins.squares / n**2).prod(axis=0)  # Cauchy-Schwarz, for two variables
    magnitude = np.maximum(bound, np.abs(first_term)) + 2 * middle + np.abs(constant)
    products = first_term * n**2 - margins.diagonals.prod(axis=0).sum(axis=1)
    measure_effect = _correlation if len(grams) == 2 else _relative_distance
    estimate, norms = measure_effect(margins, products)
    return _Summary(
        constant=constant,
        error=magnitude * (32 * EPSILON + 32 * margins.precision / n),
        effects=np.clip(estimate / norms, 0, 1),
        norms=norms,
        unit=math.prod(gram.unit for gram in grams),
    )


def _correlation(margins: Margins, products: Array) -> tuple[Array, Array]:
    """Return unbiased HSIC (Song et al., 2012), and the scale that makes it a correlation.

    The scale is the geometric mean of each variable's HSIC with itself. `products` sums the product
    of the kernels over pairs of distinct rows.

    `products` sums the product of the kernels over pairs of distinct rows.
    """
    n = margins.row_sums.shape[2]
    y, z = margins.row_sums - margins.diagonals

    def unbiased(products: Array, a: Array, b: Array) -> Array:
        totals = a.sum(axis=1) * b.sum(axis=1) / (n - 1)
        return np.asarray(products + (totals - 2 * (a * b).sum(axis=1)) / (n - 2))

    squares = margins.squares - (margins.diagonals**2).sum(axis=2)
    self_hsic = np.array([unbiased(squares[0], y, y), unbiased(squares[1], z, z)])
    rounding = 1e3 * max(margins.precision / n, EPSILON) * margins.squares
    varies = (self_hsic > rounding).all(axis=0)
    scale = np.sqrt(np.where(varies, self_hsic, np.inf)).prod(axis=0)
    return unbiased(products, y, z) / n**2, scale / n**2


def _relative_distance(margins: Margins, products: Array) -> tuple[Array, Array]:
    """Return |joint - product|^2 and |joint|^2 + |product|^2 of the kernel mean embeddings.

    Both are estimated from pairs of distinct rows.
    """
    n = margins.row_sums.shape[2]
    row_means = (margins.row_sums - margins.diagonals) / (n - 1)
    norms = products / (n * (n - 1)) + row_means.mean(axis=2).prod(axis=0)
    distance = norms - 2 * row_means.prod(axis=0).mean(axis=1)
    return distance, np.where(norms > 0, norms, np.inf)
