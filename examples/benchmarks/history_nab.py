"""How many of the labelled anomalies in NAB's real series the history detector catches, by day.

    python examples/benchmarks/history_nab.py FOLDER

The folder holds nab.parquet: the real series of the Numenta Anomaly Benchmark (Ahmad, Lavin, Purdy
and Agha, 2017), one below the other. Its columns are "series", "timestamp", "value", and "window",
which numbers the labelled anomalies of a series from 1, and is 0 elsewhere. Further columns hold
the alarms that NAB publishes for other detectors. This is not NAB's own score.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from sklearn_cheapperm import HistoryDriftDetector

MIN_HISTORY_DAYS = 5
PEERS = {"ARTime": "ARTime", "numenta": "Numenta's HTM"}


def judged_rows(series):
    """Return the rows after the history, each with its day and our alarm on that day."""
    series = series.assign(day=series.timestamp.dt.floor("D"))
    n_probationary = min(int(0.15 * len(series)), 750)  # These rows NAB itself does not score.
    day_number = series.day.rank(method="dense") - 1
    is_history = day_number < max(day_number.iloc[n_probationary], MIN_HISTORY_DAYS)
    history, later = series[is_history], series[~is_history]
    detector = HistoryDriftDetector("timestamp", "day", random_state=0)
    detector.fit(history[["timestamp", "value"]])
    alarmed = [
        day
        for day, rows in later.groupby("day")
        if detector.update(rows[["timestamp", "value"]]).is_drift
    ]
    return later.assign(ours=later.day.isin(alarmed))


def summary(rows, method):
    """Return, in words, the windows that an alarmed day overlaps, and the other alarmed days."""
    days = rows.groupby(["series", "day"])
    rows = rows.assign(is_alarm=days[method].transform("any"))
    caught = rows[rows.window > 0].groupby(["series", "window"]).is_alarm.any()
    false = days[method].any()[days.window.max() == 0]
    return (
        f"{caught.sum()} of {len(caught)} windows caught, "
        f"{false.sum()} of {len(false):,} ordinary days alarmed"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    table = pd.read_parquet(options.folder / "nab.parquet")
    rows = pd.concat(judged_rows(series) for _, series in table.groupby("series"))
    for method, title in {"ours": "HistoryDriftDetector", **PEERS}.items():
        print(f"{title}: {summary(rows, method)}")
