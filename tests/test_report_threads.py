"""Drawing a report leaves the process as it was, whatever other threads do."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp
from sklearn_cheapperm.plots._base import Display
from sklearn_cheapperm.report._pictures import picture

matplotlib = pytest.importorskip("matplotlib")
pytest.importorskip("jinja2")


def test_threads_leak_no_setting_and_no_filter():
    table = pd.DataFrame({"東京": np.random.default_rng(0).normal(size=300)})
    report = cp.DriftReport(cp.CheapDriftDetector(random_state=0).fit(table), table + 3)
    expected = report.to_html()
    settings, filters = matplotlib.rcParams.copy(), list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(cp.DriftReport.to_html, [report] * 9)) == {expected}
    assert dict.__eq__(matplotlib.rcParams, settings)
    assert warnings.filters == filters


def test_what_others_do_meanwhile_is_neither_undone_nor_mixed_up():
    overlapping = warnings.catch_warnings()

    class Meddling(Display):
        def _draw(self, ax):
            matplotlib.rcParams["lines.linewidth"] = 7
            overlapping.__enter__()

    filters = list(warnings.filters)
    with matplotlib.rc_context():
        picture(Meddling(), 2, 2)
        overlapping.__exit__(None, None, None)
        assert matplotlib.rcParams["lines.linewidth"] == 7
    assert warnings.filters == filters
