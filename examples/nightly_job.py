"""A whole nightly job.

    python nightly_job.py state history.parquet --fit
    python nightly_job.py state today.parquet

It loads the detector, judges the day, writes a report and JSON, and stores the detector. It exits
with 3 on a new alarm. An error exits with 1, and leaves the stored detector as it was. A day that
is run twice counts once.
"""

import argparse
import json
import os
import pickle
import sys
from pathlib import Path

import pandas as pd

from sklearn_cheapperm import DriftReport, HistoryDriftDetector

NEW_ALARM = 3


def write_safely(path, content):
    """After a crash, the file is the old one or the new one, and never a part of either."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def fit(folder, history):
    detector = HistoryDriftDetector(time="date", period="day", random_state=0).fit(history)
    folder.mkdir(parents=True, exist_ok=True)
    write_safely(folder / "detector.pickle", pickle.dumps(detector))
    return 0


def check(folder, batch):
    detector = pickle.loads((folder / "detector.pickle").read_bytes())
    explanation = detector.explain(batch, update=True)
    report, result = DriftReport(detector, explanation), explanation.result

    verdict = explanation.to_dict() | {"metrics": result.to_metrics()}
    write_safely(folder / "verdict.json", json.dumps(verdict, indent=2).encode())
    report.save(folder / "report.html")
    write_safely(folder / "detector.pickle", pickle.dumps(detector))
    print(explanation)
    return NEW_ALARM if result.is_new else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check one day's rows for faults.")
    parser.add_argument("folder", type=Path, help="for the detector, the report and the verdict")
    parser.add_argument("rows", type=Path, help="a Parquet file with a column 'date'")
    parser.add_argument("--fit", action="store_true", help="start anew from these rows")
    options = parser.parse_args()
    job = fit if options.fit else check
    sys.exit(job(options.folder, pd.read_parquet(options.rows)))
