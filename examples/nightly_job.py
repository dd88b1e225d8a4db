"""A whole nightly job. It needs the packages filelock and pyarrow, and the extra "report".

    python nightly_job.py state history.parquet --fit
    python nightly_job.py state today.parquet --until 2031-04-02
    python nightly_job.py state --accept ID        (or --dismiss ID)

A check exits with 3 if someone should be paged, and with 1 after an error. A night that is run
twice counts once, and writes the same "pages" into verdict.json: page once for each of those IDs.
"""

import argparse
import json
import os
import pickle
import sys
from pathlib import Path

import pandas as pd
from filelock import FileLock

from sklearn_cheapperm import DriftReport, HistoryDriftDetector

PAGE = 3


def write_safely(path, content):
    """After a crash, the file is the old one or the new one, and never a part of either."""
    draft = path.with_name(f"{path.name}.tmp")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def check(folder, rows, until):
    # Until the last step has succeeded, the verdict says that there is none.
    failed = {"until": until, "status": "failed"}
    write_safely(folder / "verdict.json", json.dumps(failed).encode())
    (folder / "report.html").unlink(missing_ok=True)

    detector = pickle.loads((folder / "detector.pickle").read_bytes())
    explanation = detector.explain(pd.read_parquet(rows), until=until, update=True)
    result = explanation.result
    pages = [each.id for each in result.incidents if each.is_new and each.status == "broken"]
    verdict = {"until": until, "status": result.status, "pages": pages}
    verdict |= explanation.to_dict() | {"metrics": result.to_metrics()}
    print(explanation, *pages, sep="\n", flush=True)

    write_safely(folder / "report.html", DriftReport(detector, explanation).to_html().encode())
    write_safely(folder / "detector.pickle", pickle.dumps(detector))
    write_safely(folder / "verdict.json", json.dumps(verdict, indent=2).encode())
    return PAGE if result.should_page else 0


def fit(folder, rows):
    detector = HistoryDriftDetector(time="date", period="day").fit(pd.read_parquet(rows))
    write_safely(folder / "detector.pickle", pickle.dumps(detector))


def decide(folder, accepted, dismissed):
    detector = pickle.loads((folder / "detector.pickle").read_bytes())
    detector = detector.accept(accepted) if accepted else detector.dismiss(dismissed)
    write_safely(folder / "detector.pickle", pickle.dumps(detector))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check one day's rows for faults.")
    parser.add_argument("folder", type=Path, help="for the detector, the report and the verdict")
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("rows", nargs="?", help="a Parquet file with a column 'date'")
    subject.add_argument("--accept", metavar="ID", help="make an incident the new normal")
    subject.add_argument("--dismiss", metavar="ID", help="close an incident as harmless")
    parser.add_argument("--fit", action="store_true", help="start anew from these rows")
    parser.add_argument("--until", help="the midnight at the end of their day")
    options = parser.parse_args()
    sys.stdout.reconfigure(errors="backslashreplace")
    options.folder.mkdir(parents=True, exist_ok=True)
    # A second job waits here. The system frees the lock of one that is killed.
    with FileLock(options.folder / "lock"):
        if options.rows is None:
            decide(options.folder, options.accept, options.dismiss)
        elif options.fit:
            fit(options.folder, options.rows)
        else:
            sys.exit(check(options.folder, options.rows, options.until))
