"""False finds among many tests. With no real difference, both corrections bound any find."""

import numpy as np
import pytest

import sklearn_cheapperm as cp

from ..binomial import REPLICATIONS, assert_level, assert_pooled_level, assert_rate


def correlated(rng, n_rows, n_columns):
    """Return columns that share two factors, a third of them as sparse counts."""
    X = rng.normal(size=(n_rows, n_columns)) + rng.normal(size=(n_rows, 2)).repeat(
        n_columns // 2, 1
    )
    X[:, ::3] = np.maximum(X[:, ::3] - 1.5, 0).round()
    return X


def plain(rng, n_columns):
    return correlated(rng, 300, n_columns), rng.random(300) < 0.3, {}


def of_patients(rng, n_columns):
    patients = np.arange(40).repeat(8)
    X = correlated(rng, 40, n_columns)[patients] + correlated(rng, 320, n_columns)
    return X, patients % 2, {"clusters": patients}


def in_batches(rng, n_columns):
    batches = rng.integers(3, size=400)
    y = batches + rng.normal(size=400)
    return correlated(rng, 400, n_columns) + batches[:, None], y, {"strata": batches}


def many_classes(rng, n_columns):
    X = correlated(rng, 400, n_columns)
    X[rng.random(X.shape) < 0.1] = np.nan
    return X, rng.choice(6, 400, p=[0.5, 0.2, 0.1, 0.1, 0.05, 0.05]), {}


CASES = [plain, of_patients, in_batches, many_classes]


def screened(draw, seed, correction, shift=0.0):
    X, y, ids = draw(np.random.default_rng(seed), 24)
    X[:, :6] += shift * (y > np.mean(y))[:, None]
    return cp.CheapFeatureScreen(correction, random_state=seed).fit(X, y, **ids).test()


@pytest.mark.parametrize("draw", CASES)
def test_each_column_holds_its_level(draw):
    """One column of each replication counts, as the others depend on it."""
    results = (screened(draw, seed, None) for seed in range(REPLICATIONS))
    assert_rate([result.reject[seed % 24] for seed, result in enumerate(results)], 0.04, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["fdr", "fwer"])
def test_a_screen_of_noise_seldom_finds_anything(correction):
    def finds(case, draw):
        return [screened(draw, 300 * case + i, correction).reject.any() for i in range(300)]

    assert_pooled_level([finds(case, draw) for case, draw in enumerate(CASES)])


def is_a_random_find_false(result, n_real, seed):
    """Its chance is the rate of false discoveries, which so becomes a binomial one."""
    finds = np.flatnonzero(result.reject)
    return len(finds) > 0 and np.random.default_rng([seed, 1]).choice(finds) >= n_real


@pytest.mark.slow
def test_a_screen_holds_its_rates_beside_real_differences():
    false_discoveries, any_false_finds = [], []
    for seed in range(REPLICATIONS):
        by_fdr, by_fwer = (screened(CASES[seed % 4], seed, c, shift=3) for c in ("fdr", "fwer"))
        assert by_fdr.reject[:6].sum() >= 4
        false_discoveries.append(is_a_random_find_false(by_fdr, 6, seed))
        any_false_finds.append(by_fwer.reject[6:].any())
    assert_level(false_discoveries)
    assert_level(any_false_finds)


def against_a_control(test, seed, correction, has_clusters, shift=0.0):
    rng = np.random.default_rng(seed)
    labels = np.arange(7).repeat([96, 16, 16, 16, 16, 24, 24])
    clusters = np.arange(len(labels)) // 2
    X = rng.normal(size=(len(labels), 2)).round() + shift * np.isin(labels, [1, 2])[:, None]
    if has_clusters:
        X += rng.normal(size=(len(labels) // 2, 2)).round()[clusters]
    tests = cp.PairwiseTests(test, 0, correction=correction, random_state=seed)
    return tests.fit(X, labels, clusters=clusters if has_clusters else None).test()


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [
        cp.CheapEnergyTest(n_permutations=99),
        cp.CheapSpectralMMDTest(n_landmarks=16, n_permutations=99),
    ],
    ids=["energy", "spectral"],
)
def test_a_shared_control_holds_both_rates(test):
    false_discoveries, any_false_finds = [], []
    for seed in range(REPLICATIONS):
        has_clusters, shift = seed % 2, 3.0 * (seed % 4 < 2)
        by_fdr = against_a_control(test, seed, "fdr", has_clusters, shift)
        false_discoveries.append(is_a_random_find_false(by_fdr, 2 if shift else 0, seed))
        any_false_finds.append(against_a_control(test, seed, "fwer", has_clusters).reject.any())
    assert_level(false_discoveries)
    assert_level(any_false_finds)
