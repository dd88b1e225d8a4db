"""Properties that hold for any sizes, bin counts and dtypes."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import chisquare

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.bins import Bins, plan_bins
from sklearn_cheapperm._engine.ladder import ladder_edges
from sklearn_cheapperm._engine.swaps import RowShuffles, Swaps, shift_table

from . import dense
from .estimators import CHEAP, fit, make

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
    np.testing.assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-8, atol=1e-9)


@given(
    st.lists(st.integers(2, 10**6), min_size=2, max_size=4), st.just("auto") | st.integers(4, 5000)
)
def test_bins_cover_every_row_within_their_budget(sizes, n_bins):
    length, counts = plan_bins(sizes, n_bins)
    bins = Bins.cut(sizes, length, counts)
    assert bins.sizes.tolist() == sizes
    assert set(bins.lengths[bins.is_movable]) == {length}
    assert min(counts) >= 1
    if n_bins == "auto":
        assert min(32, *sizes) <= min(counts) <= max(counts) <= 512
    else:
        assert sum(counts) <= n_bins


@given(st.lists(st.integers(1, 3), min_size=2, max_size=3), st.integers(1, 3), st.integers(0, 4))
def test_bin_arrangements_are_an_orbit_of_the_symmetric_group(counts, length, extra):
    bins = Bins.cut([count * length + extra for count in counts], length, counts)
    everything = set(map(tuple, bins.everything()))
    assert len(everything) == bins.count()
    assert tuple(bins.observed()[0]) in everything
    first, *others = np.flatnonzero(bins.is_movable)
    for other in others:  # These transpositions generate the group.
        swap = np.arange(len(bins.lengths))
        swap[[first, other]] = other, first
        assert set(map(tuple, bins.everything()[:, swap])) == everything


@given(
    st.integers(2, 32),
    st.sampled_from([2, 4, 8]),
    st.integers(1, 2),
    st.integers(0, 2),
    st.integers(0, 1),
)
def test_swaps_form_a_group(n_variables, k, n_groups, extra_tuples, n_anchored):
    swaps = Swaps(shift_table(n_variables, k), n_groups + extra_tuples, n_groups)
    n = swaps.n_tuples * swaps.width + n_anchored
    elements = [dense.swapped_positions(swaps, options, n) for options in swaps.everything()]
    known = {element.tobytes() for element in elements}
    assert len(known) == swaps.count()
    assert all((np.sort(element) == np.arange(n)).all() for element in elements)
    assert all(
        np.take_along_axis(a, b, 1).tobytes() in known for a, b in product(elements, repeat=2)
    )
    assert all(len(set(shifts)) == n_variables for shifts in swaps.shifts.T[1:])


@pytest.mark.parametrize(
    "scheme", [Bins.cut([5, 7, 2], 2, [2, 2, 1]), Swaps(shift_table(2, 4), 7, 3), RowShuffles(3, 3)]
)
def test_draws_are_uniform_over_all_arrangements(scheme):
    drawn, counts = np.unique(
        scheme.draw(20_000, np.random.default_rng(0)), axis=0, return_counts=True
    )
    np.testing.assert_array_equal(drawn, np.unique(scheme.everything(), axis=0))
    assert chisquare(counts).pvalue > 1e-4


@given(st.integers(1, 10**7), st.integers(2, 300), st.integers(1, 9), st.integers(0, 20))
def test_a_ladder_serves_every_doubled_length(n, base, unit, doublings):
    length = unit << doublings
    assert np.isin(
        np.arange(min(base, n // length) + 1) * length, ladder_edges(n, base, unit)
    ).all()
