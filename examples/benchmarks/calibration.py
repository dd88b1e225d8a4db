"""How often each test rejects a true null hypothesis, on awkward kinds of data.

    python examples/benchmarks/calibration.py --output doc/tables

There are three studies: every test on every kind of "rows"; the "cases" of clusters, strata, time
and tables; and "traps", such as customers who return.

A cell passes if the mean `rejection_probability` is 5% within binomial error, and the share
of p-values at or below 5% is no higher. The bounds allow for the number of cells, so that a
correct library fails the whole study with probability under 1%.
"""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from calibration_cases import CASES
from calibration_sizes import CONFOUNDED, INTERVALS, MATCHED_TESTS
from calibration_traps import TRAPS
from common import write_table
from joblib import Parallel, delayed
from scipy.stats import binom
from sklearn.base import clone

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
    cp.CheapSpectralMMDTest: two_samples,
    cp.CheapMMDTest: two_samples,
    cp.CheapEnergyTest: two_samples,
    cp.CheapMMDAggTest: two_samples,
    cp.CheapRFFTest: two_samples,
    cp.CheapMannWhitneyTest: partial(two_samples, d=1),
    cp.CheapL2Test: two_samples,
    cp.CheapWelchTest: partial(two_samples, d=1),
    cp.CheapQuadraticTest: two_samples,
    cp.CheapPolynomialTest: partial(two_samples, d=1, sizes=(25, 25), unbalanced=(9, 43)),
    cp.CheapSpectralHSICTest: two_variables,
    cp.CheapHSICTest: two_variables,
    cp.CheapDistanceCovarianceTest: two_variables,
    cp.CheapHSICAggTest: two_variables,
    cp.CheapL2IndependenceTest: two_variables,
    cp.CheapJointIndependenceTest: partial(columns, n=131),
    cp.CheapDriftDetector: reference_and_batch,
}


def quietly(sampler, rng):
    warnings.simplefilter("ignore")  # Here, so that it holds in worker processes too.
    return sampler(rng)


def cell(test, sampler, n, seed, options, is_exact=True):
    """Its text, which says so if it is out of bounds."""
    n_cells = len(SAMPLERS) * len(DATA) + len(CASES) + len(TRAPS)
    low, high = np.array(binom.interval(1 - 0.005 / n_cells, n, ALPHA)) / n
    size = cp.estimate_power(test, partial(quietly, sampler), n, options.n_jobs, random_state=seed)
    passes = low * is_exact <= size.randomized_power <= high and size.power <= high
    text = f"{100 * size.randomized_power:.1f} / {100 * size.power:.1f}{'' if passes else ' FAILS'}"
    print(
        f"{type(test).__name__:<30}{text:<18}(from {low * is_exact:.1%} to {high:.1%})", flush=True
    )
    return text


def rows(options):
    yield ["test", *DATA]
    for row, (cls, sampler) in enumerate(SAMPLERS.items()):
        cells = []
        for column, kind in enumerate(DATA):
            test = cls(n_bins=32, n_permutations=99)  # so that even small data has real bins
            if "smoothness" in test.get_params() and kind != "tied":
                test.set_params(smoothness=1.0)
            if "Spectral" in cls.__name__:
                test.set_params(n_landmarks=32)
            draw = partial(sampler, kind)
            cells.append(cell(test, draw, options.replications, 100 * row + column, options))
        yield [short_name(test), *cells]


def cases(listed, options):
    yield ["test", "data", "replications", "false alarms"]
    for seed, (name, test, sampler, share, is_exact) in enumerate(listed):
        n = round(options.replications * share)
        text = cell(test.set_params(n_permutations=99), sampler, n, seed, options, is_exact)
        yield [short_name(test), name, n, text]


def fitted(test, sampler, seed):
    *arguments, keywords = sampler(np.random.default_rng(seed))
    return clone(test).set_params(random_state=seed).fit(*arguments, **keywords)


def replicate(function, options, *arguments):
    """Return the mean outcome of `function(*arguments, seed)`, over half as many replications."""
    seeds = range(options.replications // 2)
    return np.mean(Parallel(options.n_jobs)(delayed(function)(*arguments, s) for s in seeds), 0)


def covers(test, sampler, truth, seed):
    with warnings.catch_warnings(action="ignore"):  # of strata and clusters that chance made
        low, high = fitted(test, sampler, seed).confidence_interval()
    return low - 1e-12 <= truth <= high + 1e-12


def intervals(options):
    yield ["test", "data", "no difference", "a small one", "a large one"]
    for name, test, sampler, truth, large in INTERVALS:
        row = [short_name(test), name]
        for size in (0, large / 3, large):
            share = replicate(covers, options, test, partial(with_size, sampler, size), truth(size))
            row.append(f"{100 * share:.1f}")
        print(*row, sep="  ", flush=True)
        yield row


def with_size(sampler, size, rng):
    return sampler(rng, size)


def alarms_and_warns(test, sampler, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rejects = np.any(fitted(test, sampler, seed).test().reject)
    warns = any("too loose" in str(each.message) for each in caught)
    return rejects and not warns, warns


def covariates(options):
    yield ["test", *CONFOUNDED]
    for test, has_labels in MATCHED_TESTS:
        row, quick = [short_name(test)], test.set_params(n_permutations=99)
        for sampler in CONFOUNDED.values():
            draw = partial(sampler, has_labels=has_labels)
            alarms, warned = replicate(alarms_and_warns, options, quick, draw)
            row.append(f"{100 * alarms:.1f}" + (f" ({warned:.0%})" if warned >= 0.005 else ""))
        print(*row, sep="  ", flush=True)
        yield row


def short_name(test):
    return type(test).__name__.removeprefix("Cheap").removesuffix("Test")


STUDIES = {"rows": rows, "cases": partial(cases, CASES), "traps": partial(cases, TRAPS)}
STUDIES |= {"intervals": intervals, "covariates": covariates}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options, failures = parser.parse_args(), 0
    for name in options.studies:
        table = list(STUDIES[name](options))
        write_table(options.output / f"calibration-{name}.csv", table)
        failures += str(table).count("FAILS")
    sys.exit(f"{failures} cell(s) out of bounds" if failures else 0)
