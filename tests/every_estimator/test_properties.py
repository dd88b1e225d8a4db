"""Properties that hold for any sizes, bin counts and dtypes."""

from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import sklearn_cheapperm as cp

from .. import dense
from ..estimators import CHEAP, fit, make

pytestmark = pytest.mark.filterwarnings("ignore:This test cannot reject")

seeds = st.integers(0, 2**32 - 1)
bin_counts = st.sampled_from(["auto", None]) | st.integers(4, 300)
dtypes = st.sampled_from(["float64", "float32", "int16"])
kernels = st.sampled_from(["rbf", "laplacian"])


def draw(seed, shapes, dtype="float64"):
    rng = np.random.default_rng(seed)
    return [(3 * rng.normal(size=shape)).astype(dtype) for shape in shapes]


def assert_matches(test, expected, dtype):
    # Kernel values are at most 1, and small samples give statistics of any size below that.
    tolerance = 1e-5 if dtype == "float32" else 1e-12
    np.testing.assert_allclose(
        dense.all_values(test)[:, 0], expected, rtol=tolerance, atol=tolerance
    )


@given(
    seeds,
    st.lists(st.integers(2, 150), min_size=2, max_size=4),
    st.integers(1, 120),
    bin_counts,
    dtypes,
    kernels,
)
def test_mmd_equals_the_dense_formula(route, seed, sizes, d, n_bins, dtype, kernel):
    samples = draw(seed, [(size, d) for size in sizes], dtype)
    test = cp.CheapMMDTest(kernel, n_bins=n_bins, random_state=seed)
    test.fit(np.concatenate(samples), np.repeat(range(len(sizes)), sizes))
    formula = partial(dense.mmd, dense.named(kernel, test.bandwidth_))
    assert_matches(
        test, [formula(*moved) for moved in dense.permuted_samples(test, samples)], dtype
    )


@given(
    seeds,
    st.integers(8, 200),
    st.integers(1, 20),
    bin_counts,
    dtypes,
    kernels,
    st.sampled_from([2, 4, 8, "auto"]),
)
def test_hsic_equals_the_dense_formula(route, seed, n, d, n_bins, dtype, kernel, swap_size):
    Y, Z = draw(seed, [(n, d), (n, 2)], dtype)
    test = cp.CheapHSICTest(kernel, n_bins=n_bins, swap_size=swap_size, random_state=seed).fit(Y, Z)
    K, L = (dense.named(kernel, b)(A, A) for A, b in zip((Y, Z), test.bandwidth_, strict=True))
    orders = dense.permuted_indices(test, n)
    assert_matches(test, [dense.hsic(K[np.ix_(i, i)], L[np.ix_(j, j)]) for i, j in orders], dtype)


@given(st.sampled_from(CHEAP), seeds, st.integers(4, 40), bin_counts, st.integers(1, 60), dtypes)
def test_pvalue_lies_between_its_floor_and_one(cls, seed, n, n_bins, count, dtype):
    test = make(cls, n_bins=n_bins, n_permutations=count)
    assert 1 / (count + 1) <= fit(test, *draw(seed, [(n, 2)] * 2, dtype)).test().pvalue <= 1


@given(st.sampled_from(CHEAP), seeds, st.integers(4, 50), st.floats(-1e3, 1e3))
def test_statistics_ignore_shifts_and_row_order(cls, seed, n, shift):
    assume(cls is not cp.CheapRFFTest)  # whose random features are tied to the rows' order
    Y, Z = draw(seed, [(n, 1)] * 2)
    order = np.random.default_rng(seed).permutation(n)
    first, second = (
        fit(make(cls, n_permutations=1), *data).test()
        for data in [(Y, Z), (Y[order] + shift, Z[order] + shift)]
    )
    name = "statistics" if isinstance(first, cp.AggregatedResult) else "statistic"
    # The order decides which of the landmarks that nearly repeat each other are dropped.
    slack = 1e4 if "Spectral" in cls.__name__ else 1
    np.testing.assert_allclose(
        getattr(first, name), getattr(second, name), rtol=1e-8 * slack, atol=1e-9 * slack
    )
