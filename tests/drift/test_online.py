"""The online detector."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import sklearn_cheapperm as cp
from sklearn_cheapperm.drift._reference.windows import schedule

from ..binomial import RISK
from .tables import census, detector


def online(rng, *, n=1000, options=None, **parameters):
    inner = detector(random_state=int(rng.integers(2**31)), n_landmarks=8, **(options or {}))
    return cp.OnlineDriftDetector(inner, **parameters).fit(rng.normal(size=(n, 2)))


@pytest.mark.parametrize("every", [2, 100, 10_000])
def test_the_levels_add_up_to_the_budget(every):
    spent = sum(window.level / window.period for window in schedule(every))
    assert spent <= 1 / every * (1 + 1e-12)
    assert every < 100 or spent == pytest.approx(1 / every)


@pytest.mark.slow
def test_false_alarms_stay_within_the_budget():
    rng, n_alarms = np.random.default_rng(0), 0
    for _ in range(100):
        watch = online(rng, n=400, false_alarm_every=20, min_rows=10)
        n_alarms += sum(
            watch.update(rng.normal(size=(n, 2))).is_drift for n in rng.integers(10, 40, 10)
        )
    assert 0 < n_alarms <= poisson.isf(RISK, 1000 / 20)


def test_a_gross_break_alarms_at_once_and_is_explained():
    rng = np.random.default_rng(0)
    watch = cp.OnlineDriftDetector(detector()).fit(census(rng, 2000))
    with pytest.raises(ValueError, match="no alarm"):
        watch.explain()
    for _ in range(3):
        watch.update(census(rng, 60))
    result = watch.update(census(rng, 60).assign(hours=8))
    assert (result.is_drift, result.since, result.label) == (True, 3, 3)
    watch.update(census(rng, 60))
    assert watch.explain().flagged[0][::3] == ("hours", "now always 8")
    assert watch.reset().history_ == []


def test_a_lasting_break_is_new_only_once():
    rng = np.random.default_rng(0)
    watch = online(rng, false_alarm_every=1e4)
    shifts = [[0, 0], [4, 0], [4, 0], [4, 4], [0, 4], [0, 0], [0, 4]]
    results = [watch.update(rng.normal(shift, size=(60, 2))) for shift in shifts]
    assert [result.is_drift for result in results] == [0, 1, 1, 1, 1, 0, 1]
    assert [result.is_new for result in results] == [0, 1, 0, 1, 0, 0, 1]


def test_a_slow_leak_is_found_by_a_long_window():
    rng, spans = np.random.default_rng(0), []
    for _ in range(8):
        watch = online(rng, n=5000)
        results = (watch.update(rng.normal([0.25, 0], size=(50, 2))) for _ in range(64))
        alarm = next(result for result in results if result.is_drift)
        spans.append(alarm.label - alarm.since + 1)
    assert np.median(spans) >= 4


def test_min_effect_and_groups_are_honoured():
    rng = np.random.default_rng(0)
    result = online(rng, options={"min_effect": 5}).update(rng.normal(1.5, size=(200, 2)))
    assert result.reject
    assert not result.is_drift

    def days(first, count, shift=0):
        day = first + np.arange(count).repeat(10)
        x = rng.normal(shift, size=count).repeat(10) + rng.normal(0, 0.1, len(day))
        return pd.DataFrame({"day": day, "region": day % 2, "x": x})

    inner = detector(clusters="day", strata="region")
    watch = cp.OnlineDriftDetector(inner, 100, min_rows=100).fit(days(0, 400))
    assert not watch.update(days(400, 10)).is_drift
    assert watch.update(days(410, 10, shift=4)).is_drift


def test_a_monitor_gathers_single_rows():
    X, alarms = np.random.default_rng(0).normal(size=(1000, 2)), []
    monitor = cp.DriftMonitor(cp.OnlineDriftDetector(detector(), min_rows=20), alarms.append)
    model = make_pipeline(monitor, Ridge()).fit(X, X[:, 0])
    for row in X[:45] + 5:
        model.predict(row[None])
    assert [alarm.n_rows for alarm in alarms] == [20, 20]


def test_threads_lose_no_row():
    rng = np.random.default_rng(0)
    watch = online(rng, false_alarm_every=1e5, min_rows=25)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(watch.update, rng.normal(size=(500, 1, 2))))
    assert sorted(r.label for r in results if r is not None) == list(range(20))
    assert sum(result.n_rows for result in watch.history_) == 500


def test_it_goes_on_as_it_would_have_after_storing_and_after_an_error():
    rng = np.random.default_rng(0)
    watch = online(rng, false_alarm_every=50)
    batches = [rng.normal(i / 30, size=(35, 2)) for i in range(40)]
    for batch in batches[:13]:
        watch.update(batch)
    stored = pickle.dumps(watch)
    with pytest.raises(ValueError, match="3 features"):
        watch.update(np.ones((80, 3)))
    assert pickle.dumps(watch) == stored
    reopened, results = pickle.loads(stored), [watch.update(batch) for batch in batches[13:]]
    assert [reopened.update(batch) for batch in batches[13:]] == results
    assert any(result.is_drift for result in watch.history_)


def test_memory_is_bounded():
    rng, sizes = np.random.default_rng(0), []
    watch = online(rng, n=300, history_size=5, options={"min_effect": 99})
    for _ in range(2):
        for _ in range(40):
            watch.update(rng.normal(size=(50, 2)))
        sizes.append(len(pickle.dumps(watch)))
    assert sizes[1] < 1.01 * sizes[0]
    assert [result.label for result in watch.history_] == [75, 76, 77, 78, 79]


def test_a_budget_out_of_reach():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="too small for false_alarm_every=10000"):
        online(rng, n=20, false_alarm_every=10_000, min_rows=2)
    with pytest.raises(cp.LimitError, match="false_alarm_every"):
        online(rng, false_alarm_every=1e9)
