"""Statistics of the cross-covariance of two variables' features.

HSIC is its squared norm. At a ridge r, the entry for axes i and j is weighed by
1 / ((e_i + r e_1) (f_j + r f_1)).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from ..features.landmarks import Axes
from ..kernels.base import Gram
from ..parallel import Runner
from ..schemes.base import Centring
from ..schemes.swaps import Swaps
from ..sums.cross_products import Pairing, Variable, sum_cross_products
from ..sums.pairs import check_table
from .base import BinnedStatistic
from .combined import Combined
from .dependence import ShuffledDependence, SwappedDependence
from .differences import TIES

#: With more products of two columns' moments than this, they are left out.
MOST_PRODUCTS = 2**14


def swapped_covariance(
    variables: Sequence[Variable],
    ridges: Sequence[float],
    order: Array,
    swaps: Swaps,
    runner: Runner,
) -> BinnedStatistic:
    """Return HSIC under swaps, at each level and ridge.

    If there are moments, and not too many products of them, their largest covariance follows.
    """
    n, pairing = len(order), _same_scales(variables)
    check_table(2 * len(pairing) * len(ridges), swaps.n_bins)
    # A variable without moments, such as a label, joins in with its leading axes.
    p, q = (len(v.landmarks.levels) if v.moments else 0 for v in variables)
    variances = np.outer(variables[0].variances(p), variables[1].variances(q)).ravel()
    columns = [(p, q)] if (p or q) and len(variances) <= MOST_PRODUCTS else []
    products = sum_cross_products(variables, [*pairing, *columns], order, swaps, runner)

    tables, errors, effects, norms = [], [], [], []
    for (i, j), slots in zip(pairing, products, strict=False):
        y, z = variables[0].landmarks.levels[i], variables[1].landmarks.levels[j]
        observed = slots[:: swaps.swap_size].sum(axis=0) / n
        for ridge in ridges:
            a, b = y.weights(ridge), z.weights(ridge)
            flat = (slots * (np.sqrt(np.outer(a, b)) / n)).reshape(len(slots), -1)
            tables.append(flat @ flat.T)
            null_mean = (a @ y.spectrum) * (b @ z.spectrum) / n
            errors.append(TIES * max(null_mean, tables[-1].trace() / swaps.swap_size))
            norms.append(np.linalg.norm(a * y.spectrum) * np.linalg.norm(b * z.spectrum) or np.inf)
            effects.append(_correlation(float((observed**2).sum()), y, z, n))
    hsic = SwappedDependence(
        scheme=swaps,
        table=np.array(tables),
        n_rows=n,
        constant=np.zeros(len(tables)),
        error=np.array(errors),
        effects=np.array(effects),
        norms=np.array(norms),
    )
    if not columns:
        return hsic
    slots = products[-1].reshape(len(products[-1]), -1) / n
    largest = LargestCovariance(scheme=swaps, slots=slots, variances=variances)
    return Combined(scheme=swaps, parts=[hsic, largest])


def shuffled_covariance(variables: Sequence[Variable], ridges: Sequence[float]) -> BinnedStatistic:
    """Return HSIC at each level and ridge, under uniform permutations of single rows."""
    grams = []
    levels_by_variable = np.transpose(_same_scales(variables))
    for variable, levels in zip(variables, levels_by_variable, strict=True):
        features = variable.features(np.arange(variable.rows.shape[0]))
        axes = variable.landmarks.levels
        whitened = [features[i] * np.sqrt(axes[i].weights(r)) for i in levels for r in ridges]
        grams.append(_InnerProducts(whitened))
    statistic = ShuffledDependence.of(grams)
    statistic.error = statistic.error * 1e3  # Whitening magnifies rounding.
    return statistic


@storable("LargestCovariance")
@dataclass(kw_only=True, eq=False)
class LargestCovariance(BinnedStatistic):
    """The largest squared covariance of two features, in units of its mean over arrangements."""

    scheme: Swaps
    slots: Array  # (slot, pair of features)
    variances: Array  # the products of the two features' variances

    def __post_init__(self) -> None:
        options = self.slots[:-1].reshape(self.scheme.n_groups, self.scheme.swap_size, -1)
        centre = options.mean(axis=1).sum(axis=0) + self.slots[-1]
        noise = options.var(axis=1).sum(axis=0) + centre**2
        # What is left of a constant feature is rounding, which must count for nothing.
        self._noise = np.where(noise > 1e-24 * np.maximum(self.variances, 1e-4), noise, np.inf)

    def __call__(self, arrangements: Array) -> Array:
        return np.asarray((self._squares(arrangements) / self._noise).max(axis=1, keepdims=True))

    def tolerance(self) -> Array:
        return np.array([TIES])

    def effect_sizes(self) -> Array:
        """Return the squared correlation of the best pair of features, less its null mean."""
        squares = self._squares(self.scheme.observed())[0]
        best = [(squares / self._noise).argmax()]
        excess = np.maximum(squares - self._noise, 0.0)
        squared = excess / np.where(self.variances, self.variances, np.inf)
        return np.asarray(np.minimum(squared[best], 1.0))

    def footprint(self) -> int:
        return int(sum(self.slots.shape))

    def centred_within_strata(self, centring: Centring[Swaps]) -> Self:
        return replace(self, slots=centring.matrix @ self.slots)

    def _squares(self, arrangements: Array) -> Array:
        return np.asarray(np.square(self.scheme.chosen(arrangements) @ self.slots))


def _same_scales(variables: Sequence[Variable]) -> Pairing:
    """Pair each level of one variable's kernel with the same level of the other's.

    A kernel with one level serves at every level of the other.
    """
    p, q = (len(v.landmarks.levels) for v in variables)
    return [(i % p, i % q) for i in range(max(p, q))]


def _correlation(hsic: float, y: Axes, z: Axes, n: int) -> float:
    """Return HSIC less its null mean, over the geometric mean of each variable's with itself."""
    scale = float(np.linalg.norm(y.spectrum) * np.linalg.norm(z.spectrum))
    excess = hsic - y.spectrum.sum() * z.spectrum.sum() / n
    return float(np.clip(excess / scale, 0, 1)) if scale > 0 else 0.0


class _InnerProducts(Gram):
    """A linear kernel on other features at each level."""

    def __init__(self, levels: Sequence[Array]) -> None:
        self.rows, self.n_rows, self.n_levels = levels, len(levels[0]), len(levels)

    def tile(self, rows: slice, columns: slice) -> Array:
        return np.array([level[rows] @ level[columns].T for level in self.rows])
