"""Landmarks and the spectral test, against dense formulas."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import pinvh

import sklearn_cheapperm as cp

from .. import dense
from ..binomial import REPLICATIONS, assert_not_grossly_above, assert_rate, assert_size
from ..estimators import make

Y, Z = np.random.default_rng(0).normal([[[0]], [[0.4]]], size=(2, 400, 3))
LINEAR = [cp.CheapMMDTest, cp.CheapMMDAggTest, cp.CheapSpectralMMDTest]


def nystroem(kernel, points):
    return lambda A, B: kernel(A, points) @ pinvh(kernel(points, points)) @ kernel(points, B)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian"])
@pytest.mark.parametrize("sizes", [(400, 400), (37, 301), (50, 61, 70)])
def test_mmd_is_that_of_the_approximate_kernel(route, kernel, sizes):
    samples = [A[:n] for A, n in zip((Y, Z, 2 * Y), sizes, strict=False)]
    test = make(cp.CheapMMDTest, kernel=kernel, n_landmarks=12, unbiased=False)
    test.fit(np.concatenate(samples), np.repeat(range(len(sizes)), sizes))
    approximate = nystroem(dense.named(kernel, test.bandwidth_), test._landmarks.points)
    dense.assert_two_sample(
        test, samples, lambda *moved: dense.mmd(approximate, *moved, unbiased=False), 1e-8
    )


def test_many_landmarks_come_near_the_exact_statistics():
    for cls, name in [(cp.CheapMMDTest, "statistic"), (cp.CheapMMDAggTest, "statistics")]:
        exact, near = (
            np.ravel(getattr(make(cls, n_landmarks=m).fit(Y, Z).test(), name)) for m in (None, 256)
        )
        np.testing.assert_allclose(near[:2], exact[:2], rtol=0.03)


@pytest.mark.parametrize("n_bins", ["auto", 10])
def test_spectral_statistics_equal_the_dense_formula(route, n_bins):
    """So few rows all count in the covariance."""
    samples, ridges = [Y[:15], Z[:12]], (math.inf, 0.1, 0.001)
    test = make(cp.CheapSpectralMMDTest, n_landmarks=10, ridges=ridges, n_bins=n_bins).fit(*samples)
    points, pooled = test._spectra.features.maps[0].points, np.concatenate(samples)

    def formula(A, B):
        for bandwidth in test.bandwidths_:
            whitener = np.linalg.inv(np.linalg.cholesky(dense.rbf(points, points, bandwidth))).T
            a, b, both = (dense.rbf(rows, points, bandwidth) @ whitener for rows in (A, B, pooled))
            covariance, gap = np.cov(both.T, bias=True), a.mean(axis=0) - b.mean(axis=0)
            yield gap @ gap
            for r in ridges[1:]:
                relative = covariance / np.linalg.eigvalsh(covariance)[-1]
                yield (1 + r) * gap @ np.linalg.solve(relative + r * np.eye(10), gap)

    expected = [list(formula(*moved)) for moved in dense.permuted_samples(test, samples)]
    np.testing.assert_allclose(dense.all_values(test)[:, :6], expected, rtol=1e-7)
    means = dense.all_values(test)[:, 6] / [
        ((A.mean(axis=0) - B.mean(axis=0)) ** 2).sum()
        for A, B in dense.permuted_samples(test, samples)
    ]
    np.testing.assert_allclose(means, means[0])


def test_the_witness_is_the_difference_of_mean_kernels(route):
    test = make(cp.CheapMMDTest, n_landmarks=12).fit(Y, Z)
    kernel, rows = nystroem(dense.named("rbf", test.bandwidth_), test._landmarks.points), 2 * Y[:30]
    expected = kernel(rows, Z).mean(axis=1) - kernel(rows, Y).mean(axis=1)
    np.testing.assert_allclose(np.diff(test.witness(rows)), np.diff(expected), atol=1e-9)
    with pytest.raises(ValueError, match="Set n_landmarks"):
        make(cp.CheapMMDTest).fit(Y, Z).witness(rows)


def test_the_witness_compares_within_strata_and_ignores_their_column():
    """The second sample lies 1 higher in each stratum, but mostly in the lower one."""
    sites = np.repeat([0, 1], [10, 30]), np.repeat([0, 1], [30, 10])
    tables = [pd.DataFrame({"x": 5.0 * site + i, "site": site}) for i, site in enumerate(sites)]
    test = make(cp.CheapMMDTest, kernel="linear", n_landmarks=8).fit(*tables, strata="site")
    rows = pd.DataFrame({"x": [0.0, 1.0, 3.0], "site": [1, 0, 1]})
    np.testing.assert_allclose(np.diff(test.witness(rows)), [1, 2])


def test_the_spectral_witness_is_high_on_the_added_rows():
    second = np.vstack([Y[::-1][:340] + Z[:340] * 1e-3, 2 + 0.2 * Z[:60]])
    scores = make(cp.CheapSpectralMMDTest).fit(Y, second).witness(second)
    assert np.mean(np.argsort(-scores)[:60] >= 340) > 0.9


@pytest.mark.parametrize("cls", LINEAR)
def test_sparse_rows_give_the_dense_result(cls):
    A, B = Y * (Y > 0.5), Z * (Z > 0.5)
    test = make(cls, n_landmarks=20, bandwidth=1.0)
    expected = test.fit(A, B).test()
    result = test.fit(sparse.csr_array(A), sparse.csr_array(B)).test()
    assert tuple(result) == pytest.approx(tuple(expected))


def test_fewer_distinct_rows_than_landmarks_are_exact():
    A, B = (Y > 0).astype(float), (Z > 0).astype(float)
    exact, near = (
        make(cp.CheapMMDTest, n_landmarks=m, unbiased=False).fit(A, B).test() for m in (None, 256)
    )
    assert tuple(near) == pytest.approx(tuple(exact))


@pytest.mark.parametrize(
    ("kernel", "convert"),
    [
        ("precomputed", lambda X: dense.rbf(X, X, 1)),
        ("precomputed", lambda X: sparse.csr_array(dense.rbf(X, X, 1))),
        (lambda x, y: np.exp(-((x - y) ** 2).sum() / 2), np.asarray),
    ],
    ids=["matrix", "sparse matrix", "function"],
)
def test_a_landmark_for_each_row_is_exact_for_the_user_s_kernel(kernel, convert):
    samples = [Y[:11], Z[:9]]
    test = make(cp.CheapMMDTest, kernel=kernel, n_landmarks=20, unbiased=False)
    test.fit(convert(np.vstack(samples)), np.repeat([0, 1], [11, 9]))
    dense.assert_two_sample(
        test, samples, lambda *moved: dense.mmd(dense.named("rbf", 1), *moved, unbiased=False), 1e-8
    )


def test_a_kernel_that_is_zero_throughout():
    test = make(cp.CheapMMDTest, kernel="linear", n_landmarks=4).fit(0 * Y[:20], 0 * Z[:20])
    assert tuple(test.test()) == (0, 1)


def test_each_of_several_kernels_gives_its_own_spectral_statistics():
    def statistics(kernel):
        test = make(cp.CheapSpectralMMDTest, kernel=kernel, n_landmarks=8, n_permutations=39)
        result = test.fit(Y[:30], Z[:30]).test()
        return dict(zip(result.names, result.statistics, strict=True))

    expected = statistics("rbf") | statistics("linear")
    assert statistics(["rbf", "linear"]) == pytest.approx(expected)


def test_moments_see_a_shift_in_the_last_of_very_many_columns():
    A, B = np.zeros((2, 20, 2100))
    A[:, 0], B[:, 0], B[:, -1] = 1000 * Y[:20, 0], 1000 * Y[20:40, 0], 1
    test = make(cp.CheapSpectralMMDTest, n_landmarks=4, n_permutations=199)
    assert test.fit(sparse.csr_array(A), sparse.csr_array(B)).test().reject


@pytest.mark.parametrize("cls", [*LINEAR, cp.CheapHSICTest, cp.CheapSpectralHSICTest])
def test_constant_rows_and_indefinite_kernels(cls):
    assert make(cls, n_landmarks=32).fit(0 * Y, 0 * Z).test().pvalue == 1
    with pytest.raises(ValueError, match="not positive definite"):
        make(cls, kernel=cp.BlockKernel(dense.distance), n_landmarks=32).fit(Y, Z)


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapHSICTest])
def test_a_huge_exact_fit_first_warns(cls):
    """As warnings are errors here, it stops before the long pass."""
    with pytest.raises(UserWarning, match=r"pairs of rows.*CheapSpectralMMDTest"):
        cls().fit(Y.repeat(1200, axis=0), Z.repeat(1200, axis=0))


class InChunks(cp.CheapSpectralMMDTest):
    def fit(self, X, y):
        for part in zip(np.array_split(X, 3), np.array_split(y, 3), strict=True):
            self.partial_fit(*part)
        return self


class Continued(cp.CheapSpectralMMDTest):
    def fit(self, X, y):
        return super().fit(X[:60], y[:60]).partial_fit(X[60:], y[60:])


def normals(rng, correlation=0.0, shape=(150, 2)):
    A, B = rng.normal(size=(2, *shape))
    B[:, 1] = correlation * B[:, 0] + (1 - correlation**2) ** 0.5 * B[:, 1]
    return A, B


@pytest.mark.slow
@pytest.mark.parametrize("cls", [*LINEAR, InChunks, Continued])
def test_size(cls):
    test = cls(n_landmarks=16, n_permutations=39)
    assert_size(cp.estimate_power(test, normals, REPLICATIONS, random_state=0))


def correlated(rng):
    return normals(rng, 0.45, (1024, 10))


@pytest.mark.parametrize("cls", [cp.CheapSpectralMMDTest, InChunks])
def test_whitening_finds_a_correlation(cls):
    assert_rate(cp.estimate_power(cls(), correlated, 40, random_state=0), 0.9, 1)


def test_mmd_misses_that_correlation():
    estimate = cp.estimate_power(cp.CheapMMDTest(), correlated, 40, random_state=0)
    assert_not_grossly_above(estimate, 0.3, gross=0.9)


def test_the_spectral_effect_size_is_that_of_mmd_unless_more_stands_out():
    samples = np.random.default_rng(0).normal(size=(60, 2, 50, 10))
    spectral, plain = (
        [make(cls).fit(*pair).test().effect_size for pair in samples]
        for cls in (cp.CheapSpectralMMDTest, cp.CheapMMDTest)
    )
    assert np.median(spectral) < 0.03
    assert np.mean(spectral) < np.mean(plain) + 0.05 < 0.1
    A, B = np.random.default_rng(0).normal(size=(2, 2000, 10))
    result = make(cp.CheapSpectralMMDTest).fit(A, B + 0.5 * np.eye(10)[0]).test()
    assert result.effect_size == pytest.approx(0.5, abs=0.1)


def wide_rows(rng, n=1024):
    return tuple(rng.standard_normal((2, n, 32), dtype=np.float32))


def spectral(**parameters):
    return make(cp.CheapSpectralMMDTest, n_landmarks=256, **parameters)


def computes_in_float32(test):
    return test._spectra.features.maps[0].is_float32


def test_float32_agrees_with_float64(route):
    A, B = wide_rows(np.random.default_rng(0))
    single, double = (
        spectral().fit(A.astype(dtype), (B + 0.05).astype(dtype))
        for dtype in (np.float32, np.float64)
    )
    assert computes_in_float32(single)
    assert not computes_in_float32(double)
    np.testing.assert_allclose(dense.all_values(single), dense.all_values(double), rtol=1e-3)


@pytest.mark.parametrize("cls", [cp.CheapSpectralMMDTest, cp.CheapSpectralHSICTest])
def test_very_many_rows_are_computed_in_float32_with_the_same_values(cls, monkeypatch):
    A, B = np.random.default_rng(0).normal(size=(2, 2**16, 10))
    narrow = dense.all_values(make(cls).fit(A, B + 0.01 * A))
    far = dense.all_values(make(cls).fit(A + 1e7, B + 1e7))
    monkeypatch.setattr("sklearn_cheapperm._engine.features.landmarks._LONG_ROWS", 2**17 + 1)
    wide = dense.all_values(make(cls).fit(A, B + 0.01 * A))
    assert not np.array_equal(narrow, wide)
    np.testing.assert_allclose(narrow, wide, rtol=1e-3)
    np.testing.assert_array_equal(far, dense.all_values(make(cls).fit(A + 1e7, B + 1e7)))


def test_rows_that_repeat_are_computed_in_float64_so_that_ties_stay_ties():
    A, B = (rows[:4].repeat(256, axis=0) for rows in wide_rows(np.random.default_rng(0)))
    assert not computes_in_float32(spectral().fit(A, B))


def test_other_kernels_read_float32_rows_in_float64():
    A, B = wide_rows(np.random.default_rng(0))
    test = make(cp.CheapMMDTest, kernel="linear", n_landmarks=256, unbiased=False).fit(A, B)
    gap = A.mean(axis=0, dtype=float) - B.mean(axis=0, dtype=float)
    assert test.test().statistic == pytest.approx(gap @ gap, rel=1e-9)


@pytest.mark.slow
def test_size_in_float32():
    test = spectral(n_permutations=39)
    assert computes_in_float32(test.fit(*wide_rows(np.random.default_rng(0))))
    assert_size(cp.estimate_power(test, wide_rows, REPLICATIONS, random_state=0))
