"""What a scheduler gets: errors that name the cause, metrics, and the example of a nightly job."""

import json
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from .drift.history.shop import START, gross_only, orders, without_items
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
    assert [each.to_metrics()["drift_status"] for each in (by_history, by_reference)] == [2, 1]


class Job:
    """The nightly job, with its files in one folder, on a terminal that knows only ASCII."""

    def __init__(self, folder):
        self.folder = folder

    def start(self, *arguments):
        command, ascii_only = [sys.executable, JOB, self.folder], {"PYTHONIOENCODING": "ascii"}
        return subprocess.Popen([*command, *arguments], env=os.environ | ascii_only)

    def check(self, rows, day):
        rows.to_parquet(path := self.folder / f"{day}.parquet")
        return self.start(path, "--until", str((START + pd.Timedelta(days=day + 1)).date()))

    @property
    def verdict(self):
        return json.loads((self.folder / "verdict.json").read_text())

    @property
    def detector(self):
        return pickle.loads((self.folder / "detector.pickle").read_bytes())


@pytest.fixture
def job(tmp_path):
    for package in ("jinja2", "pyarrow", "filelock"):
        pytest.importorskip(package)
    if not JOB.exists():
        pytest.skip("The examples are not here.")
    orders(np.random.default_rng(0), range(30)).to_parquet(tmp_path / "history.parquet")
    assert Job(tmp_path).start(tmp_path / "history.parquet", "--fit").wait() == 0
    return Job(tmp_path)


def test_the_nightly_job_pages_and_a_retry_has_the_same_id(job):
    rng = np.random.default_rng(1)
    first, second = (orders(rng, [day]).eval("age = 100 * age") for day in (30, 31))
    assert job.check(first, 30).wait() == 3
    verdict = job.verdict
    assert (verdict["status"], len(verdict["pages"])) == ("broken", 1)
    assert "\N{MULTIPLICATION SIGN} 100" in (job.folder / "report.html").read_text("utf-8")
    assert (job.check(first, 30).wait(), job.verdict["pages"]) == (3, verdict["pages"])

    assert job.start("--accept", *verdict["pages"]).wait() == 0
    assert (job.check(second, 31).wait(), job.verdict["pages"]) == (0, [])
    assert job.verdict["status"] != "broken"


def test_after_a_failure_no_old_verdict_passes_for_todays(job):
    rng = np.random.default_rng(1)
    assert job.check(orders(rng, [30]), 30).wait() == 0
    assert job.check(orders(rng, [31]).drop(columns="date"), 31).wait() == 1
    assert job.verdict == {"until": "2031-02-07", "status": "failed"}
    assert not (job.folder / "report.html").exists()
    assert len(job.detector.history_) == 1


def test_two_jobs_at_once_lose_no_day(job):
    days = {day: orders(np.random.default_rng(day), [day]) for day in (30, 31)}
    for process in [job.check(rows, day) for day, rows in days.items()]:
        process.wait()
    assert [result.n_rows for result in job.detector.history_] == list(map(len, days.values()))
