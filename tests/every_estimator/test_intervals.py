"""Confidence intervals, against dense formulas and over replications."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import sklearn_cheapperm as cp

from ..binomial import REPLICATIONS, assert_rate
from ..estimators import make

TWO_SAMPLE = [
    cp.CheapWelchTest,
    cp.CheapMannWhitneyTest,
    cp.CheapMMDTest,
    cp.CheapEnergyTest,
    cp.CheapRFFTest,
]
INDEPENDENCE = [cp.CheapHSICTest, cp.CheapDistanceCovarianceTest]


@given(
    seed=st.integers(0, 2**32),
    sizes=st.tuples(st.integers(2, 3000), st.integers(2, 300)),
    scale=st.sampled_from([1e-200, 1.0, 1e6]),
    level=st.floats(0.5, 0.999),
)
def test_welchs_interval_is_scipys(seed, sizes, scale, level):
    rng = np.random.default_rng(seed)
    Y, Z = rng.exponential(size=(sizes[0], 2)), 3 * rng.normal(size=(sizes[1], 2))
    found = make(cp.CheapWelchTest).fit(scale * Y, scale * Z).confidence_interval(level)
    expected = stats.ttest_ind(Y, Z, equal_var=False).confidence_interval(level)
    np.testing.assert_allclose(np.divide([*found], scale), expected, atol=1e-8)
    np.testing.assert_allclose(found.estimate / scale, Y.mean(0) - Z.mean(0), atol=1e-10)


def test_the_interval_of_few_pairs_is_scipys():
    Y, Z = np.random.default_rng(0).normal(size=(2, 60)).cumsum(axis=0)
    found = make(cp.CheapWelchTest, paired=True).fit(Y, Z).confidence_interval()
    assert tuple(found) == pytest.approx(stats.ttest_rel(Y, Z).confidence_interval())


def test_with_strata_the_estimate_is_that_of_a_regression_on_them():
    rng = np.random.default_rng(0)
    strata = rng.integers(4, size=120)
    labels = rng.random(120) < (1 + strata) / 5
    x = rng.normal(size=120) + 5 * strata + labels
    design = np.column_stack([~labels, np.eye(4)[strata]])
    weights, hat = np.linalg.pinv(design)[0], design @ np.linalg.pinv(design)
    error = np.linalg.norm(weights * (x - hat @ x) / np.sqrt(1 - hat.diagonal()))
    found = make(cp.CheapWelchTest).fit(x[:, None], labels, strata=strata).confidence_interval()
    assert found.estimate == pytest.approx(weights @ x)
    assert 1.96 < (found.high - found.estimate) / error < 2


def test_the_chance_of_being_larger_has_brunner_and_munzels_variance():
    Y, Z = np.random.default_rng(0).integers([[1], [0]], [[7], [6]], size=(2, 60))
    wins = (Y[:, None] > Z) + (Y[:, None] == Z) / 2
    error = np.sqrt((wins.mean(0).var(ddof=1) + wins.mean(1).var(ddof=1)) / 60)
    found = make(cp.CheapMannWhitneyTest).fit(Y, Z).confidence_interval()
    assert found.estimate == pytest.approx(wins.mean())
    assert (found.high - found.low) / 2 == pytest.approx(1.98 * error, rel=0.03)


def test_samples_that_do_not_overlap_still_get_an_interval():
    found = (
        make(cp.CheapMannWhitneyTest).fit(np.arange(20) + 50, np.arange(20)).confidence_interval()
    )
    assert found.estimate == pytest.approx(found.high) == 1
    assert 0.75 < found.low < 0.9


def test_the_estimates_of_squared_norms_are_the_unbiased_statistics():
    Y, Z = np.random.default_rng(0).normal(size=(2, 50, 2)).cumsum(axis=0) * 1e3
    a, b, between = cdist(Y, Y), cdist(Z, Z), cdist(Y, Z)
    energy = 2 * between.mean() - (a.sum() + b.sum()) / (50 * 49)
    found = make(cp.CheapEnergyTest, unbiased=False).fit(Y, Z).confidence_interval()
    assert found.estimate == pytest.approx(energy)
    dcov = ((a * b).sum() - 2 * a.sum(0) @ b.sum(0) / 48 + a.sum() * b.sum() / 49 / 48) / (50 * 47)
    found = make(cp.CheapDistanceCovarianceTest).fit(Y, Z).confidence_interval()
    assert found.estimate == pytest.approx(dcov)


@pytest.mark.parametrize("cls", TWO_SAMPLE + INDEPENDENCE)
@given(seed=st.integers(0, 2**32), n=st.sampled_from([20, 130, 400]), shift=st.floats(0, 30))
def test_a_higher_confidence_gives_a_wider_interval(cls, seed, n, shift):
    Y, Z = np.random.default_rng(seed).normal(size=(2, n)).round(seed % 3)
    test = make(cls).fit(Y, Z + shift * (Y if cls in INDEPENDENCE else 1))
    narrow, wide = test.confidence_interval(0.8), test.confidence_interval(0.99)
    assert wide.low <= narrow.low <= narrow.high <= wide.high
    assert wide.estimate == narrow.estimate <= narrow.high + 1e-12


@pytest.mark.parametrize("cls", [cp.CheapWelchTest, cp.CheapMMDTest, *INDEPENDENCE])
def test_constant_rows_give_zero(cls):
    found = make(cls).fit(np.ones(200), np.ones(200)).confidence_interval()
    assert [found.estimate, *found] == pytest.approx([0, 0, 0], abs=1e-12)


def test_a_stream_and_a_stored_test_have_intervals():
    rng, test = np.random.default_rng(0), make(cp.CheapRFFTest, bandwidth=2.0, n_components=4096)
    for _ in range(3):
        test.partial_fit(*normal(rng, 0.5)[:2])
    found = pickle.loads(pickle.dumps(test)).confidence_interval()
    assert found == test.confidence_interval()
    assert found.low < gaussian_mmd(0.5) < found.high < 2 * found.low
    assert repr(found).startswith("ConfidenceInterval(estimate=0.0")


X, LABELS = np.random.default_rng(0).normal(size=(120, 1)), np.arange(120) % 2
REFUSALS = [
    (lambda: make(cp.CheapMMDTest).fit(X, np.arange(120) % 3), "compares two samples"),
    (lambda: make(cp.CheapMMDTest).fit(X, LABELS, clusters=np.arange(120) % 6), "needs 8 bins"),
    (lambda: make(cp.CheapHSICTest).fit(X[:6], X[6:12]), "needs 8 groups"),
    (lambda: make(cp.CheapWelchTest, shuffle=False).fit(X, LABELS), "periods as clusters"),
    (lambda: make(cp.CheapMannWhitneyTest).fit(X, LABELS, strata=np.arange(120) // 9), "strata"),
    (lambda: cp.CheapWelchTest(), "not fitted"),
]


@pytest.mark.parametrize(("fitted", "message"), REFUSALS)
def test_what_is_not_sound_is_refused(fitted, message):
    with pytest.raises(ValueError, match=message):
        fitted().confidence_interval()


def test_a_level_in_percent_is_refused():
    with pytest.raises(ValueError, match="confidence_level must be a number between 0 and 1"):
        make(cp.CheapWelchTest).fit(X, LABELS).confidence_interval(95)


def normal(rng, shift):
    return rng.normal(size=(200, 3)), rng.normal(size=(200, 3)) + shift, {}


def skewed(rng, shift):
    return rng.exponential(size=60), rng.exponential(1 + shift, 1500), {}


def clustered(rng, shift, d=3):
    ids = np.arange(80).repeat(rng.integers(1, 10, 80))
    X = (rng.normal(size=(80, d))[ids] + rng.normal(size=(len(ids), d))) / 2**0.5
    return X + shift * (ids % 2)[:, None], ids % 2, {"clusters": ids}


def paired(rng, shift):
    before = rng.normal(size=(200, 3))
    return before, 0.8 * before + 0.6 * rng.normal(size=before.shape) + shift, {}


def stratified(rng, shift):
    """With a linear kernel, the truth does not depend on the mix of strata."""
    strata = rng.integers(20, size=600)
    labels = rng.random(600) < 0.2 + 0.5 * (strata % 2)
    X = rng.exponential(size=(600, 1)) + (3 * (strata % 2) + shift * labels)[:, None]
    return X, labels, {"strata": strata}


def correlated(rng, r, n=256, **ids):
    y, noise = rng.normal(size=(2, n))
    return y, r * y + (1 - r**2) ** 0.5 * noise, ids


def gaussian_mmd(shift):
    return 2 * (4 / 6) ** 1.5 * (1 - np.exp(-(shift**2) / 4))


def gaussian_hsic(r):
    return (9 - 4 * r**2) ** -0.5 + 1 / 3 - 2 * (9 - r**2) ** -0.5


def gaussian_dcov(r):
    terms = r * np.arcsin(r) + (1 - r**2) ** 0.5 - r * np.arcsin(r / 2) - (4 - r**2) ** 0.5 + 1
    return 4 / np.pi * terms


def one_column(rng, shift):
    return clustered(rng, shift, d=1)


def in_strata(rng, r):
    return correlated(rng, r, n=400, strata=np.arange(400) % 5)


CASES = {
    "Welch, clusters": (cp.CheapWelchTest(), one_column, np.negative),
    "Welch, strata": (cp.CheapWelchTest(), stratified, np.negative),
    "ranks, skewed": (cp.CheapMannWhitneyTest(), skewed, lambda s: 1 / (2 + s)),
    "ranks, clusters": (cp.CheapMannWhitneyTest(), one_column, lambda s: stats.norm.sf(s / 2**0.5)),
    "MMD, landmarks": (cp.CheapMMDTest(bandwidth=2.0, n_landmarks=48), normal, gaussian_mmd),
    "MMD, clusters": (cp.CheapMMDTest(bandwidth=2.0), clustered, gaussian_mmd),
    "MMD, pairs": (cp.CheapMMDTest(bandwidth=2.0, paired=True), paired, gaussian_mmd),
    "MMD, strata": (cp.CheapMMDTest("linear"), stratified, np.square),
    "RFF": (cp.CheapRFFTest(bandwidth=2.0), normal, gaussian_mmd),
    "energy, skewed": (cp.CheapEnergyTest(n_bins=256), skewed, lambda s: s**2 / (2 + s)),
    "HSIC": (cp.CheapHSICTest(bandwidth=1.0), correlated, gaussian_hsic),
    "HSIC, strata": (cp.CheapHSICTest(bandwidth=1.0, n_landmarks=24), in_strata, gaussian_hsic),
    "distance covariance": (cp.CheapDistanceCovarianceTest(), correlated, gaussian_dcov),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*clusters differ in size", "ignore:.*in only one sample")
@pytest.mark.parametrize("size", [0.0, 0.6])
@pytest.mark.parametrize(("test", "sampler", "truth"), CASES.values(), ids=CASES)
def test_coverage(test, sampler, truth, size):
    misses = []
    for seed in range(REPLICATIONS):
        *arguments, ids = sampler(np.random.default_rng(seed), size)
        low, high = test.set_params(random_state=seed).fit(*arguments, **ids).confidence_interval()
        misses.append(not low - 1e-12 <= truth(size) <= high + 1e-12)
    assert_rate(misses, 0.025 if size else 0, 0.05)
