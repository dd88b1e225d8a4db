"""The problems of the power study. Each is a function of a generator that returns two arrays."""

from functools import cache, partial

import numpy as np
from sklearn.datasets import load_digits

N = 1024


def shifted(rng, d, shift, n=N):
    Y, Z = rng.standard_normal((2, n, d))
    Z[:, 0] += shift
    return Y, Z


def rotated_shift(rng, d, length):
    """A shift that no single column shows."""
    Y, Z = rng.standard_normal((2, N, d))
    return Y, Z + length / d**0.5


def scaled(rng):
    Y, Z = rng.standard_normal((2, N, 10))
    Z[:, 0] *= 1.22
    return Y, Z


def correlate(Z, correlation):
    Z[:, 1] = correlation * Z[:, 0] + (1 - correlation**2) ** 0.5 * Z[:, 1]
    return Z


def correlated(rng):
    Y, Z = rng.standard_normal((2, N, 10))
    return Y, correlate(Z, 0.3)


def contaminated(rng):
    Y, Z = rng.standard_normal((2, N, 10))
    return Y, np.where(rng.random((N, 1)) < 0.03, 1 + 0.2 * Z, Z)


def factors(rng, n):
    """Rows of 20 columns from 3 factors, and the standardized noise in them."""
    noise = rng.standard_normal((n, 20))
    return rng.standard_normal((n, 3)) @ rng.standard_normal((3, 20)) + 0.3 * noise, noise


def off_the_factors(rng):
    Y, Z = np.split(factors(rng, 2 * N)[0], 2)
    Z[:, 0] += 0.09
    return Y, Z


def blobs(rng):
    (a, b), (Y, Z) = 8 * rng.integers(3, size=(2, N, 2)), rng.standard_normal((2, N, 2))
    return a + Y, b + correlate(Z, 0.25)


@cache
def read(path, delimiter):
    return np.genfromtxt(path, delimiter=delimiter, skip_header=1)


def higgs(rng, path):
    table = read(path, ",")
    return tuple(rng.permutation(table[table[:, 0] == label, 1:])[: 2 * N] for label in (0, 1))


def wine(rng, path):
    table = read(path, ";")[:, :11]
    Y, Z = np.split(rng.permutation((table - table.mean(axis=0)) / table.std(axis=0))[: 2 * N], 2)
    Z[:, 7] += 0.06  # the density
    return Y, Z


@cache
def pixels():
    return load_digits().data


def digits(rng):
    Y, Z = np.split(rng.permutation(pixels())[: 2 * 832], 2)
    return Y, Z + 0.7 * rng.standard_normal(Z.shape)


def two_samples(higgs_path=None, wine_path=None):
    problems = {
        "10 columns, one mean + 0.155": partial(shifted, d=10, shift=0.155),
        "100 columns, one mean + 0.26": partial(shifted, d=100, shift=0.26),
        "10 columns, one scaled by 1.22": scaled,
        "10 columns, two with correlation 0.3": correlated,
        "10 columns, 3% of rows in a tight cluster": contaminated,
        "3 factors in 20 columns, one column + 0.09": off_the_factors,
        "3 x 3 blobs, correlation 0.25 within each": blobs,
        "HIGGS, four jets": higgs_path and partial(higgs, path=higgs_path),
        "white wine, density + 0.06": wine_path and partial(wine, path=wine_path),
        "digits, pixel noise 0.7": digits,
    }
    return {name: problem for name, problem in problems.items() if problem}


#: Where MMD is at its best, and nothing is gained by whitening or by looking at single columns.
DENSE_SHIFTS = {
    "768 columns, one mean + 0.44": partial(shifted, d=768, shift=0.44),
    "768 columns, that shift spread over all": partial(rotated_shift, d=768, length=0.44),
    "10 columns, a shift of 0.155 spread over all": partial(rotated_shift, d=10, length=0.155),
}


def mixture(rng, n=1500, apart=20, d=2, deviation=1.3):
    """Four unit Gaussians far apart, of which one is wider in the second sample."""
    signs, noise = rng.choice([-1, 1], (2, n, 2)), rng.standard_normal((2, n, d))
    noise[1, (signs[1] > 0).all(axis=1)] *= deviation
    noise[..., :2] += apart * signs
    return tuple(noise)


def perturbed(rng, n, d, p, amplitude):
    """The uniform law on a cube, against one with p ** d pairs of bumps of random signs."""
    signs, proposed = rng.choice([-1, 1], (p,) * d), rng.random((4 * n, d))
    cells, within = np.divmod(p * proposed, 1)
    offsets = 4 * (within % 0.5) - 1
    bumps = np.where(within < 0.5, 1, -1) * np.exp(-1 / np.maximum(1 - offsets**2, 1e-9))
    density = 1 + amplitude * signs[tuple(cells.astype(int).T)] * bumps.prod(axis=1)
    return rng.random((n, d)), proposed[2 * rng.random(4 * n) < density][:n]


def small_blobs(rng, n=180):
    """Nine blobs, each of which gets a covariance of its own in the second sample."""
    (first, second), noise = rng.integers(9, size=(2, n)), rng.standard_normal((2, n, 2))
    covariances = np.array([-20, -22, -24, -26, 0, 20, 22, 24, 26]) / 1000
    factors = np.linalg.cholesky([[[0.03, each], [each, 0.03]] for each in covariances])
    centres = np.column_stack(np.divmod(np.arange(9), 3))
    turned = np.einsum("ri,rij->rj", noise[1], factors[second])
    return centres[first] + 0.03**0.5 * noise[0], centres[second] + turned


#: Each with the best power in Biggs, Schrab and Gretton (2023), Schrab et al. (2023) or Kübler et
#: al. (2022).
PUBLISHED = {
    "mixture": (mixture, 0.67),
    "perturbed, 1 column, 2 bumps": (
        partial(perturbed, n=1500, d=1, p=2, amplitude=0.2 * np.e),
        0.79,
    ),
    "perturbed, 2 columns, 2 bumps": (
        partial(perturbed, n=1500, d=2, p=2, amplitude=0.4 * np.e**2),
        0.69,
    ),
    "perturbed, 1 column, 3 bumps": (partial(perturbed, n=500, d=1, p=3, amplitude=0.9), 0.60),
    "perturbed, 2 columns, 3 bumps": (
        partial(perturbed, n=2000, d=2, p=3, amplitude=7.3 / 3),
        0.26,
    ),
}
PUBLISHED_BLOBS = {"nine small blobs": (small_blobs, 0.56)}


def dependent(rng, widths, change):
    Y, Z = (rng.standard_normal((2 * N, width)) for width in widths)
    Z[:, 0] = change(Y.T, Z[:, 0])
    return Y, Z


def on_the_noise(rng):
    Y, noise = factors(rng, 2 * N)
    return Y, rng.standard_normal((2 * N, 1)) + 0.15 * noise[:, :1]


INDEPENDENCE = {
    **{
        name: partial(dependent, widths=widths, change=change)
        for name, widths, change in [
            ("10, 10; plus 0.13 Y1", (10, 10), lambda y, z: z + 0.13 * y[0]),
            ("5, 5; times exp(0.12 Y1)", (5, 5), lambda y, z: z * np.exp(0.12 * y[0])),
            ("5, 1; plus 0.09 Y1^2", (5, 1), lambda y, z: z + 0.09 * y[0] ** 2),
            ("5, 1; plus 0.13 Y1 Y2", (5, 1), lambda y, z: z + 0.13 * y[0] * y[1]),
            ("1, 1; plus 0.16 sin(5 Y1)", (1, 1), lambda y, z: z + 0.16 * np.sin(5 * y[0])),
        ]
    },
    "20 from factors, 1; plus 0.15 times the noise of Y1": on_the_noise,
}
