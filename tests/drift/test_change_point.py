"""The change point test."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.sequence import Timeline
from sklearn_cheapperm._engine.statistics.scan import Scan
from sklearn_cheapperm._engine.sums.features import sum_features

from ..binomial import assert_size
from ..estimators import make
from .tables import census

quick = partial(make, cp.CheapChangePointTest, n_landmarks=8, n_bins=24, n_permutations=39)


@pytest.mark.parametrize(("n", "n_bins"), [(40, 40), (103, 9), (500, 64)])
def test_the_scan_equals_the_dense_formula(n, n_bins):
    rng = np.random.default_rng(0)
    X, timeline = rng.normal(size=(n, 3)), Timeline.cut(np.arange(n + 1), n_bins)
    scan = Scan.of(sum_features(X, timeline.edges), timeline, ["linear"])
    for order in np.vstack([timeline.observed(), timeline.draw(2, rng)]):
        bins = [np.split(X, timeline.edges[1:-1])[i] for i in order]
        values = []
        for start, cut, stop in scan.windows:
            a, b = np.vstack(bins[start:cut]), np.vstack(bins[cut:stop])
            gap = a.mean(axis=0) - b.mean(axis=0)
            values.append(gap @ gap / (1 / len(a) + 1 / len(b)) / X.var(axis=0).sum())
        np.testing.assert_allclose(scan.by_window(order[None]).ravel(), values, 1e-3, 1e-4)


def test_size():
    estimate = cp.estimate_power(quick(), lambda rng: rng.normal(size=(131, 2)), 850, None, 0)
    assert_size(estimate)


@pytest.mark.slow
def test_size_with_periods():
    def sampler(rng):
        ids = np.arange(40).repeat(rng.integers(1, 9, 40))
        return rng.normal(size=(40, 1))[ids] + rng.normal(0, 0.2, (len(ids), 1)), {"clusters": ids}

    assert_size(cp.estimate_power(quick(), sampler, 850, random_state=0))


@pytest.mark.parametrize(
    "change",
    [
        lambda t: {"age": t.age + 12},
        lambda t: {"age": (t.age - 39) * 2.5 + 39},
        lambda t: {"years": t.years.to_numpy()[::-1]},
        lambda t: {"sex": t.sex.map({"Male": "Female", "Female": "Male"})},
    ],
    ids=["mean", "spread", "relation", "shares"],
)
def test_a_passing_change_is_found_at_both_ends(change):
    table = census(np.random.default_rng(0), 4000)
    middle = table[1234:2777]
    table = pd.concat([table[:1234], middle.assign(**change(middle)), table[2777:]])
    test = make(cp.CheapChangePointTest, alpha=0.01).fit(table)
    positions, pvalues = test.change_points(return_pvalues=True)
    np.testing.assert_allclose(positions, [1234, 2777], atol=60)
    assert test.test().pvalue <= pvalues.min() <= pvalues.max() <= 0.01


def test_a_change_lies_between_periods(frames):
    day = np.arange(60).repeat(20)
    x = np.random.default_rng(0).normal(size=1200) + 4 * (day >= 23)
    test = make(cp.CheapChangePointTest, clusters="day", alpha=0.01)
    assert test.fit(frames.DataFrame({"day": day, "x": x})).change_points().tolist() == [460]
    with pytest.raises(ValueError, match="cluster 0 comes back"):
        test.fit(frames.DataFrame({"day": day % 7, "x": x}))
    with pytest.raises(ValueError, match="All rows are in one of the clusters"):
        test.fit(frames.DataFrame({"day": 0 * day, "x": x}))
    with pytest.raises(ValueError, match="both to the constructor and to fit"):
        test.fit(frames.DataFrame({"day": day, "x": x}), clusters=day)


def test_several_columns_may_name_the_periods(frames):
    week, day = np.divmod(np.arange(60).repeat(20), 7)
    x = np.random.default_rng(0).normal(size=1200) + 4 * (np.arange(1200) >= 460)
    table = frames.DataFrame({"week": week, "day": day, "x": x})
    test = partial(quick, alpha=0.01, n_permutations=399)
    expected = test().fit(x, clusters=7 * week + day).test()
    for fitted in (
        test(clusters=["week", "day"]).fit(table),
        test().fit(table, clusters=["week", "day"]),
    ):
        [change] = fitted.explain()
        assert (change.position, change.features.feature.tolist()) == (460, ["x"])
        assert fitted.test().pvalue == expected.pvalue


def test_many_changes_do_not_hide_each_other():
    X = np.random.default_rng(0).normal(size=(6000, 2)) + 2 * (np.arange(6000) // 300 % 2)[:, None]
    positions = make(cp.CheapChangePointTest).fit(X).change_points()
    assert (np.abs(positions[:, None] - np.arange(300, 6000, 300)).min(axis=0) <= 10).mean() > 0.9


def test_without_bins_every_row_may_be_the_change():
    x = np.random.default_rng(0).normal(size=60) + 9 * (np.arange(60) >= 25)
    assert 25 in quick(n_bins=None).fit(x).change_points()
