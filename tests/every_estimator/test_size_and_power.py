"""False alarms and power, over many seeded replications."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.kernel_approximation import Nystroem

import sklearn_cheapperm as cp
from sklearn_cheapperm.baselines import CrossHSICTest, CrossMMDTest

from ..binomial import REPLICATIONS, assert_rate, assert_size
from ..estimators import CHEAP, TWO_SAMPLE, make

estimate = partial(cp.estimate_power, random_state=0)


def ratings(rng, *shape):
    return rng.integers(1, 6, shape).astype(float)


def by_first_column(A):
    return A[A[:, 0].argsort()]


SAMPLES = {
    "balanced": lambda rng: tuple(rng.normal(size=(2, 128, 2))),
    "unbalanced": lambda rng: (rng.normal(size=(65, 2)), rng.normal(size=(301, 2))),
    "odd": lambda rng: (rng.normal(size=(131, 2)), rng.normal(size=(173, 2))),
    "tied": lambda rng: (ratings(rng, 140, 1), ratings(rng, 125, 1)),
    "sorted": lambda rng: tuple(map(by_first_column, rng.normal(size=(2, 200, 2)))),
}
VARIABLES = {
    "balanced": lambda rng: tuple(rng.normal(size=(2, 128, 2))),
    "unbalanced": lambda rng: (rng.normal(size=(136, 5)), rng.random((136, 1)) < 0.05),
    "odd": lambda rng: tuple(rng.normal(size=(2, 139, 2))),
    "tied": lambda rng: tuple(ratings(rng, 2, 133, 1)),
    "sorted": lambda rng: (np.sort(rng.normal(size=130)), rng.normal(size=130)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize(
    ("cls", "samplers"), [(cp.CheapMMDTest, SAMPLES), (cp.CheapHSICTest, VARIABLES)]
)
def test_size_of_both_families(cls, samplers, kind):
    assert_size(estimate(cls(n_permutations=39), samplers[kind], 2000))


@pytest.mark.parametrize("cls", CHEAP)
def test_size_of_every_test_with_ties_and_unequal_sizes(cls):
    def sampler(rng):
        if cls in TWO_SAMPLE:
            return ratings(rng, 13, 1), ratings(rng, 34, 1)
        return (
            ratings(rng, 67, 3)
            if cls is cp.CheapJointIndependenceTest
            else tuple(ratings(rng, 2, 67, 1))
        )

    assert_size(estimate(make(cls, n_bins=32, n_permutations=39), sampler, 1000))


def test_size_with_three_samples():
    def sampler(rng):
        return rng.normal(size=(95, 2)), np.repeat(["a", "b", "c"], [20, 31, 44])

    assert_size(estimate(cp.CheapMMDTest(n_bins=12, n_permutations=39), sampler, 1000))


class InChunks(cp.CheapRFFTest):
    def fit(self, X, y):
        for part in zip(np.array_split(X, 3), np.array_split(y, 3), strict=True):
            self.partial_fit(*part)
        return self


@pytest.mark.slow
@pytest.mark.parametrize("feature_map", [None, Nystroem(gamma=5, n_components=10)])
def test_size_of_partial_fit(feature_map):
    test = InChunks(16, feature_map=feature_map, n_permutations=39)
    assert_size(estimate(test, SAMPLES["odd"], REPLICATIONS))


@pytest.mark.slow
def test_welch_keeps_its_size_when_variances_differ():
    def sampler(rng):
        return rng.normal(0, 1, 2000), rng.normal(0, 4, 400)

    assert 0.035 <= estimate(cp.CheapWelchTest(n_permutations=99), sampler, 4000).power <= 0.07


@pytest.mark.parametrize("cls", [CrossMMDTest, CrossHSICTest])
def test_baselines_are_near_their_level_in_large_samples(cls):
    def sampler(rng):
        return tuple(rng.normal(size=(2, 200, 5)))

    assert_rate(estimate(cls(), sampler, REPLICATIONS), 0.05, 0.05)


def autoregression(rng, n):
    return lfilter([1], [1, -0.9], rng.normal(size=n + 100))[100:]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The rows are so autocorrelated")
@pytest.mark.parametrize("cls", [cp.CheapEnergyTest, cp.CheapHSICTest])
def test_blocks_tame_autocorrelation(cls):
    """A rare draw seems to have so long a memory that it is warned of. It counts like the rest."""

    def sampler(rng):
        return autoregression(rng, 4096), autoregression(rng, 4096)

    assert estimate(cls(n_permutations=39), sampler, 30).power > 0.5
    in_blocks = cls(shuffle=False, n_permutations=39)
    assert_rate(estimate(in_blocks, sampler, REPLICATIONS), 0.05, 0.05)


def shifted(rng):
    return rng.normal(0, 1, 150), rng.normal(0.6, 1, 250)


def wider(rng):
    return rng.normal(0, 1, (150, 2)), rng.normal(0, 1.6, (250, 2))


def rounded(rng):
    return rng.normal(0, 3, 400), rng.normal(0, 3, 500).round()


def parabola(rng):
    x, noise = rng.normal(size=(2, 300))
    return x, x**2 + noise


def ripple(rng):
    x, noise = rng.normal(size=(2, 500))
    return x, np.sin(15 * x) + 0.3 * noise


def parity(rng):
    """Any two of the three columns are independent."""
    a, b, size = rng.normal(size=(3, 200))
    return np.column_stack([a, b, np.sign(a * b) * np.abs(size)])


@pytest.mark.parametrize(
    ("cls", "sampler"),
    [
        (cp.CheapMMDTest, wider),
        (cp.CheapEnergyTest, wider),
        (cp.CheapMMDAggTest, rounded),
        (cp.CheapRFFTest, wider),
        (cp.CheapSpectralMMDTest, wider),
        (cp.CheapSpectralHSICTest, parabola),
        (cp.CheapMannWhitneyTest, shifted),
        (cp.CheapWelchTest, shifted),
        (cp.CheapL2Test, shifted),
        (cp.CheapQuadraticTest, wider),
        (cp.CheapPolynomialTest, lambda rng: (rng.beta(0.3, 1, 100), rng.beta(1, 0.3, 90))),
        (cp.CheapHSICTest, parabola),
        (cp.CheapDistanceCovarianceTest, parabola),
        (cp.CheapHSICAggTest, ripple),
        (cp.CheapL2IndependenceTest, parabola),
        (cp.CheapJointIndependenceTest, parity),
        (CrossMMDTest, wider),
        (CrossHSICTest, parabola),
    ],
)
def test_power_against_what_each_test_is_made_for(cls, sampler):
    test = make(cls, n_permutations=199) if cls in CHEAP else make(cls)
    assert_rate(estimate(test, sampler, 50), 0.95, 1)


@pytest.mark.slow
def test_no_pair_of_columns_shows_the_parity():
    def pair(rng):
        return tuple(parity(rng)[:, 1:].T)

    assert_size(estimate(cp.CheapHSICTest(n_permutations=39), pair, REPLICATIONS))


def test_sorting_costs_no_power():
    assert_rate(
        estimate(cp.CheapMMDTest(), lambda rng: tuple(map(np.sort, shifted(rng))), 50), 0.95, 1
    )


@pytest.mark.slow
def test_power_of_mmd_in_the_papers_setting():
    def sampler(rng):
        Y, Z = rng.standard_normal((2, 8192, 10), dtype=np.float32)
        Z[:, 0] += 0.06
        return Y, Z

    assert_rate(estimate(cp.CheapMMDTest(), sampler, 200), 0.72, 0.72)


@pytest.mark.slow
@pytest.mark.parametrize(("swap_size", "low", "high"), [("auto", 0.8, 0.85), (2, 0.7, 0.7)])
def test_power_of_hsic_in_the_papers_setting(swap_size, low, high):
    def sampler(rng):
        Y, noise = rng.standard_normal((2, 2048, 10), dtype=np.float32)
        return Y, 0.047 * Y + (1 - 0.047**2) ** 0.5 * noise

    assert_rate(estimate(cp.CheapHSICTest(swap_size=swap_size), sampler, 600), low, high)
