"""How quiet each monitor is on real tables that move, and how many faults it catches.

    python examples/benchmarks/history.py FOLDER ours fixed --output doc/tables

The folder holds flights.parquet, hotels.parquet, elec.csv and employment.parquet. The first periods
of a table are its history. Each later one is judged untouched, and then joins it. Twenty of them,
evenly spaced, are also judged with each of ten faults put in. A fault is caught if it raises a new
alarm. Our pages are counted too, and each one on an untouched period is printed.

Outcomes are kept, so each peer can be run from an environment of its own: "nannyml" and "refitted"
need nannyml and statsmodels, "evidently" needs pandas 2, and "gate" needs gate-drift. Every run
writes the tables of all outcomes so far.
"""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import write_table
from history_rivals import METHODS
from history_tables import PROBLEMS

MAIN = list(PROBLEMS)[:3]
#: What is missing in one period of the history, ten before its end.
SPOILT = {
    "one column": lambda p: [p.a],
    "all columns": lambda p: list(p.table.drop(columns="period")),
}


def with_missing_period(problem, columns):
    table, is_spoilt = problem.table, problem.table.period == problem.n_history - 10
    return replace(problem, table=table.assign(**{c: table[c].mask(is_spoilt) for c in columns}))


def outcomes(method, problem):
    """For each period and fault, or None for none: each rule's new alarm, alarm and right name."""
    judge, later = method(problem.history()), problem.later_periods()
    with_faults = np.linspace(0, len(later) - 1, 20).round()
    for place, rows in enumerate(later):
        faults = problem.faults(rows, np.random.default_rng(place)) if place in with_faults else []
        for fault, batch, culprits in [*faults, (None, rows, [])]:
            verdicts = judge(batch, keep=fault is None)
            if fault is None and verdicts[-1].words:
                print("   ", verdicts[-1].words, flush=True)
            is_named = [not set(verdict.first).isdisjoint(culprits) for verdict in verdicts]
            yield (
                fault,
                [
                    [int(v.is_new), int(v.is_alarm), int(v.is_new and n)]
                    for v, n in zip(verdicts, is_named, strict=True)
                ],
            )


def rates(path, rule):
    """New alarms and any alarms on untouched periods; faults caught, and also named first."""
    found = json.loads(path.read_text())
    untouched = np.mean([rules[rule] for fault, rules in found if fault is None], axis=0)
    faulty = np.mean([rules[rule] for fault, rules in found if fault is not None], axis=0)
    return np.array([untouched[0], untouched[1], faulty[0], faulty[2]])


def write_tables(kept, folder):
    def cell(values):
        return " / ".join(f"{100 * value:.0f}" for value in values)

    def row(title, name, rule=0):
        paths = [kept / f"{name} {table}.json" for table in MAIN]
        if not all(map(Path.exists, paths)):
            return []
        by_table = [rates(path, rule) for path in paths]
        return [[title, *map(cell, by_table), cell(np.mean(by_table, axis=0))]]

    peers = [["", *MAIN, "mean"]]
    for name, (_, titles) in METHODS.items():
        for rule, title in enumerate(titles):
            peers += row(title, name, rule)
    for what in SPOILT:
        peers += row(f"ours, after a period with {what} missing", f"ours without {what}")
    paths = {table: kept / f"ours {table}.json" for table in PROBLEMS}
    found = {table: json.loads(path.read_text()) for table, path in paths.items() if path.exists()}
    faults = [["", *found]]
    for fault in dict.fromkeys(fault for fault, _ in next(iter(found.values()), [])):
        chosen = ([rules for f, rules in each if f == fault] for each in found.values())
        caught_and_paged = (np.mean(each, axis=0)[:, 0] for each in chosen)
        faults.append([fault or "untouched", *map(cell, caught_and_paged)])
    for name, table in {"peers": peers, "faults": faults}.items():
        write_table(folder / f"history-{name}.csv", table)
        print(*(f"{a:<50}" + "".join(f"{c:>22}" for c in rest) for a, *rest in table), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=f"any of {', '.join(METHODS)}")
    parser.add_argument("--kept", type=Path, default=Path("results/history"))
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    options.kept.mkdir(parents=True, exist_ok=True)
    for name in options.methods:
        for table in PROBLEMS if name == "ours" else MAIN:
            runs = {name: PROBLEMS[table](options.folder)}
            if name == "ours" and table in MAIN:
                for what, columns in SPOILT.items():
                    runs[f"ours without {what}"] = with_missing_period(
                        runs[name], columns(runs[name])
                    )
            for run, problem in runs.items():
                print(f"{run}: {table}", flush=True)
                found = list(outcomes(METHODS[name][0], problem))
                (options.kept / f"{run} {table}.json").write_text(json.dumps(found))
    write_tables(options.kept, options.output)
