"""Cross-products of two variables' features, for each group and swap.

Over a tuple, the products under all k swaps are an XOR correlation. After a Walsh-Hadamard
transform each frequency takes one product, so all swaps together cost what one would.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import hadamard

from ..._inputs.limits import check_memory
from ..._inputs.values import take, widened
from ..._typing import Array, Rows
from ..features.landmarks import Landmarks
from ..features.moments import Moments
from ..parallel import Runner
from ..pieces import cut, spans
from ..schemes.swaps import Swaps

#: For each product, which set of features it takes from each variable.
Pairing = Sequence[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Variable:
    """Rows, and sets of their features: each level of the landmarks, and then any moments."""

    rows: Rows
    landmarks: Landmarks
    moments: Moments | None = None

    def features(self, indices: Array) -> list[Array]:
        rows = take(self.rows, indices)
        features = self.landmarks.transform(rows)
        if self.moments:
            features.append(self.moments.transform(rows, features[0].dtype))
        return features

    def variances(self, index: int) -> Array:
        """Return the variance of each feature in one set."""
        by_set = [axes.spectrum for axes in self.landmarks.levels]
        if self.moments:
            by_set.append(self.moments.variances)
        return by_set[index]


def sum_cross_products(
    variables: Sequence[Variable], pairing: Pairing, order: Array, swaps: Swaps, runner: Runner
) -> list[Array]:
    """Sum the features' cross-products: for each pairing, (slot, feature of Y, feature of Z).

    One slot of each group and the last slot add up to n times a covariance, as that last one
    holds the anchored rows less the product of the means.
    """
    k, n_moving = swaps.swap_size, swaps.n_tuples * swaps.width
    # Row 0 gives the shapes even if no row is anchored.
    anchored = np.append(0, order[n_moving:])
    y, z = ([widened(each[1:]) for each in variable.features(anchored)] for variable in variables)
    last_slots = [y[i].T @ z[j] for i, j in pairing]
    size = 3 * swaps.n_bins * sum(last.size for last in last_slots)
    check_memory(size, f"The features of {swaps.n_bins:,} bins", "Use n_bins='auto'")

    spectra = [np.zeros((swaps.n_groups, k, *last.shape)) for last in last_slots]
    totals = [features.sum(axis=0) for features in (*y, *z)]
    step = min(4096, *(v.landmarks.piece_size(v.rows) // 8 * 8 for v in variables))
    job = _Job(variables, pairing, order, swaps, hadamard(k, dtype=np.float32))
    for part in runner.map(_piece_sums, job, spans(slice(0, n_moving), step)):
        for spectrum, product in zip(spectra, part.products, strict=True):
            spectrum[part.groups] += product
        totals = list(map(np.add, totals, part.totals))

    tables, signs = [], hadamard(k, dtype=np.float64) / k
    for (i, j), spectrum, last in zip(pairing, spectra, last_slots, strict=True):
        slots = (signs @ spectrum.reshape(swaps.n_groups, k, -1)).reshape(-1, *last.shape)
        last -= np.outer(totals[i], totals[len(y) + j]) / len(order)
        tables.append(np.concatenate([slots, last[None]]))
    return tables


@dataclass(frozen=True, eq=False)
class _Job:
    """What all pieces share."""

    variables: Sequence[Variable]
    pairing: Pairing
    order: Array
    swaps: Swaps
    signs: Array  # Hadamard's matrix, which widens to the features' dtype


@dataclass(frozen=True, eq=False)
class _Part:
    """The sums of one piece, over the groups that it touches."""

    groups: slice
    products: list[Array]  # for each product: (group, frequency, feature of Y, feature of Z)
    totals: list[Array]  # of each set of features of Y, and then of Z


def _piece_sums(job: _Job, span: slice) -> _Part:
    k = job.swaps.swap_size
    groups, edges = cut(job.swaps.edges * k, span)
    by_position = job.order[span].reshape(-1, k).T.ravel()  # so that one product transforms all

    def transformed(features: Array) -> Array:
        """Return each tuple's Walsh-Hadamard transform: (frequency, tuple, feature)."""
        return np.asarray(job.signs @ features.reshape(k, -1)).reshape(k, -1, features.shape[1])

    y, z = (list(map(transformed, variable.features(by_position))) for variable in job.variables)
    products = [
        np.array([y[i][:, a:b].swapaxes(1, 2) @ z[j][:, a:b] for a, b in pairwise(edges // k)])
        for i, j in job.pairing
    ]
    totals = [np.ones(len(sums), sums.dtype) @ sums for sums, *_ in (*y, *z)]
    return _Part(groups, products, totals)
