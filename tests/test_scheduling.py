"""What a scheduler gets: errors that name the cause, metrics, and the example of a nightly job."""

import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sklearn_cheapperm as cp

from .drift.history.shop import gross_only, orders, without_items
from .drift.tables import census, detector

JOB = Path(__file__).parents[1] / "examples" / "nightly_job.py"


@pytest.mark.parametrize("is_online", [False, True])
def test_errors_and_warnings_name_the_columns_and_carry_the_explanation(is_online):
    rng = np.random.default_rng(0)
    inner = cp.OnlineDriftDetector(detector()) if is_online else detector()
    monitor = cp.DriftMonitor(inner, on_drift="raise").fit(census(rng, 2000))
    batch = census(rng, 300).assign(age=np.nan)
    with pytest.raises(cp.DriftError, match=r"'age' \(missing 0% → 100%\)") as error:
        monitor.transform(batch)
    with pytest.warns(cp.DriftWarning, match="'age'") as caught:
        monitor.set_params(on_drift="warn").transform(batch)
    for alarm in (pickle.loads(pickle.dumps(error.value)), caught[0].message):
        assert alarm.result.is_drift
        assert alarm.explanation.features[0].feature == "age"


def test_a_monitor_takes_a_history_detector():
    rng = np.random.default_rng(0)
    monitor = cp.DriftMonitor(gross_only(), on_drift="raise").fit(orders(rng, range(25)))
    monitor.transform(orders(rng, [25]))
    with pytest.raises(cp.DriftError, match=r"'items' \(missing 20%, usually 0%"):
        monitor.transform(without_items(orders(rng, [26])))


def test_metrics_are_flat_finite_numbers():
    rng = np.random.default_rng(0)
    by_history = gross_only().fit(orders(rng, range(8))).test(without_items(orders(rng, [8])))
    by_reference = detector().fit(np.zeros(200)).test(np.ones(50))
    for result in (by_history, by_reference):
        metrics = result.to_metrics(prefix="data_")
        assert all(type(value) is float and math.isfinite(value) for value in metrics.values())
        assert (metrics["data_is_drift"], metrics["data_pvalue"]) == (1, result.pvalue)
    assert by_history.to_metrics()["drift_surprise"] == by_history.surprise


@pytest.mark.skipif(not JOB.exists(), reason="The examples are not here.")
def test_the_nightly_job(tmp_path):
    pytest.importorskip("jinja2")
    pytest.importorskip("pyarrow")
    rng, stored = np.random.default_rng(0), tmp_path / "state" / "detector.pickle"

    def run(rows, *options):
        rows.to_parquet(tmp_path / "rows.parquet")
        command = [sys.executable, JOB, stored.parent, tmp_path / "rows.parquet", *options]
        return subprocess.run(command, capture_output=True, check=False).returncode

    assert run(orders(rng, range(30)), "--fit") == 0
    assert run(without_items(orders(rng, [30]))) == 3
    verdict = json.loads(stored.with_name("verdict.json").read_text())
    assert (verdict["features"][0]["feature"], verdict["metrics"]["drift_is_new"]) == ("items", 1)
    assert "missing 20%, usually 0%" in stored.with_name("report.html").read_text(encoding="utf-8")

    before = stored.read_bytes()
    assert run(orders(rng, [31]).drop(columns="date")) == 1
    assert stored.read_bytes() == before

    # The fault lasts, which is no new alarm; but one day in twenty has its own by chance.
    status = run(without_items(orders(rng, [31])))
    history = pickle.loads(before).history_, pickle.loads(stored.read_bytes()).history_
    assert [len(results) for results in history] == [1, 2]
    assert (status, history[1][-1].is_drift) == (3 * history[1][-1].is_new, True)
