"""Plain formulas on whole matrices, and the rows that each permutation really gives."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from sklearn_cheapperm._engine.schemes.swaps import RowShuffles
from sklearn_cheapperm._inputs.samples import order_rows


def rbf(A, B, bandwidth):
    return np.exp(-cdist(A, B, "sqeuclidean") / (2 * bandwidth**2))


def laplacian(A, B, bandwidth):
    return np.exp(-cdist(A, B, "cityblock") / bandwidth)


def distance(A, B, metric="euclidean", exponent=1):
    return -(cdist(A, B, metric) ** exponent)


def delta(A, B):
    return (A[:, None] == B[None]).all(axis=2).astype(float)


def named(kernel, bandwidth):
    return partial({"rbf": rbf, "laplacian": laplacian}[kernel], bandwidth=bandwidth)


def mmd(kernel, *samples, unbiased=True):
    def within(A):
        K = kernel(A, A)
        return K[~np.eye(len(A), dtype=bool)].mean() if unbiased else K.mean()

    def between(A, B):
        return within(A) + within(B) - 2 * kernel(A, B).mean()

    if len(samples) == 2:
        return between(*samples)
    pairs = combinations(samples, 2)
    return sum(len(A) * len(B) / (len(A) + len(B)) * between(A, B) for A, B in pairs)


def centred(K):
    return K - K.mean(axis=0) - K.mean(axis=1)[:, None] + K.mean()


def hsic(K, L):
    return (centred(K) * centred(L)).mean()


def dhsic(*matrices):
    K = np.array(matrices)
    return (
        K.prod(axis=0).mean() + K.mean(axis=(1, 2)).prod() - 2 * K.mean(axis=2).prod(axis=0).mean()
    )


def u_centred(K):
    n = len(K)
    K = K - np.diag(K.diagonal())
    K = K - (K.sum(axis=0) + K.sum(axis=1)[:, None]) / (n - 2) + K.sum() / ((n - 1) * (n - 2))
    return K - np.diag(K.diagonal())


def arrangements(test, count):
    """The observed arrangement, then those behind `test.test(n_permutations=count)`."""
    scheme = test._summary.scheme
    if scheme.count() - 1 <= count:
        others = [a for a in scheme.everything() if (a != scheme.observed()).any()]
    else:
        others = scheme.draw(count, test._rng("permutations"))
    return [scheme.observed()[0], *others]


def permuted_samples(test, samples, count=6):
    """For each arrangement, the samples after their rows have really been moved."""
    labels = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    rows = np.concatenate(samples)[order_rows(labels, test._shuffler())]
    for arrangement in arrangements(test, count):
        moved = np.repeat(arrangement, test._summary.scheme.lengths)
        yield [rows[moved == i] for i in range(len(samples))]


def permuted_indices(test, n, count=6):
    """For each arrangement, the order in which each variable's rows then stand."""
    scheme = test._summary.scheme
    for arrangement in arrangements(test, count):
        if isinstance(scheme, RowShuffles):
            yield [np.arange(n), *arrangement.reshape(-1, n)]
        else:
            order = scheme.order_rows(n, test._shuffler())
            yield [order[moved] for moved in swapped_positions(scheme, arrangement, n)]


def swapped_positions(scheme, arrangement, n):
    options = np.repeat(arrangement, np.diff(scheme.edges) * scheme.width)
    options = np.append(options, np.zeros(n - len(options), dtype=int))
    return np.arange(n) ^ scheme.shifts[:, options]


def all_values(test, count=6):
    """The observed and the permuted statistics, one column per kernel, in the user's units."""
    return test._permute(test._summary, count) * test._summary.unit


def assert_two_sample(test, samples, formula, tolerance=1e-10):
    expected = [formula(*moved) for moved in permuted_samples(test, samples)]
    assert_close(all_values(test), expected, tolerance)


def assert_independence(test, matrices, formula=hsic, tolerance=1e-10, level=0):
    expected = [
        formula(*(K[np.ix_(order, order)] for K, order in zip(matrices, orders, strict=True)))
        for orders in permuted_indices(test, len(matrices[0]))
    ]
    assert_close(all_values(test)[:, level], expected, tolerance)


def assert_close(actual, expected, tolerance):
    """Equal up to `tolerance` times the largest value, as any one value may be near zero."""
    expected = np.reshape(expected, np.shape(actual))
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=tolerance * np.abs(expected).max() + 1e-14
    )
