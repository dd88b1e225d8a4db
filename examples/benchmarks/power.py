"""The power of the spectral tests beside the quadratic ones, at level 0.05.

    python examples/benchmarks/power.py --higgs higgs.csv --wine winequality-white.csv

Every test meets the same data sets. A row that needs a file is left out without it: the first is
a CSV of the HIGGS label and the four jets' phi, and the second is UCI's white wine.
"""

import argparse
from pathlib import Path

import numpy as np
from common import write_table
from power_problems import DENSE_SHIFTS, INDEPENDENCE, PUBLISHED, PUBLISHED_BLOBS, two_samples

import sklearn_cheapperm as cp

TWO_SAMPLE = {
    "MMD": cp.CheapMMDTest(),
    "MMDAgg": cp.CheapMMDAggTest(),
    "spectral": cp.CheapSpectralMMDTest(),
}
PAIRED = {
    "HSIC": cp.CheapHSICTest(),
    "HSICAgg": cp.CheapHSICAggTest(),
    "spectral": cp.CheapSpectralHSICTest(),
}


def study(tests, problems, options, with_mean=True):
    powers = {}
    for seed, (name, problem) in enumerate(problems.items()):
        powers[name] = [
            cp.estimate_power(test, problem, options.replications, options.n_jobs, seed).power
            for test in tests.values()
        ]
        print(name, *powers[name], sep="  ", flush=True)
    if with_mean:
        powers["**mean**"] = np.mean(list(powers.values()), axis=0)
    return [["", *tests], *([name, *map("{:.2f}".format, row)] for name, row in powers.items())]


def beside_published(problems, options, with_mean):
    drawers = {name: draw for name, (draw, _) in problems.items()}
    figures = [figure for _, figure in problems.values()]
    cells = ["published", *(f"{figure:.2f}" for figure in [*figures, np.mean(figures)])]
    table = study(TWO_SAMPLE, drawers, options, with_mean)
    return [[*row, cell] for row, cell in zip(table, cells, strict=False)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--higgs")
    parser.add_argument("--wine")
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    table = beside_published(PUBLISHED, options, with_mean=True)
    table += beside_published(PUBLISHED_BLOBS, options, with_mean=False)[1:]
    write_table(options.output / "power-published.csv", table)
    table = study(TWO_SAMPLE, two_samples(options.higgs, options.wine), options)
    table += study(TWO_SAMPLE, DENSE_SHIFTS, options, with_mean=False)[1:]
    write_table(options.output / "power-two-samples.csv", table)
    write_table(options.output / "power-independence.csv", study(PAIRED, INDEPENDENCE, options))
