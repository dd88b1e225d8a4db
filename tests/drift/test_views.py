"""The three views: their sums, their one verdict, and what the detector holds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import xlogy

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.schemes.subsets import BinSubsets

from ..binomial import REPLICATIONS, assert_rate, assert_size
from .tables import census, compare, detector, every


def second_sample(bins, arrangement):
    """Whether each row, in bin order, goes to the batch."""
    if isinstance(bins, BinSubsets):
        stays = ~bins.is_movable & (bins.samples == 1)
        arrangement = np.isin(np.arange(len(bins.lengths)), arrangement) | stays
    return arrangement.repeat(bins.lengths).astype(bool)


@pytest.mark.parametrize("n_batch", [7, 130, 900])
def test_each_view_gives_the_statistics_of_the_rows_that_moved(route, n_batch):
    rng = np.random.default_rng(0)
    fitted = detector(n_landmarks=16).fit(census(rng, 900))
    batch = census(rng, n_batch)
    comparison = compare(fitted, batch.assign(age=batch.age.mask(every(5, batch))))
    rows = comparison.layout.arranged(fitted._baseline.sample.rows.values, comparison.batch.values)
    views, bins = fitted._baseline.views.by_name, comparison.statistic.scheme
    each = {name: view.bin_sums(rows, np.arange(len(rows) + 1))[0] for name, view in views.items()}
    columns, pairs, joint = comparison.statistic.parts

    for arrangement in np.vstack([bins.observed(), bins.draw(2, rng)]):
        is_new = second_sample(bins, arrangement)
        cells = each["columns"][:, columns.cells]
        share = np.minimum(cells.mean(axis=0), 1 - cells.mean(axis=0))
        cells = np.where(cells.mean(axis=0) > 0.5, 1 - cells, cells)
        deviances = sum(
            xlogy(side.sum(axis=0), side.sum(axis=0) / np.maximum(len(side) * share, 1e-9))
            for side in (cells[is_new], cells[~is_new])
        ) * (2 / (1 - share))
        table = pd.DataFrame({"all": deviances, "some": deviances * columns.is_summed})
        by_column = table.groupby(columns.columns)
        expected = np.append(by_column["all"].max(), by_column["some"].sum())
        np.testing.assert_allclose(columns(arrangement[None])[0], expected, rtol=1e-3, atol=1e-2)

        gaps = {k: (f[is_new].mean(axis=0) - f[~is_new].mean(axis=0)) ** 2 for k, f in each.items()}
        squares = np.hstack([part.squares(arrangement[None])[0] for part in pairs.parts])
        np.testing.assert_allclose(squares, gaps["pairs"], rtol=1e-3, atol=1e-6)
        expected = joint.metrics @ gaps["joint"][: joint.metrics.shape[1]]
        np.testing.assert_allclose(joint(arrangement[None])[0], expected, rtol=1e-3)


def test_rows_that_are_not_held_still_count(monkeypatch):
    monkeypatch.setattr("sklearn_cheapperm.drift._reference_fitting.count_held", lambda values: 500)
    X = np.random.default_rng(0).normal(size=(6000, 3))
    fitted = detector().fit(X[:2000])
    size = len(pickle.dumps(fitted))
    for chunk in np.split(X[2000:], 4):
        fitted.partial_fit(chunk)
    assert fitted.n_reference_ == 5600
    assert len(pickle.dumps(fitted)) < 1.01 * size
    baseline, aside = (
        fitted._baseline,
        fitted._baseline.split.priorities(None, 0, 2000).argsort()[:400],
    )
    rows = np.delete(X, aside, axis=0)
    expected = baseline.views.features.bin_sums(rows, np.array([0, len(rows)]))[0][0]
    np.testing.assert_allclose(baseline.sample.totals, expected, atol=1e-5)


@pytest.mark.slow
def test_size_when_few_rows_are_held_and_they_come_sorted(monkeypatch):
    monkeypatch.setattr("sklearn_cheapperm.drift._reference_fitting.count_held", lambda values: 150)

    class InChunks(cp.CheapDriftDetector):
        def fit(self, X):
            super().fit(X[:100])
            return self.partial_fit(np.sort(X[100:], axis=0)[::-1][:250]).partial_fit(
                np.sort(X[100:], axis=0)[:250]
            )

    def sampler(rng):
        return rng.normal(size=(600, 1)), rng.normal(size=(60, 1))

    test = InChunks(n_permutations=39)
    assert_size(cp.estimate_power(test, sampler, REPLICATIONS, random_state=0))


@pytest.fixture(scope="module")
def fitted():
    return detector(n_permutations=199, alpha=0.2).fit(census(np.random.default_rng(0), 1000))


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1), st.integers(2, 300), st.floats(0, 3))
def test_the_explanation_agrees_with_the_verdict(fitted, seed, n, shift):
    batch = census(np.random.default_rng(seed), n)
    explanation = fitted.explain(batch := batch.assign(age=batch.age + round(shift)))
    assert explanation.result == fitted.test(batch)
    assert bool(explanation.flagged or explanation.is_joint) == explanation.result.reject
    assert explanation.features.pvalue.min() >= explanation.result.pvalue
    assert np.isfinite(explanation.result.effect_size)


def wide_census(rng, n):
    noise = pd.DataFrame(rng.normal(size=(n, 20))).add_prefix("x")
    return pd.concat([census(rng, n), noise], axis=1)


@pytest.fixture(scope="module")
def detectors_and_batches():
    def draw(seed):
        rng = np.random.default_rng(seed)
        return detector(random_state=seed).fit(wide_census(rng, 2000)), wide_census(rng, 200)

    return [draw(seed) for seed in range(20)]


@pytest.mark.parametrize(
    "fault",
    [
        lambda t: {"job": t.job.replace("Sales", "sales")},
        lambda t: {"age": t.age.mask(every(20, t))},
        lambda t: {"country": "United-States"},
        lambda t: {"years": t.years.to_numpy()[::-1]},
    ],
    ids=["renamed", "missing", "stuck", "join"],
)
def test_one_broken_column_among_many_is_found(fault, detectors_and_batches):
    alarms = [
        fitted.test(batch.assign(**fault(batch))).is_drift
        for fitted, batch in detectors_and_batches
    ]
    assert_rate(alarms, 0.95, 1)


def test_cannot_tell_never_looks_like_no_drift():
    series = np.random.default_rng(0).normal(size=6000).cumsum() % 50
    with pytest.warns(UserWarning, match="autocorrelated|cannot reject") as caught:
        result = detector(shuffle=False).fit(series).test(1000 * series[:20])
    assert not any("n_bins" in str(each.message) for each in caught)
    assert not result.can_reject
    assert "CANNOT TELL" in repr(result)
    assert result.to_dict()["can_reject"] is False


@pytest.mark.parametrize("group", ["dict", "groups"])
def test_batches_keep_their_keys(fitted, frames, group):
    table = census(np.random.default_rng(1), 90).assign(week=np.repeat([3, 1, 2], 30))
    weekly, table = (
        detector(column_types={"week": "ignore"}),
        frames.DataFrame(table.to_dict("list")),
    )
    weekly.fit(census(np.random.default_rng(0), 500))
    parts = {1: table[30:60], 2: table[60:], 3: table[:30]}
    groups = getattr(table, "group_by", None) or table.groupby
    results = weekly.test_batches(parts if group == "dict" else groups("week"))
    assert [result.label for result in results] == [1, 2, 3]
    assert [result.pvalue for result in results] == [weekly.test(p).pvalue for p in parts.values()]


@pytest.mark.parametrize("n", [40, 600, 3000])
def test_a_reference_does_not_drift_from_itself(n):
    rng = np.random.default_rng(0)
    for reference in [rng.normal(size=(n, 6)), *[census(rng, n)] * (n > 100)]:
        fitted = detector().fit(reference)
        result = fitted.test(reference)
        assert result.pvalue > 0.5
        assert result.n_left_out == n // 5
        assert len(fitted.explain(reference).witness) == n


def test_a_row_that_was_set_aside_may_still_be_stuck():
    reference = np.random.default_rng(0).normal(size=(50, 3))
    fitted = detector().fit(reference)
    assert all(fitted.test(np.tile(row, (30, 1))).is_drift for row in reference[:20])
