"""The sums of a period are those that a plain count gives, however the rows are split."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sklearn_cheapperm._engine.kernels.passes import TABLE_SIDE, count_tables, number_items
from sklearn_cheapperm.drift._history.sums.columns import ColumnSums
from sklearn_cheapperm.drift._history.sums.period import Fingerprints, sums_of_matrix
from sklearn_cheapperm.drift._history.sums.relations import RelatedPairs
from sklearn_cheapperm.drift._history.sums.tally import Keys, Tally
from sklearn_cheapperm.drift._reading.categories import Categories
from sklearn_cheapperm.drift._reading.numbers import Numbers
from sklearn_cheapperm.drift._reading.sampling import draws_by_content, lowest

NUMBERS, CATEGORIES = Numbers(is_datetime=False), Categories({})
numbers = st.lists(st.floats(allow_nan=False), min_size=1, max_size=60).map(np.array)


def tally_of(values, capacity):
    keys = Keys(1).of_numbers(values, np.zeros(len(values), int))
    return Tally.of(keys, np.ones(len(keys)), np.array([capacity]))


@given(numbers)
def test_keys_rise_with_their_numbers_and_give_them_back(values):
    values, coding = np.sort(values), Keys(20)
    keys = coding.of_numbers(values, np.full(len(values), 19))
    assert (np.diff(keys) >= 0).all()
    assert (coding.columns_of(keys) == 19).all()
    expected = values.clip(-1e150, 1e150)
    np.testing.assert_allclose(coding.numbers(keys), expected, rtol=1e-13, atol=1e-300)


@given(numbers, st.integers(2, 12), st.integers(0, 60))
def test_a_tally_has_the_finest_buckets_that_fit_in_any_split(values, capacity, cut):
    whole = tally_of(values, capacity)
    keys = Keys(1).of_numbers(values, np.zeros(len(values), int)).tolist()
    shift = next(s for s in range(64) if len({key >> s for key in keys}) <= capacity)
    expected = Counter(key >> shift << shift for key in keys)
    parts = [tally_of(part, capacity) for part in np.split(values, [cut])]
    for tally in (whole, Tally.merge(parts), Tally.merge(parts[::-1])):
        assert dict(zip(tally.keys.tolist(), tally.counts.tolist(), strict=True)) == expected


def test_the_sums_of_columns(route):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(30_000) < 0.07, 3.3, rng.lognormal(1, 1, 30_000))
    table = pd.DataFrame(
        {"x": x, "n": rng.poisson(2, len(x)) - 1, "c": rng.integers(9, size=len(x))}
    )
    table = table.mask(rng.random(table.shape) < 0.1)
    codecs, of_numbers = [NUMBERS, NUMBERS, CATEGORIES], table[["x", "n"]]
    parts = [sums_of_matrix(part, codecs) for part in np.array_split(table.to_numpy(), 7)]
    sums = ColumnSums.merge(parts)

    assert sums.tally.sizes.tolist() == table.count().tolist()
    assert sums.lowest.tolist() == of_numbers.min().tolist()
    assert sums.highest.tolist() == of_numbers.max().tolist()
    assert sums.n_whole.tolist() == [0, table.n.count(), 0]
    assert sums.tally.counts[-9:].tolist() == table.c.value_counts().sort_index().tolist()
    assert sums.n_commonest[1][0] == pytest.approx((table.x == 3.3).sum(), rel=0.03)
    means = [stats.trim_mean(column.dropna(), 0.01) for _, column in of_numbers.items()]
    assert sums.moments.level == pytest.approx(means, rel=0.002)
    whole = sums_of_matrix(table.to_numpy(), codecs)
    np.testing.assert_array_equal(sums.hashed_counts, whole.hashed_counts)
    np.testing.assert_array_equal(sums.moments, whole.moments)


def test_the_spread_of_normal_values_is_their_deviation():
    values = np.random.default_rng(0).normal(1e9, 3, (50_000, 1))
    assert sums_of_matrix(values, [NUMBERS]).moments.spread == pytest.approx([3], rel=0.02)


@pytest.mark.parametrize("n_distinct", [1, 300, 100_000])
def test_items_are_numbered(route, n_distinct):
    items = np.random.default_rng(0).integers(n_distinct, size=150_000) * 2**40
    codes, firsts = number_items(items)
    np.testing.assert_array_equal(items[firsts][codes], items)
    assert sorted(firsts) == sorted(np.unique(items, return_index=True)[1])


def test_contingency_tables(route):
    levels = np.random.default_rng(0).integers(TABLE_SIDE, size=(3, 1003), dtype=np.int16)
    pairs = np.array([[2, 0], [1, 1]])
    edges = np.arange(TABLE_SIDE + 1)
    expected = [np.histogram2d(levels[a], levels[b], edges)[0] for a, b in pairs]
    np.testing.assert_array_equal(count_tables(levels, pairs), expected)


def test_correlations_from_tables_are_those_of_the_rows():
    rng = np.random.default_rng(0)
    before, now = rng.normal(size=(2, 800, 3)).cumsum(axis=2)
    related = RelatedPairs.learn([NUMBERS] * 3, before)
    levels = related.view.levels_of(now)
    found = related.relation(related.tables(np.array(levels, np.int16))).values
    correlations = np.corrcoef(related.view.scores(levels))[tuple(related.correlated.T)]
    np.testing.assert_allclose(found[: len(correlations)], np.arctanh(0.95 * correlations))


@pytest.mark.parametrize("n_distinct", [3, 300, 10**12])
def test_fingerprints_count_the_rows_with_the_least_checksums(n_distinct):
    checksums = np.random.default_rng(0).integers(n_distinct, size=20_000)
    merged = Fingerprints.merge(list(map(Fingerprints.of_rows, np.split(checksums, 4))))
    distinct, counts = np.unique(checksums, return_counts=True)
    np.testing.assert_array_equal(merged.checksums, distinct[:256])
    np.testing.assert_array_equal(merged.counts, counts[:256])


def test_a_sample_of_much_repeated_rows_has_their_shares():
    checksums = np.repeat(np.arange(3, dtype=np.uint64), [60_000, 30_000, 10_000])
    sampled = checksums[lowest(draws_by_content(checksums), 5000)]
    assert np.bincount(sampled.astype(int)) / 5000 == pytest.approx([0.6, 0.3, 0.1], abs=0.025)
