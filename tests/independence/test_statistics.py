"""Each statistic of independence, observed and permuted, against its dense formula."""

import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.gaussian_process.kernels import Matern

import sklearn_cheapperm as cp
from sklearn_cheapperm.baselines import CrossHSICTest

from .. import dense


def draw(n, *widths, seed=0):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(n, 1))
    return [0.4 * shared + rng.normal(size=(n, width)) for width in widths]


def grams(variables, bandwidths, kernel="rbf"):
    return [dense.named(kernel, b)(A, A) for A, b in zip(variables, bandwidths, strict=True)]


@pytest.mark.parametrize("swap_size", [2, 4, 8, "all"])
@pytest.mark.parametrize(("n", "n_bins"), [(64, "auto"), (131, None), (607, "auto"), (407, 24)])
@pytest.mark.parametrize("kernel", ["rbf", "laplacian"])
def test_hsic(route, swap_size, n, n_bins, kernel):
    variables = draw(n, 3, 1)
    test = cp.CheapHSICTest(kernel, swap_size=swap_size, n_bins=n_bins).fit(*variables)
    dense.assert_independence(test, grams(variables, test.bandwidth_, kernel))


@pytest.mark.parametrize("swap_size", [2, 8, "all"])
@pytest.mark.parametrize("widths", [(1, 1), (4, 20), (300, 2)])
@pytest.mark.parametrize("exponent", [1, 1.5])
def test_distance_covariance_and_its_effect_size(route, swap_size, widths, exponent):
    variables = draw(285, *widths)
    test = cp.CheapDistanceCovarianceTest(exponent=exponent, swap_size=swap_size).fit(*variables)
    matrices = [dense.distance(A, A, exponent=exponent) for A in variables]
    dense.assert_independence(test, matrices)
    K, L = map(dense.u_centred, matrices)
    assert test.test().effect_size == pytest.approx(
        (K * L).sum() / np.sqrt((K * K).sum() * (L * L).sum())
    )


def test_work_cut_into_many_pieces(route):
    variables = draw(2603, 2, 2)
    test = cp.CheapHSICTest().fit(*variables)
    # Centring commutes with moving the rows, so it is done once.
    matrices = [dense.centred(K) for K in grams(variables, test.bandwidth_)]
    dense.assert_independence(test, matrices, lambda K, L: np.vdot(K, L) / K.size)


def test_unshuffled_swaps_trade_far_apart_runs():
    variables = draw(259, 2, 2)
    test = cp.CheapHSICTest(shuffle=False, swap_size=2, n_bins=16).fit(*variables)
    dense.assert_independence(test, grams(variables, test.bandwidth_))
    for fixed, moved in dense.permuted_indices(test, 259):
        assert set(np.abs(fixed - moved)) <= {0, 129}  # the paper's wild bootstrap


@pytest.mark.parametrize("swap_size", [2, 4, 8])
def test_float32_stays_close(route, swap_size):
    variables = [A.astype(np.float32) for A in draw(501, 5, 3)]
    test = cp.CheapHSICTest(swap_size=swap_size).fit(*variables)
    dense.assert_independence(test, grams(variables, test.bandwidth_), tolerance=1e-4)


@pytest.mark.parametrize("n", [60, 301])
def test_a_kernel_per_variable(route, n):
    Y, Z = draw(n, 3, 1)
    labels = np.where(Z[:, 0] > 0, "high", "low")
    test = cp.CheapHSICTest(bandwidth=2.0).fit(Y, labels)
    dense.assert_independence(test, [dense.rbf(Y, Y, 2.0), dense.delta(Z > 0, Z > 0)])
    assert test.bandwidth_ == (2.0, None)

    test = cp.CheapHSICTest((Matern(), "linear")).fit(Y, Z + 1e3)
    dense.assert_independence(test, [Matern()(Y), Z @ Z.T])

    test = cp.CheapHSICTest(("precomputed", "laplacian"), bandwidth=(9, 0.5)).fit(Matern()(Y), Z)
    dense.assert_independence(test, [Matern()(Y), dense.laplacian(Z, Z, 0.5)])

    Y = np.maximum(Y, 0)
    test = cp.CheapHSICTest(bandwidth_scale=(1, 2)).fit(sparse.csr_array(Y), Z)
    dense.assert_independence(test, grams([Y, Z], test.bandwidth_))


@pytest.mark.parametrize("widths", [(3, 2), (130, 1)])
def test_linear_kernels(widths):
    Y, Z = draw(301, *widths)
    test = cp.CheapHSICTest("linear").fit(Y + 100, Z)
    dense.assert_independence(test, [Y @ Y.T, Z @ Z.T])
    standard = cp.CheapHSICTest("linear", swap_size="all").fit(Y, Z).test(n_permutations=19)
    assert test.test().effect_size == pytest.approx(standard.effect_size)


def test_a_nearly_flat_kernel_keeps_its_digits(route):
    variables = draw(301, 2, 2)
    test = cp.CheapHSICTest(bandwidth=100.0).fit(*variables)
    K, L = (np.expm1(dense.distance(A, A, "sqeuclidean") / 2e4) for A in variables)
    assert test.test().statistic == pytest.approx(dense.hsic(K, L), rel=1e-8, abs=0)


@pytest.mark.parametrize("n", [50, 333])
@pytest.mark.parametrize("kernel", ["rbf", ("laplacian", "delta")])
def test_hsic_agg(route, n, kernel):
    Y, Z = draw(n, 2, 1)
    test = cp.CheapHSICAggTest(kernel).fit(Y, Z := Z.round())
    for level, scale in enumerate([1, 1 / 2, 1 / 4, 1 / 8, 1 / 16]):
        if kernel == "rbf":
            matrices = grams([Y, Z], np.multiply(test.bandwidth_, scale))
        else:
            matrices = [dense.laplacian(Y, Y, test.bandwidth_[0] * scale), dense.delta(Z, Z)]
        dense.assert_independence(test, matrices, level=level)


@pytest.mark.parametrize("n", [61, 403])
@pytest.mark.parametrize("smoothness", [None, 1.0])
def test_l2(n, smoothness):
    variables = [stats.norm.cdf(A) for A in draw(n, 2, 1)]
    cells = [np.floor(A * int(n ** (2 / 7))) for A in variables]
    test = cp.CheapL2IndependenceTest(smoothness).fit(*(variables if smoothness else cells))
    dense.assert_independence(test, [dense.delta(A, A) - np.eye(n) for A in cells])


@pytest.mark.parametrize("swap_size", ["auto", 2, 8, "all"])
@pytest.mark.parametrize("n_variables", [2, 3, 5, 9])
def test_joint(swap_size, n_variables):
    variables = draw(277, *[1] * n_variables)
    test = cp.CheapJointIndependenceTest(swap_size=swap_size).fit(np.hstack(variables))
    dense.assert_independence(test, grams(variables, test.bandwidth_), dense.dhsic)


def test_joint_blocks_by_name_and_position(frames):
    A, B, C = draw(150, 2, 1, 1)
    X = frames.DataFrame(
        {"a": A[:, 0], "b": B[:, 0], "c": np.where(C[:, 0] > 0, "x", "y"), "d": A[:, 1]}
    )
    test = cp.CheapJointIndependenceTest([["a", 3], slice(1, 2), "c"]).fit(X)
    matrices = [*grams([A, B], test.bandwidth_[:2]), dense.delta(C > 0, C > 0)]
    dense.assert_independence(test, matrices, dense.dhsic)


def test_cross_hsic(route):
    Y, Z = draw(601, 3, 2)
    m = 300
    K, L = (dense.rbf(A[:m], A[m : 2 * m], 2.0) for A in (Y, Z))
    H = np.eye(m) - 1 / m
    T, P = (H @ K @ H * L).sum() / (m - 1) ** 2, K @ H @ L.T / (m - 1)
    h = (P.diagonal() + P.diagonal()[:, None] - P - P.T) / 2
    S2 = 4 * (m - 1) / (m - 2) ** 2 * ((h.sum(axis=1) / (m - 1) - T) ** 2).sum()
    result = CrossHSICTest(bandwidth=2.0, shuffle=False).fit(Y, Z).test()
    assert result.statistic == pytest.approx(np.sqrt(m / S2) * T, rel=1e-10)
