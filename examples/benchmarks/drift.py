"""How often the detector and its rivals catch faults in a table, at level 0.05.

    python examples/benchmarks/drift.py FOLDER ours scipy classifier 0.1.0

The folder holds UCI's adult.data and adult.test. All methods meet the same data. Outcomes are
kept, so a run goes on where the last one stopped, and "evidently" and "alibi" can each be run
from an environment of their own. Every run writes the tables of all outcomes so far.
"""

import argparse
import json
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from common import write_table
from drift_faults import FAULTS, ONE_COLUMN, embeddings, normals, one_column, read_adult, with_noise
from drift_rivals import METHODS

CLEAN = "no fault (false alarms)"
SIZES, WIDTHS = (200, 2000), (0, 100)
EMBEDDINGS = {
    "embeddings, a shift": partial(embeddings, fault="shift"),
    "embeddings, another mix of topics": partial(embeddings, fault="topics"),
    "embeddings, more spread": partial(embeddings, fault="spread"),
    "384 normal columns, all + 0.032": partial(normals, shift=0.032),
    "384 normal columns, all x 1.012": partial(normals, scale=1.012),
}


def on_adult(method, seed, adult, n_noise):
    """One reference of 5,000 rows meets a batch of each size with each fault."""
    rng = np.random.default_rng([seed, n_noise])
    order = rng.permutation(len(adult))
    judge = method(with_noise(adult.iloc[order[:5000]], n_noise, rng), seed)
    for size in SIZES:
        for name, fault in {**FAULTS, CLEAN: lambda batch, _: batch}.items():
            batch = with_noise(
                adult.iloc[rng.choice(order[5000:], size, replace=False)], n_noise, rng
            )
            yield f"{size} rows, +{n_noise}", name, judge(fault(batch, rng))


def on_others(method, seed, problems):
    for name, problem in problems.items():
        reference, batch = problem(np.random.default_rng(seed))
        yield "other", name, method(reference, seed)(batch)


def run(name, study, replicate, options):
    path = options.output / "drift" / f"{name} {study}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    method, columns = METHODS[name]
    for seed in range(len(path.read_text().splitlines()), options.replications):
        outcomes = [
            (table, fault, column, int(alarm))
            for table, fault, alarms in replicate(method, seed)
            for column, alarm in zip(columns, np.atleast_1d(alarms), strict=True)
        ]
        with path.open("a") as file:
            print(json.dumps(outcomes), file=file)


def write_tables(folder):
    cells = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for path in sorted((folder / "drift").glob("*.jsonl")):
        for line in path.read_text().splitlines():
            for table, fault, column, alarm in json.loads(line):
                cells[table][fault][column].append(alarm)
    for table, faults in cells.items():
        first = next(iter(faults.values())) if table != "other" else faults[next(iter(ONE_COLUMN))]
        columns = [c for _, own in METHODS.values() for c in own if c in first]
        rates = {f: [np.mean(faults[f].get(c, np.nan)) for c in columns] for f in faults}
        if CLEAN in rates:
            rates["**mean of the faults**"] = np.mean([rates[name] for name in FAULTS], axis=0)
        rows = [
            [name, *(f"{r:.2f}".replace("nan", "") for r in row)] for name, row in rates.items()
        ]
        rows = [[table, *columns], *rows, ["replications", *(len(first[c]) for c in columns)]]
        write_table(folder / f"drift-{table.replace(' rows, +', '-')}.csv", rows)
        print(
            *(
                f"{row[0]:<36}" + "".join(f"{cell:>11.10}" for cell in map(str, row[1:]))
                for row in rows
            ),
            sep="\n",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("adult", type=Path)
    parser.add_argument("methods", nargs="*", help=f"any of {', '.join(METHODS)}")
    parser.add_argument("--studies", nargs="*", default=["adult", "noise", "columns", "embeddings"])
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    adult = read_adult(options.adult)
    studies = {
        "adult": partial(on_adult, adult=adult, n_noise=WIDTHS[0]),
        "noise": partial(on_adult, adult=adult, n_noise=WIDTHS[1]),
        "columns": partial(on_others, problems={n: partial(one_column, n) for n in ONE_COLUMN}),
        "embeddings": partial(on_others, problems=EMBEDDINGS),
    }
    for name in options.methods:
        for study in options.studies:
            if study != "embeddings" or name in ("ours", "0.1.0"):
                run(name, study, studies[study], options)
    write_tables(options.output)
