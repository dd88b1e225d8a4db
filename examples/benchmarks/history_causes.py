"""How often an explanation names the right segment, and how often one where there is none.

    python examples/benchmarks/history_causes.py FOLDER --output doc/tables

The tables, periods and faults are those of history.py.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from common import write_table
from history import MAIN
from history_tables import PROBLEMS

from sklearn_cheapperm import HistoryDriftDetector


def outcomes(problem):
    """For the faults in a segment, whether it was named; for the others, whether any was."""
    detector = HistoryDriftDetector("period", random_state=0).fit(problem.history())
    later, are_right, are_spurious = problem.later_periods(), [], []
    with_faults = np.linspace(0, len(later) - 1, 20).round()
    for place, rows in enumerate(later):
        faults = problem.faults(rows, np.random.default_rng(place)) if place in with_faults else []
        for fault, batch, culprits in faults:
            explanation = detector.explain(batch)
            if not explanation.result.is_new:
                continue
            named = [explanation.segments.get(column) for column in culprits]
            if "segment" in fault:
                are_right.append(problem.segment in named)
            else:
                are_spurious.append(any(named))
        detector.update(rows)
    return are_right, are_spurious


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    table = [["", "in a segment: the right one named", "in a whole column: one named"]]
    for name in MAIN:
        found = outcomes(PROBLEMS[name](options.folder))
        table.append([name, *(f"{sum(each)} of {len(each)}" for each in found)])
        print(*table[-1], sep="   ", flush=True)
    write_table(options.output / "history-causes.csv", table)
