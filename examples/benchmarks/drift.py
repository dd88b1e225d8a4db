"""How often the detector and its rivals catch faults in a table, at level 0.05.

    python examples/benchmarks/drift.py FOLDER ours scipy classifier mmd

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
from drift_faults import (
    FAULTS,
    ONE_COLUMN,
    embeddings,
    normals,
    one_column,
    read_adult,
    with_noise,
    words,
)
from drift_rivals import METHODS

CLEAN = "no fault (false alarms)"
SIZES, WIDTHS = (200, 2000), (0, 100)
EMBEDDINGS = {
    "embeddings, a shift": partial(embeddings, fault="shift"),
    "embeddings, another mix of topics": partial(embeddings, fault="topics"),
    "embeddings, more spread": partial(embeddings, fault="spread"),
    "384 normal columns, all + 0.032": partial(normals, shift=0.032),
    "384 normal columns, all x 1.012": partial(normals, scale=1.012),
    "2,000 sparse columns, another mix": words,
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
    """A table of each setting; and for the manual, our rates and each method's means."""
    cells = defaultdict(list)
    for path in sorted((folder / "drift").glob("*.jsonl")):
        for line in path.read_text().splitlines():
            for table, fault, column, alarm in json.loads(line):
                cells[table, fault, column].append(alarm)
    columns = [column for _, names in METHODS.values() for column in names]
    settings = [f"{size} rows, +{width}" for size in SIZES for width in WIDTHS]

    def rate(table, faults, column):
        rates = [np.mean(cells[table, f, column]) for f in faults if cells[table, f, column]]
        return f"{np.mean(rates):.2f}" if rates else ""

    def write(name, rows):
        write_table(folder / f"drift-{name}.csv", rows)
        print(*(f"{a:<36}" + "".join(f"{c:>14.13}" for c in row) for a, *row in rows), sep="\n")

    for table in [*settings, "other"]:
        faults = [*ONE_COLUMN, *EMBEDDINGS] if table == "other" else [*FAULTS, CLEAN]
        rows = [[fault, *(rate(table, [fault], c) for c in columns)] for fault in faults]
        write(table.replace(" rows, +", "-"), [[table, *columns], *rows])
    rows = [[fault, *(rate(table, [fault], "ours") for table in settings)] for fault in FAULTS]
    write("faults", [["", *settings], *rows])
    rows = [["", *settings, "replications"]]
    for c in (c for c in columns if cells[settings[0], CLEAN, c]):
        pairs = ((rate(table, FAULTS, c), rate(table, [CLEAN], c)) for table in settings)
        means = (mean and f"{mean} ({false})" for mean, false in pairs)
        rows.append([c, *means, " / ".join(str(len(cells[t, CLEAN, c])) for t in settings[:2])])
    write("means", rows)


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
            if study != "embeddings" or name in ("ours", "mmd"):
                run(name, study, studies[study], options)
    write_tables(options.output)
