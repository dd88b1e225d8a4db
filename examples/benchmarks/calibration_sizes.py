"""Cases with a known answer, for intervals and for a covariate.

A sampler returns the arguments of `fit`, and then a dict of its keywords.
"""

from functools import partial

import numpy as np
from scipy.special import expit, ndtr

import sklearn_cheapperm as cp


def normal(rng, shift, sizes=(200, 200), d=3):
    return rng.normal(size=(sizes[0], d)), rng.normal(size=(sizes[1], d)) + shift, {}


def exponential(rng, scale, sizes):
    return rng.exponential(size=sizes[0]), rng.exponential(scale, sizes[1]), {}


def clustered(rng, shift, d=3):
    """Forty clusters a side, of 1 to 9 rows, which hold half of the variance."""
    ids = np.arange(80).repeat(rng.integers(1, 10, 80))
    X = (rng.normal(size=(80, d))[ids] + rng.normal(size=(len(ids), d))) / 2**0.5
    return X + shift * (ids % 2)[:, None], ids % 2, {"clusters": ids}


def paired(rng, shift, d=3):
    before = rng.normal(size=(200, d))
    return before, 0.8 * before + 0.6 * rng.normal(size=before.shape) + shift, {}


def stratified(rng, shift, d=1):
    strata = rng.integers(40, size=1000)
    labels = rng.random(1000) < 0.15 + 0.5 * (strata % 2)
    X = rng.exponential(size=(1000, d)) + (3 * (strata % 2) + shift * labels)[:, None]
    return X, labels, {"strata": strata}


def matched(rng, shift):
    age = rng.normal(size=1000)
    labels = rng.random(1000) < expit(age)
    return (2 * age + rng.normal(size=1000) + shift * labels)[:, None], labels, {"covariate": age}


def correlated(rng, correlation, n=500, has_strata=False):
    y, noise = rng.normal(size=(2, n))
    z = correlation * y + (1 - correlation**2) ** 0.5 * noise
    return y, z, {"strata": rng.integers(5, size=n)} if has_strata else {}


def gaussian_mmd(shift, d=3):
    """Of standard normal rows, at a bandwidth of 2."""
    return 2 * (4 / 6) ** (d / 2) * (1 - np.exp(-d * shift**2 / 12))


def exponential_energy(scale):
    return 2 * (1 + scale**2) / (1 + scale) - 1 - scale


def gaussian_hsic(correlation):
    """At a bandwidth of 1."""
    joint, unit = np.array([[1, correlation], [correlation, 1]]), np.eye(2)
    means = [np.linalg.det(unit + each) ** -0.5 for each in (2 * joint, 2 * unit, joint + unit)]
    return means[0] + means[1] - 2 * means[2]


def gaussian_dcov(r):
    """The squared distance covariance of two standard normal variables (Székely et al., 2007)."""
    terms = r * np.arcsin(r) + (1 - r**2) ** 0.5 - r * np.arcsin(r / 2) - (4 - r**2) ** 0.5 + 1
    return 4 / np.pi * terms


WELCH, RANKS, ENERGY = cp.CheapWelchTest, cp.CheapMannWhitneyTest, cp.CheapEnergyTest
MMD, HSIC = partial(cp.CheapMMDTest, bandwidth=2.0), partial(cp.CheapHSICTest, bandwidth=1.0)
DCOV = cp.CheapDistanceCovarianceTest
SKEWED = "exponential, 50 against 2,000 rows"


def skewed(rng, shift):
    return exponential(rng, 1 + shift, (50, 2000))


def of_ranks(shift):
    return ndtr(-shift / 2**0.5)


#: the data, the test, the sampler, the truth for a size of the difference, and a large such size
INTERVALS = [
    (SKEWED, WELCH(), skewed, np.negative, 1.0),
    ("clusters", WELCH(), partial(clustered, d=1), np.negative, 1.0),
    ("pairs", WELCH(paired=True), partial(paired, d=1), np.negative, 1.0),
    ("40 strata", WELCH(), stratified, np.negative, 1.0),
    ("a covariate", WELCH(), matched, np.negative, 1.0),
    (SKEWED, RANKS(), skewed, lambda shift: 1 / (2 + shift), 2.0),
    ("clusters", RANKS(), partial(clustered, d=1), of_ranks, 1.5),
    ("pairs", RANKS(paired=True), partial(paired, d=1), of_ranks, 1.5),
    ("200 rows a side", MMD(), normal, gaussian_mmd, 0.8),
    ("30 rows a side", MMD(), partial(normal, sizes=(30, 30)), gaussian_mmd, 1.6),
    ("20 columns", MMD(), partial(normal, d=20), partial(gaussian_mmd, d=20), 0.8),
    ("64 landmarks", MMD(n_landmarks=64), normal, gaussian_mmd, 0.8),
    ("clusters", MMD(), clustered, gaussian_mmd, 1.2),
    ("pairs", MMD(paired=True), paired, gaussian_mmd, 0.8),
    ("2,048 features", cp.CheapRFFTest(2048, bandwidth=2.0), normal, gaussian_mmd, 0.8),
    (SKEWED, ENERGY(), skewed, lambda shift: exponential_energy(1 + shift), 2.0),
    ("500 rows", HSIC(), correlated, gaussian_hsic, 0.8),
    ("100 rows", HSIC(), partial(correlated, n=100), gaussian_hsic, 0.8),
    ("32 landmarks", HSIC(n_landmarks=32), correlated, gaussian_hsic, 0.8),
    ("5 strata", HSIC(), partial(correlated, has_strata=True), gaussian_hsic, 0.8),
    ("500 rows", DCOV(), correlated, gaussian_dcov, 0.8),
]


def confounded(rng, draw=None, slope=2.0, noise=1.0, n=1000, has_labels=True):
    """The covariate moves the outcome, and either the labels or a second variable."""
    z = rng.normal(size=n) if draw is None else draw(rng, n)
    outcome, other = 2 * z + noise * rng.normal(size=(2, n))
    labels = rng.random(n) < expit(slope * (z - np.median(z)))
    return outcome[:, None], labels if has_labels else other[:, None], {"covariate": z}


def lognormal(rng, n):
    return rng.lognormal(0, 1.5, n)


def tied(rng, n):
    return rng.normal(size=n).round()


def bent(rng, has_labels):
    z = rng.normal(size=1000)
    outcome, other = np.array([2 * z**2, 2 * np.sin(3 * z)]) + 0.5 * rng.normal(size=(2, 1000))
    labels = rng.random(1000) < expit(other)
    return outcome[:, None], labels if has_labels else other[:, None], {"covariate": z}


#: Each takes `has_labels`.
CONFOUNDED = {
    "strong": confounded,
    "100 rows": partial(confounded, n=100),
    "20,000 rows": partial(confounded, n=20_000),
    "ties": partial(confounded, draw=tied),
    "skew": partial(confounded, draw=lognormal),
    "poor overlap": partial(confounded, slope=10.0),
    "bends": bent,
    "hardly any noise": partial(confounded, noise=0.01),
}
MATCHED_TESTS = [
    (WELCH(), True),
    (ENERGY(), True),
    (cp.CheapSpectralMMDTest(n_landmarks=32), True),
    (cp.CheapFeatureScreen(None), True),
    (cp.CheapHSICTest(n_landmarks=32), False),
    (cp.CheapSpectralHSICTest(n_landmarks=32), False),
]
