"""The history detector's time, memory and stored size, on long and on wide tables.

    python examples/benchmarks/history_speed.py FOLDER rows files stored segments backtest

The folder holds flights.parquet. "rows" needs polars, "files" DuckDB, and "backtest" NannyML. Each
study runs in a process of its own, and on one thread unless it says otherwise.
"""

import argparse
import os
import pickle
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_megabytes, race, report
from history_rivals import for_nannyml, nannyml_calculators
from history_tables import PROBLEMS

from sklearn_cheapperm import DriftReport, HistoryDriftDetector

JULY = pd.Timestamp("2013-07-02")  # Half a year of flights lies before it.


def in_child(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def stored_megabytes(detector):
    return len(pickle.dumps(detector)) / 1e6


def rows(folder):
    """Judge one period of five million flights, drawn with replacement."""
    import polars as pl

    flights = pl.read_parquet(folder / "flights.parquet")
    history = flights.filter(pl.col("date") < JULY)
    period = flights.sample(5_000_000, with_replacement=True, seed=0).with_columns(date=JULY)
    one, two = (HistoryDriftDetector("date", "day", n_jobs=n).fit(history) for n in (1, 2))
    counting, on_one, on_two = race(
        lambda: [column.value_counts() for column in period],
        lambda: one.test(period),
        lambda: two.test(period),
    )
    report("five million flights: ours / polars' value_counts of each column", on_one, counting)
    report("five million flights: one thread / two", on_one, on_two)


def files(folder):
    """Fit on 50 days of a million flights, each in a Parquet file."""
    flights = pd.read_parquet(folder / "flights.parquet")
    with tempfile.TemporaryDirectory() as temporary:
        for number, day in enumerate(pd.date_range(JULY, periods=50)):
            drawn = flights.sample(1_000_000, replace=True, random_state=number)
            drawn.assign(date=day).to_parquet(f"{temporary}/{number:02}.parquet", index=False)
        in_child(fit_on_files, f"{temporary}/*.parquet")


def fit_on_files(pattern):
    import duckdb

    relation = duckdb.connect(config={"threads": 1}).read_parquet(pattern)
    detector, before = HistoryDriftDetector("date", "day"), peak_megabytes()
    fitting = seconds(detector.fit, relation)
    print(f"50 million rows through DuckDB, in {detector.n_periods_} periods: fit {fitting:.0f} s")
    print(f"    peak {peak_megabytes():.0f} MB, of which {before:.0f} MB before the fit")


def stored(folder):
    history = pd.read_parquet(folder / "flights.parquet").query("date < @JULY")
    for keep_rows in (False, True):
        detector = HistoryDriftDetector("date", "day", keep_rows=keep_rows).fit(history)
        print(f"half a year of flights, {keep_rows=}: {stored_megabytes(detector):.1f} MB stored")


def segments(_):
    """Fit on 30 days and update with 30 more, of 1,000 shops with 20 rows and 50 columns each."""
    rng = np.random.default_rng(0)

    def sales(day):
        values = pd.DataFrame(rng.lognormal(size=(20_000, 50))).add_prefix("x")
        return values.assign(day=day, shop=np.arange(len(values)) % 1000)

    history = pd.concat(map(sales, range(30)))
    detector, before = HistoryDriftDetector("day", segments="shop"), peak_megabytes()
    fitting = seconds(detector.fit, history)
    updating = np.median([seconds(detector.update, sales(day)) for day in range(30, 60)])
    print(f"1,000 segments by 50 columns: fit {fitting:.1f} s, an update {updating:.2f} s")
    print(f"    peak {peak_megabytes():.0f} MB, of which {before:.0f} MB before the fit")
    print(f"    {stored_megabytes(detector):.0f} MB stored after 60 days")


def backtest(folder):
    """Judge and explain 22 weeks, beside NannyML's univariate drift. Fitting is not timed."""
    warnings.simplefilter("ignore")
    problem = PROBLEMS["flights by week"](folder)
    history, weeks = problem.history(), problem.later_periods()
    later = pd.concat(weeks)
    dated = for_nannyml(later)
    detector = HistoryDriftDetector("period").fit(history)
    [calculator] = nannyml_calculators(history, n_checks=1)
    explained, judged, theirs = race(
        lambda: DriftReport(detector, later),
        lambda: detector.test_batches(later),
        lambda: calculator.calculate(dated),
    )
    report(f"{len(weeks)} weeks: ours, explained / NannyML", explained, theirs)
    report(f"{len(weeks)} weeks: ours, verdicts alone / NannyML", judged, theirs)


STUDIES = {study.__name__: study for study in (rows, files, stored, segments, backtest)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    options = parser.parse_args()
    os.environ.update(POLARS_MAX_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for name in options.studies:
        in_child(STUDIES[name], options.folder)
