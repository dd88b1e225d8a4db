"""Periods as clusters: few of them, and large."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from ..binomial import REPLICATIONS, assert_rate, assert_size
from .tables import detector

quick = partial(detector, clusters="week", n_landmarks=8)


def weeks(rng, first, count, n_rows=200):
    """Every column moves from week to week, and now and then one has a few gaps."""
    week = np.arange(count).repeat(n_rows)
    values = rng.normal(rng.normal(0, 0.3, (count, 8))[week])
    has_gaps = (rng.random((count, 8)) < 0.03)[week] & (rng.random(values.shape) < 0.1)
    return pd.DataFrame(values).add_prefix("x").mask(has_gaps).assign(week=first + week)


def history_and_week(rng, fault=None):
    batch = weeks(rng, 100, 1)
    return weeks(rng, 0, 26), batch if fault is None else batch.assign(x0=fault(batch.x0))


@pytest.mark.slow
def test_one_week_among_weeks_holds_its_level():
    assert_size(cp.estimate_power(quick(), history_and_week, REPLICATIONS, random_state=0))


@pytest.mark.parametrize("fault", [lambda x: np.nan, lambda x: 60 * x, lambda x: 0.0])
def test_a_gross_fault_in_one_column_is_caught_and_named(fault):
    sampler = partial(history_and_week, fault=fault)
    assert_rate(cp.estimate_power(quick(), sampler, 20, random_state=0), 0.95, 1)
    history, batch = sampler(np.random.default_rng(0))
    assert quick().fit(history).explain(batch).flagged[0][0] == "x0"


def test_a_large_week_is_tested_whole_if_the_reference_is_held_whole():
    rng = np.random.default_rng(0)
    fitted = quick(views=["columns"]).fit(weeks(rng, 0, 26, n_rows=4000))
    assert fitted.test(weeks(rng, 100, 1, n_rows=4000)).n_left_out == 0


@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
def test_clusters_beyond_the_capacity_keep_their_rows_distribution(monkeypatch):
    monkeypatch.setattr("sklearn_cheapperm.drift._reference_fitting.count_held", lambda rows: 3000)
    rng = np.random.default_rng(0)
    week = np.arange(100).repeat(np.tile([20, 180], 50))
    table = pd.DataFrame({"week": week, "x": rng.normal(week % 2, 0.01)})
    fitted = quick().fit(table)
    assert fitted._baseline.sample.rows.values.mean() == pytest.approx(0.9, abs=0.04)
    with pytest.warns(UserWarning, match="holds [34].% of their rows.*left out"):
        assert not fitted.test(table.assign(week=week + 100, x=table.x + 1e-9)).is_drift


def test_small_clusters_beyond_the_capacity_are_held_whole():
    week = np.arange(280_000) // 20
    table = pd.DataFrame({"week": week, "x": np.random.default_rng(0).normal(size=len(week))})
    fitted = quick(views=["columns"], holdout_size=200).fit(table)
    _, sizes = np.unique(fitted._baseline.sample.rows.clusters, return_counts=True)
    assert set(sizes) == {20}
    assert sizes.sum() < len(table) - 200
