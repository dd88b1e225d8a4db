"""Schemes are groups, drawn from uniformly, and their bins cover the rows."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from sklearn_cheapperm._engine.schemes.bins import Bins, plan_bins
from sklearn_cheapperm._engine.schemes.sequence import Timeline
from sklearn_cheapperm._engine.schemes.swaps import RowShuffles, Swaps, shift_table
from sklearn_cheapperm._engine.sums.doubling import doubling_edges

from .. import dense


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


BLOCKS = Bins(
    np.arange(1, 9), np.array([0, 1, 1, 0, 0, 0, 1, 1]), np.array([0, 0, 0, -1, 1, 1, 1, 1])
)


@pytest.mark.parametrize(
    "scheme",
    [
        Bins.cut([5, 7, 2], 2, [2, 2, 1]),
        Swaps(shift_table(2, 4), 7, 3),
        RowShuffles(3, 3),
        BLOCKS,
        Timeline.cut(np.arange(8), 4),
    ],
)
def test_draws_are_uniform_over_all_arrangements(scheme):
    drawn, counts = np.unique(
        scheme.draw(20_000, np.random.default_rng(0)), axis=0, return_counts=True
    )
    np.testing.assert_array_equal(drawn, np.unique(scheme.everything(), axis=0))
    assert chisquare(counts).pvalue > 1e-4


@given(st.integers(1, 10**7), st.integers(2, 300), st.integers(1, 9), st.integers(0, 20))
def test_doubling_bins_serve_every_doubled_length(n, base, unit, doublings):
    length = unit << doublings
    assert np.isin(
        np.arange(min(base, n // length) + 1) * length, doubling_edges(n, base, unit)
    ).all()
