"""A back-test of 22 weeks of flights with explanations, beside NannyML's univariate drift.

    python examples/benchmarks/history_speed.py FOLDER

Both libraries must be in the environment. Fitting is not timed.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from common import race, report
from history_rivals import for_nannyml, nannyml_calculators
from history_tables import PROBLEMS
from threadpoolctl import threadpool_limits

from sklearn_cheapperm import DriftReport, HistoryDriftDetector

warnings.simplefilter("ignore")
problem = PROBLEMS["flights by week"](Path(sys.argv[1]))
history, weeks = problem.history(), problem.later_periods()
later = pd.concat(weeks)
dated = for_nannyml(later)
detector = HistoryDriftDetector("period", random_state=0).fit(history)
[calculator] = nannyml_calculators(history, n_checks=1)
with threadpool_limits(1):
    times = race(lambda: DriftReport(detector, later), lambda: calculator.calculate(dated))
report(f"{len(weeks)} weeks: ours / NannyML", *times)
