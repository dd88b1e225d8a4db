"""Landmarks and the spectral test, against dense formulas."""

import math

import numpy as np
import pytest
from scipy.linalg import pinvh

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.features.landmarks import draw_rows

from .. import dense
from ..binomial import REPLICATIONS, assert_rate, assert_size
from ..estimators import make

Y, NOISE = np.random.default_rng(0).normal(size=(2, 203, 3))
Z = Y**2 + NOISE


def approximate(test, v, rows, bandwidth):
    points = rows[draw_rows(len(rows), test.n_landmarks, test._row_drawer([rows], "landmarks", v))]
    K = dense.rbf(rows, points[: test.n_landmarks], bandwidth)
    return K @ pinvh(dense.rbf(*[points[: test.n_landmarks]] * 2, bandwidth)) @ K.T


@pytest.mark.parametrize("swap_size", [2, 4, 8, "all"])
@pytest.mark.parametrize("cls", [cp.CheapHSICTest, cp.CheapHSICAggTest, cp.CheapSpectralHSICTest])
def test_hsic_is_that_of_the_approximate_kernels(route, cls, swap_size):
    test = make(cls, n_landmarks=10, swap_size=swap_size).fit(Y, Z)
    matrices = [approximate(test, v, A, test.bandwidth_[v]) for v, A in enumerate((Y, Z))]
    dense.assert_independence(test, matrices, tolerance=1e-7)


@pytest.mark.parametrize("swap_size", [2, "all"])
def test_ridges_equal_the_dense_formula(swap_size):
    """So few rows all count in the covariance."""
    data, r = (Y[:28], Z[:28]), 0.01
    test = make(cp.CheapSpectralHSICTest, n_landmarks=10, ridges=(math.inf, r), swap_size=swap_size)
    test.fit(*data)
    matrices = []
    for v, rows in enumerate(data):
        K = dense.centred(approximate(test, v, rows, test.bandwidth_[v]))
        relative = K / np.linalg.eigvalsh(K)[-1]
        matrices.append((1 + r) * np.linalg.solve(relative + r * np.eye(28), K))
    dense.assert_independence(test, matrices, tolerance=1e-6, level=1)


@pytest.mark.slow
def test_size():
    def sampler(rng):
        return rng.normal(size=(2, 139, 2))

    test = cp.CheapSpectralHSICTest(n_landmarks=16, n_permutations=39)
    assert_size(cp.estimate_power(test, sampler, REPLICATIONS, random_state=0))


@pytest.mark.slow
def test_whitening_finds_a_product_more_often_than_hsic():
    def sampler(rng):
        A = rng.normal(size=(2048, 5))
        return A, rng.normal(size=(2048, 1)) + 0.25 * A[:, :1] * A[:, 1:2]

    whitened, plain = (
        cp.estimate_power(test, sampler, 150, random_state=0)
        for test in (cp.CheapSpectralHSICTest(), cp.CheapHSICTest())
    )
    assert_rate(whitened, 0.9, 1)
    assert plain.interval[1] < whitened.interval[0]
