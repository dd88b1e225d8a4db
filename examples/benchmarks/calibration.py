"""How often each test rejects a true null hypothesis, on awkward kinds of data.

    python examples/benchmarks/calibration.py --n-jobs 2 --output doc/tables/calibration.csv

A cell passes if the mean `rejection_probability` is 5% within binomial error, and the share
of p-values at or below 5% is no higher. The bounds allow for the number of cells, so that a
correct library fails the whole study with probability under 1%.
"""

import argparse
import csv
import sys
import warnings
from functools import partial

import numpy as np
from scipy.stats import binom, binomtest

import sklearn_cheapperm as cp

ALPHA = 0.05
DATA = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "heavy-tailed": lambda rng, shape: rng.standard_cauchy(shape),
    "tied": lambda rng, shape: rng.integers(1, 6, shape).astype(float),
    "sorted": lambda rng, shape: rng.standard_normal(shape),
    "unbalanced": lambda rng, shape: rng.exponential(size=shape),
    "tiny": lambda rng, shape: rng.standard_normal(shape),
    "float32": lambda rng, shape: rng.standard_normal(shape, dtype=np.float32).round(1),
}


def two_samples(kind, rng, d=2, sizes=(150, 150), unbalanced=(41, 307)):
    sizes = {"unbalanced": unbalanced, "tiny": (5, 6)}.get(kind, sizes)
    samples = [DATA[kind](rng, (size, d)) for size in sizes]
    return tuple(A[A[:, 0].argsort()] if kind == "sorted" else A for A in samples)


def reference_and_batch(kind, rng):
    return two_samples(kind, rng, unbalanced=(307, 41))


def columns(kind, rng, n=203):
    X = DATA[kind](rng, (7 if kind == "tiny" else n, 3))
    if kind == "unbalanced":
        X[:, 2] = X[:, 2] > 3  # a rare class
    return X[X[:, 0].argsort()] if kind == "sorted" else X


def two_variables(kind, rng):
    X = columns(kind, rng)
    return X[:, :2], X[:, 2:]


SAMPLERS = {
    cp.CheapMMDTest: two_samples,
    cp.CheapEnergyTest: two_samples,
    cp.CheapMMDAggTest: two_samples,
    cp.CheapRFFTest: two_samples,
    cp.CheapMannWhitneyTest: partial(two_samples, d=1),
    cp.CheapL2Test: two_samples,
    cp.CheapWelchTest: partial(two_samples, d=1),
    cp.CheapQuadraticTest: two_samples,
    cp.CheapPolynomialTest: partial(two_samples, d=1, sizes=(25, 25), unbalanced=(9, 43)),
    cp.CheapHSICTest: two_variables,
    cp.CheapDistanceCovarianceTest: two_variables,
    cp.CheapHSICAggTest: two_variables,
    cp.CheapL2IndependenceTest: two_variables,
    cp.CheapJointIndependenceTest: partial(columns, n=131),
    cp.CheapDriftDetector: reference_and_batch,
}


def quietly(sampler, kind, rng):
    # Here, so that it holds in worker processes too.
    warnings.filterwarnings("ignore", "The reference's rows are autocorrelated")
    return sampler(kind, rng)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--replications", type=int, default=5000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", help="a CSV file for the table")
    options = parser.parse_args()
    n = options.replications
    low, high = np.array(binom.interval(1 - 0.005 / (len(SAMPLERS) * len(DATA)), n, ALPHA)) / n
    print(f"Each cell must lie between {low:.2%} and {high:.2%}.")

    table, failures = [["test", *DATA]], 0
    for row, (cls, sampler) in enumerate(SAMPLERS.items()):
        table.append([cls.__name__.removeprefix("Cheap").removesuffix("Test")])
        for column, kind in enumerate(DATA):
            test = cls(n_bins=32, n_permutations=99)  # so that even small data has real bins
            if "smoothness" in test.get_params() and kind != "tied":
                test.set_params(smoothness=1.0)
            draw = partial(quietly, sampler, kind)
            size = cp.estimate_power(test, draw, n, options.n_jobs, random_state=100 * row + column)
            passes = low <= size.randomized_power <= high and size.power <= high
            failures += not passes
            interval = binomtest(round(n * size.randomized_power), n).proportion_ci(method="wilson")
            percents = 100 * np.array([size.randomized_power, *interval, size.power])
            table[-1].append("{:.1f} ({:.1f}-{:.1f}) / {:.1f}".format(*percents))
            print(
                f"{cls.__name__:<30}{kind:<14}{table[-1][-1]}{'' if passes else '  FAILS'}",
                flush=True,
            )

    if options.output:
        with open(options.output, "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)
    sys.exit(f"{failures} cell(s) out of bounds" if failures else 0)


if __name__ == "__main__":
    main()
