"""Each two-sample statistic, observed and permuted, against its dense formula."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.spatial.distance import pdist
from sklearn.datasets import load_iris
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.kernel_approximation import Nystroem
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels

import sklearn_cheapperm as cp
from sklearn_cheapperm.baselines import CrossMMDTest

from .. import dense


def draw(*sizes, d=3, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(0.2 * i, 1, (size, d)) for i, size in enumerate(sizes)]


def pooled(samples):
    return np.concatenate(samples), np.repeat(np.arange(len(samples)), list(map(len, samples)))


LAYOUTS = [((50, 200), "auto"), ((101, 1409), "auto"), ((333, 301), 16), ((37, 23), None)]


@pytest.mark.parametrize(("sizes", "n_bins"), LAYOUTS)
@pytest.mark.parametrize("d", [1, 3, 17])
@pytest.mark.parametrize("kernel", ["rbf", "laplacian"])
def test_mmd(route, sizes, n_bins, d, kernel):
    samples = draw(*sizes, d=d)
    test = cp.CheapMMDTest(kernel, n_bins=n_bins, random_state=0).fit(*samples)
    dense.assert_two_sample(test, samples, partial(dense.mmd, dense.named(kernel, test.bandwidth_)))


@pytest.mark.parametrize("d", [1, 3, 17, 300])
@pytest.mark.parametrize(
    ("metric", "exponent"),
    [
        ("euclidean", 1),
        ("euclidean", 0.5),
        ("euclidean", 2),
        ("cityblock", 1),
        ("cityblock", 0.5),
        ("sqeuclidean", 0.7),
        ("chebyshev", 1),
    ],
)
def test_energy(route, d, metric, exponent):
    samples = draw(150, 131, d=d)
    samples[1][:20] = samples[0][:20] + 1e-9  # where a dot product loses every digit
    test = cp.CheapEnergyTest(metric, exponent, n_bins=40, random_state=0).fit(*samples)
    kernel = partial(dense.distance, metric=metric, exponent=exponent)
    dense.assert_two_sample(test, samples, partial(dense.mmd, kernel))


def test_energy_of_tight_clumps_far_apart(route):
    samples = [1e-6 * A + np.arange(len(A))[:, None] % 2 for A in draw(20, 22, d=300)]
    test = cp.CheapEnergyTest(exponent=0.5, random_state=0).fit(*samples)
    kernel = partial(dense.distance, exponent=0.5)
    dense.assert_two_sample(test, samples, partial(dense.mmd, kernel))


@pytest.mark.parametrize("unbiased", [True, False])
@pytest.mark.parametrize("sizes", [(90, 61), (40, 170, 33, 90)])
def test_u_and_v_statistics_of_several_samples(route, sizes, unbiased):
    samples = draw(*sizes)
    test = cp.CheapMMDTest(bandwidth=1.5, unbiased=unbiased, n_bins=30).fit(*pooled(samples))
    dense.assert_two_sample(
        test, samples, partial(dense.mmd, dense.named("rbf", 1.5), unbiased=unbiased)
    )


@pytest.mark.parametrize("d", [2, 300])
def test_work_cut_into_many_pieces(route, d):
    samples = draw(2700, 1613, d=d)
    test = cp.CheapMMDTest(random_state=0).fit(*samples)
    kernel = partial(pairwise_kernels, metric="rbf", gamma=0.5 / test.bandwidth_**2)
    expected = [dense.mmd(kernel, *moved) for moved in dense.permuted_samples(test, samples, 1)]
    dense.assert_close(dense.all_values(test, 1), expected, 1e-10)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-10), ("float32", 1e-4)])
@pytest.mark.parametrize("scales", [[1], [1, 0.5]])
def test_rows_wide_enough_for_blas(route, dtype, tolerance, scales):
    samples = [sample.astype(dtype) for sample in draw(37, 24, d=1700)]
    test = cp.CheapMMDAggTest(bandwidth_scales=scales).fit(*samples)
    expected = [dense.mmd(dense.named("rbf", b), *samples) for b in test.bandwidths_]
    dense.assert_close(test.test().statistics, expected, tolerance)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "energy"])
def test_float32_is_computed_in_float32_and_stays_close(route, kernel):
    samples = [sample.astype(np.float32) for sample in draw(400, 311, d=10)]
    test = cp.CheapEnergyTest() if kernel == "energy" else cp.CheapMMDTest(kernel)
    test.set_params(random_state=0).fit(*samples)
    formula = dense.distance if kernel == "energy" else dense.named(kernel, test.bandwidth_)
    assert test._summary.sums.precision == np.finfo(np.float32).eps
    dense.assert_two_sample(test, samples, partial(dense.mmd, formula), 1e-4)


def cauchy(A, B, width=1.0):
    return 1 / (1 + ((A[:, None] - B[None]) ** 2).sum(axis=2) / width)


@pytest.mark.parametrize(
    ("kernel", "parameters", "formula"),
    [
        *(
            (name, None, partial(pairwise_kernels, metric=name))
            for name in kernel_metrics()
            if name not in ("rbf", "laplacian")
        ),
        ("rbf", {"gamma": 0.3}, partial(pairwise_kernels, metric="rbf", gamma=0.3)),
        ("laplacian", {"gamma": 0.3}, partial(pairwise_kernels, metric="laplacian", gamma=0.3)),
        ("poly", {"degree": 2}, partial(pairwise_kernels, metric="poly", degree=2)),
        ("delta", None, dense.delta),
        (RBF(0.7), None, dense.named("rbf", 0.7)),
        (Matern(nu=1.5), None, Matern(nu=1.5)),
        (cp.BlockKernel(cauchy), {"width": 2.0}, partial(cauchy, width=2.0)),
        (lambda x, y: 1 / (1 + ((x - y) ** 2).sum()), None, cauchy),
    ],
)
@pytest.mark.parametrize("unbiased", [True, False])
def test_every_kind_of_kernel(kernel, parameters, formula, unbiased):
    samples = [np.abs(sample).round() for sample in draw(53, 40)]
    test = cp.CheapMMDTest(kernel, kernel_params=parameters, unbiased=unbiased, n_bins=20)
    dense.assert_two_sample(
        test.fit(*samples), samples, partial(dense.mmd, formula, unbiased=unbiased)
    )


def test_precomputed_kernel_and_distance():
    samples = draw(53, 140)
    X, labels = pooled(samples)
    test = cp.CheapMMDTest("precomputed", n_bins=20).fit(cauchy(X, X), labels)
    dense.assert_two_sample(test, samples, partial(dense.mmd, cauchy))
    test = cp.CheapEnergyTest("precomputed", n_bins=20).fit(-dense.distance(X, X), labels)
    dense.assert_two_sample(test, samples, partial(dense.mmd, dense.distance))


@pytest.mark.parametrize("n", [90, 1200])
@pytest.mark.parametrize(
    "test",
    [
        *map(cp.CheapMMDTest, ["rbf", "laplacian", "linear", "cosine", "delta"]),
        cp.CheapEnergyTest(),
        cp.CheapMMDAggTest(),
    ],
    ids=repr,
)
def test_sparse_rows_give_the_dense_result(test, n):
    samples = [np.maximum(sample - 1, 0).round() for sample in draw(n, 70, d=12)]
    expected = dense.all_values(test.set_params(random_state=0).fit(*samples))
    actual = dense.all_values(test.fit(sparse.csr_matrix(samples[0]), sparse.coo_array(samples[1])))
    dense.assert_close(actual, expected, 1e-10)


@pytest.mark.parametrize(("kernel", "metric"), [("rbf", "euclidean"), ("laplacian", "cityblock")])
@pytest.mark.parametrize(("n", "tolerance"), [(7, 1e-12), (1000, 1e-12), (1500, 0.05)])
def test_median_bandwidth(route, kernel, metric, n, tolerance):
    X = draw(n)[0].round(1)
    X[: n // 3] = 0
    distances = pdist(X, metric)
    test = cp.CheapMMDTest(kernel, bandwidth_scale=3, random_state=0).fit(X[:3], X[3:])
    assert test.bandwidth_ == pytest.approx(3 * np.median(distances[distances > 0]), rel=tolerance)


def test_median_bandwidth_finds_a_lone_different_row():
    Y, Z = np.zeros((2, 10_000))
    Z[17] = 7
    assert cp.CheapMMDTest("laplacian", random_state=0).fit(Y, Z).bandwidth_ == 7


@pytest.mark.parametrize("d", [1, 4])
@pytest.mark.parametrize("scales", [(1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32), (0.3, 2, 1)])
def test_mmd_agg(route, d, scales):
    samples, kernels = draw(150, 201, d=d), ["rbf", "laplacian"]
    test = cp.CheapMMDAggTest([*kernels, "linear"], scales, n_bins=50).fit(*samples)
    formulas = [
        *map(dense.named, np.repeat(kernels, len(scales)), test.bandwidths_),
        lambda A, B: A @ B.T,
    ]
    dense.assert_two_sample(test, samples, lambda Y, Z: [dense.mmd(f, Y, Z) for f in formulas])
    assert len(test.test().names) == len(formulas)


@pytest.mark.parametrize("n_bins", ["auto", None])
@pytest.mark.parametrize("feature_map", [None, Nystroem(n_components=20)])
def test_rff(route, feature_map, n_bins):
    samples = draw(301, 88)
    test = cp.CheapRFFTest(150, feature_map=feature_map, n_bins=n_bins).fit(*samples)
    features = test.feature_map_.transform
    dense.assert_two_sample(
        test, samples, partial(dense.mmd, lambda A, B: features(A) @ features(B).T)
    )


def test_fourier_features_approximate_the_gaussian_kernel():
    Y, Z = draw(20, 20)
    features = cp.CheapRFFTest(40_000, 1.5, random_state=0).fit(Y, Z).feature_map_.transform
    np.testing.assert_allclose(features(Y) @ features(Z).T, dense.rbf(Y, Z, 1.5), atol=0.03)
    np.testing.assert_allclose(features(sparse.csr_array(Y)), features(Y), atol=1e-12)


@pytest.mark.parametrize("bandwidth", ["median", 2.0])
@pytest.mark.parametrize("start", ["fit", "partial_fit"])
def test_partial_fit_counts_every_row(bandwidth, start):
    Y, Z = draw(3001, 777)
    test = cp.CheapRFFTest(32, bandwidth, random_state=0)
    n_first = getattr(test, start)(Y[:500], Z[:300]).test().n_bins
    n_apart = n_first if (start, bandwidth) == ("fit", "median") else 0  # which move on their own
    test.partial_fit(Y[500:501], Z[:0])
    test.partial_fit(*pooled([Y[501:2000], Z[300:]])).partial_fit(Y[2000:], np.zeros(1001, int))
    features = test.feature_map_.transform
    expected = dense.mmd(lambda A, B: A @ B.T, features(Y), features(Z))
    assert test.test().statistic == pytest.approx(expected, rel=1e-10)
    assert 64 <= test.test().n_bins - n_apart <= 300


@pytest.mark.parametrize(("sizes", "n_bins"), [((5000, 1111), "auto"), ((200, 15), 12)])
def test_partial_fit_permutes_runs_of_the_stream(sizes, n_bins):
    samples = draw(*sizes)
    test = cp.CheapRFFTest(16, 2.0, n_bins=n_bins, shuffle=False, random_state=0)
    for Y, Z in zip(*(np.array_split(sample, 7) for sample in samples), strict=True):
        test.partial_fit(Y, Z)
    features = test.feature_map_.transform
    dense.assert_two_sample(
        test, samples, lambda Y, Z: dense.mmd(lambda A, B: A @ B.T, features(Y), features(Z))
    )


def test_mann_whitney_with_ties():
    samples = [sample.round() for sample in draw(301, 150, d=2)]
    test = cp.CheapMannWhitneyTest().fit(*samples)
    dense.assert_two_sample(
        test, samples, lambda Y, Z: np.sign(Z - Y[:, None]).mean(axis=(0, 1)) / 2
    )
    np.testing.assert_allclose(test.test().effect_sizes, 2 * test.test().statistics)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("sizes", [(5, 4), (6, 6), (3, 9), (2, 30)])
def test_mann_whitney_gives_scipys_exact_pvalues(alternative, sizes):
    for seed in range(5):
        Y, Z = (sample.ravel() for sample in draw(*sizes, d=1, seed=seed))
        expected = stats.mannwhitneyu(Y, Z, alternative=alternative, method="exact").pvalue
        assert cp.CheapMannWhitneyTest(alternative).fit(Y, Z).test().pvalue == pytest.approx(
            expected
        )


def test_welch():
    samples = draw(301, 150, d=2)
    test = cp.CheapWelchTest().fit(*samples)
    dense.assert_two_sample(
        test, samples, lambda Y, Z: stats.ttest_ind(Y, Z, equal_var=False).statistic
    )


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_welch_gives_scipys_enumerated_pvalues(alternative):
    Y, Z = (sample.ravel() for sample in draw(5, 7, d=1))
    expected = stats.permutation_test(
        (Y, Z),
        lambda y, z, axis: stats.ttest_ind(y, z, axis=axis, equal_var=False).statistic,
        alternative=alternative,
    )
    assert cp.CheapWelchTest(alternative).fit(Y, Z).test().pvalue == pytest.approx(expected.pvalue)


def test_l2_of_categories_and_of_histograms():
    rng = np.random.default_rng(0)
    words = [rng.choice(["a", "b", "c"], (size, 2)) for size in (150, 211)]
    dense.assert_two_sample(cp.CheapL2Test().fit(*words), words, partial(dense.mmd, dense.delta))

    points = [rng.random((size, 2)) for size in (150, 211)]
    n_cells = int(150 ** (2 / (4 * 0.5 + 2)))
    same_cell = lambda A, B: dense.delta(np.floor(A * n_cells), np.floor(B * n_cells))  # noqa: E731
    dense.assert_two_sample(cp.CheapL2Test(0.5).fit(*points), points, partial(dense.mmd, same_cell))


def test_quadratic_with_asymmetric_functions_and_a_combination():
    samples = draw(90, 61)
    f, g = (lambda A, B: A[:, :1] * np.exp(B[:, 1])), (lambda A, B: A[:, :1] < B[:, 2])
    triples = [
        (cp.BlockKernel(f), cp.BlockKernel(g), lambda x, y: x[0] - y[1] ** 2),
        (None, cp.BlockKernel(cauchy), None),
    ]

    def both(Y, Z):
        return f(Y, Y).mean() + g(Y, Z).mean() + (Z[:, :1] - Z[:, 1] ** 2).mean(), cauchy(
            Y, Z
        ).mean()

    dense.assert_two_sample(cp.CheapQuadraticTest(triples, n_bins=20).fit(*samples), samples, both)
    test = cp.CheapQuadraticTest(triples, lambda u, v: u / np.sqrt(v), n_bins=20).fit(*samples)
    dense.assert_two_sample(test, samples, lambda Y, Z: both(Y, Z)[0] / both(Y, Z)[1] ** 0.5)
    test = cp.CheapQuadraticTest().fit(*samples)
    dense.assert_two_sample(test, samples, partial(dense.mmd, dense.distance, unbiased=False))


def test_polynomial():
    samples = draw(70, 53, d=2)
    test = cp.CheapPolynomialTest().fit(*samples)
    dense.assert_two_sample(
        test, samples, lambda Y, Z: (stats.moment(Y, 3) - stats.moment(Z, 3)).sum()
    )

    def f(a, b, c):
        return np.sin(a + 2 * b * c).sum(axis=-1)

    test = cp.CheapPolynomialTest({(0, 1, 0): f}).fit(*samples)
    dense.assert_two_sample(test, samples, lambda Y, Z: f(Y[:, None, None], Z[:, None], Y).mean())

    samples = draw(21, 26, d=1)
    test = cp.CheapPolynomialTest(lambda a, b, c, d: (a * b * c * d)[..., 0], 4).fit(*samples)
    dense.assert_two_sample(test, samples, lambda Y, Z: (Y.mean() - Z.mean()) ** 4)


def test_cross_mmd(route):
    Y, Z = draw(200, 120)
    kernel = dense.named("rbf", 2.0)
    f_y, f_z = (
        kernel(A, Y[100:]).mean(axis=1) - kernel(A, Z[60:]).mean(axis=1) for A in (Y[:100], Z[:60])
    )
    expected = (f_y.mean() - f_z.mean()) / np.sqrt(f_y.var() / 100 + f_z.var() / 60)
    result = CrossMMDTest(bandwidth=2.0, shuffle=False).fit(Y, Z).test()
    assert tuple(result) == pytest.approx((expected, stats.norm.sf(expected)), rel=1e-10)


def test_effect_size_of_the_linear_kernel_is_cohens_d():
    Y, Z = draw(300, 200, d=1)
    Z += 1
    variance = (299 * Y.var(ddof=1) + 199 * Z.var(ddof=1)) / 498
    squared = (Y.mean() - Z.mean()) ** 2 - Y.var(ddof=1) / 300 - Z.var(ddof=1) / 200
    result = cp.CheapMMDTest("linear", unbiased=False).fit(Y, Z).test()
    assert result.effect_size == pytest.approx(np.sqrt(squared / variance))
    assert cp.CheapWelchTest().fit(Y, Z).test().effect_size == pytest.approx(
        (Y.mean() - Z.mean()) / variance**0.5
    )


def test_published_iris_values(route):
    species = np.split(load_iris().data, 3)
    test = cp.CheapEnergyTest(unbiased=False)
    values = [25 * test.fit(a, b).test().statistic for a, b in combinations(species, 2)]
    assert values == pytest.approx([123.55381, 195.30396, 38.85415], abs=1e-5)
    assert test.fit(*pooled(species)).test().statistic == pytest.approx(357.71, abs=5e-3)
    statistic = cp.CheapDistanceCovarianceTest().fit(*species[:2]).test().statistic
    assert statistic**0.5 == pytest.approx(0.1025087, abs=1e-7)


@pytest.mark.slow
def test_with_many_permutations_the_seed_hardly_moves_a_pvalue():
    Y, Z = stats.zscore(np.random.default_rng(0).normal(size=(2, 20_000)), axis=1)
    Z += stats.norm.isf(0.041 / 2) / 100
    tests = (cp.CheapWelchTest(n_permutations=9999, random_state=seed) for seed in range(30))
    pvalues = [test.fit(Y, Z).test().pvalue for test in tests]
    assert max(pvalues) < 1.8 * min(pvalues)
    assert np.median(pvalues) == pytest.approx(0.041, rel=0.1)


@pytest.mark.parametrize("cls", [cp.CheapWelchTest, cp.CheapMannWhitneyTest])
@pytest.mark.parametrize("form", ["plain", "paired", "clusters", "strata"])
def test_the_bins_of_a_location_test_grow_with_its_permutations(cls, form):
    X, labels = pooled(draw(8000, 8000, d=1))
    ids = {"clusters": np.arange(16_000) // 2, "strata": np.arange(16_000) % 100}
    given = {form: ids[form]} if form in ids else {}
    tests = (cls(paired=form == "paired", n_permutations=count) for count in (999, 3999))
    usual, more = (test.fit(X, labels, **given).test().n_bins for test in tests)
    assert usual <= 260 < 900 < more <= 1000
