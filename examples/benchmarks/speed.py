"""Speed and memory against fixed yardsticks, as ratios measured side by side in one run.

    pip install goodpoints
    python examples/benchmarks/speed.py [SECTION ...]

Times are for the whole `fit` and `test`, on one thread unless a line says otherwise. Rivals
take turns, so that both meet the same noise.
"""

import argparse
import multiprocessing
import os
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from common import peak_megabytes, race, report
from scipy.linalg.blas import dsyrk
from scipy.stats import mannwhitneyu
from sklearn.base import clone
from sklearn.kernel_approximation import RBFSampler
from threadpoolctl import threadpool_limits

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.kernels.routes import ROUTE_VARIABLE, available_routes

N = 16_384


def draw(n, m, d, dtype=np.float64, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, d), dtype=dtype), rng.standard_normal((m, d), dtype=dtype)


def whole(test, *data, **keywords):
    return lambda: test.fit(*data, **keywords).test()


def main_loop():
    from goodpoints.gaussianc import sum_gaussian_kernel_by_bin

    Y, Z = draw(N // 2, N // 2, 10)

    def authors():
        sum_gaussian_kernel_by_bin(Y, Z, 40.0, np.zeros((128, 128)))

    def ours(route, dtype):
        run = whole(cp.CheapMMDTest(), Y.astype(dtype), Z.astype(dtype))
        return mock.patch.dict(os.environ, {ROUTE_VARIABLE: route})(run)

    cases = [(route, dtype) for route in available_routes() for dtype in ("float64", "float32")]
    theirs, *times = race(authors, *(ours(*case) for case in cases))
    for (route, dtype), seconds in zip(cases, times, strict=True):
        report(f"goodpoints loop / MMD, {route}, {dtype}", theirs, seconds)


def relatives():
    halves, odd = draw(N // 2, N // 2, 10), draw(16_001, 3_777, 10)
    mmd, uneven, hsic, agg, energy = race(
        whole(cp.CheapMMDTest(), *halves),
        whole(cp.CheapMMDTest(), *odd),
        whole(cp.CheapHSICTest(), *draw(N, N, 10)),
        whole(cp.CheapMMDAggTest(), *halves),
        whole(cp.CheapEnergyTest(), *halves),
        rounds=15,
    )
    report("time per pair, 16,001 + 3,777 rows / 8,192 + 8,192", uneven * (N / 19_778) ** 2, mmd)
    report("HSIC, 10 + 10 columns / MMD", hsic, mmd)
    report("MMDAgg, five bandwidths / MMD", agg, mmd)
    report("energy / MMD", energy, mmd)


def wide():
    Y, Z = draw(N // 2, N // 2, 768)
    X, out = np.concatenate([Y, Z]).T, np.zeros((N, N), order="F")
    ours, blas = race(
        whole(cp.CheapMMDTest(), Y, Z), lambda: dsyrk(1.0, X, trans=1, c=out, overwrite_c=1)
    )
    report("MMD at d = 768 / the BLAS product of the same triangle (dsyrk)", ours, blas)


def embeddings():
    for dtype in (np.float32, np.float64):
        Y, Z = draw(100_000, 100_000, 768, dtype)
        landmarks, out = Y[:256].T.copy(), np.empty((len(Y), 256), dtype)
        products = [partial(np.matmul, rows, landmarks, out=out) for rows in (Y, Z)]
        ours, *blas = race(whole(cp.CheapSpectralMMDTest(), Y, Z), *products, rounds=5)
        report(
            f"spectral MMD, 200,000 x 768, {dtype.__name__} / BLAS at 256 landmarks",
            ours,
            sum(blas),
        )

    (reference, batch), detector = draw(50_000, 1000, 768, np.float32), cp.CheapDriftDetector()
    [fit] = race(partial(detector.fit, reference), rounds=3)
    report(
        "detector on 50,000 x 768: test of 1,000 / fit", *race(partial(detector.test, batch)), fit
    )
    print(f"stored: {len(pickle.dumps(detector)) / 1e6:.0f} MB")


def tables():
    """A million flights, drawn with replacement."""
    import pandas as pd

    if options.flights is None:
        return print("The tables section needs --flights.")
    flights = pd.read_parquet(options.flights).drop(columns=["date", "tailnum", "late"])
    reference, batch = (flights.sample(10**6, replace=True, random_state=s) for s in (0, 1))
    detectors = [cp.CheapDriftDetector(n_jobs=n_jobs) for n_jobs in (1, 2)]
    with warnings.catch_warnings(action="ignore"):
        for method, rows in (("fit", reference), ("test", batch)):
            times = race(*(partial(getattr(each, method), rows) for each in detectors), rounds=3)
            report(f"detector.{method}, 1,000,000 flights, one thread / two", *times)


def no_pairs():
    y, z = (sample.ravel() for sample in draw(50_000, 50_000, 1))
    times = race(
        whole(cp.CheapMannWhitneyTest(), y, z), lambda: mannwhitneyu(y, z, method="asymptotic")
    )
    report("Mann-Whitney / SciPy's asymptotic test, n = 100,000", *times)

    Y, Z = draw(N // 2, N // 2, 10)
    X, sampler = np.concatenate([Y, Z]), RBFSampler(gamma=0.025, n_components=512)
    times = race(lambda: sampler.fit_transform(X), whole(cp.CheapRFFTest(), Y, Z))
    report("RBFSampler.fit_transform / RFF test, 512 features", *times)

    y, z = (sample.ravel() for sample in draw(500_000, 500_000, 1))
    x = np.concatenate([y, z])
    report(
        "one-column energy / argsort, n = 1,000,000",
        *race(whole(cp.CheapEnergyTest(), y, z), x.argsort),
    )


def small():
    for cls, parts, sizes in [
        (cp.CheapMMDTest, 2, (100, 1000)),
        (cp.CheapHSICTest, 1, (100, 1000)),
    ]:
        runs = (whole(cls(), *draw(n // parts, n // parts, 10)) for n in (2048, *sizes))
        usual, *times = race(*runs)
        for n, seconds in zip(sizes, times, strict=True):
            report(f"{cls.__name__}, n = {n:,} / n = 2,048", seconds, usual)
    data = draw(1024, 1024, 10)
    times = race(whole(cp.CheapSpectralMMDTest(), *data), whole(cp.CheapMMDTest(), *data))
    report("spectral MMD / MMD, n = 2,048", *times)


def linear():
    from peer_cases import goodpoints_ctt

    for n in (2**17, 2**20):
        data = draw(n // 2, n // 2, 10)
        ctt, landmarks, spectral, hsic = race(
            partial(goodpoints_ctt, *data),
            whole(cp.CheapMMDTest(n_landmarks=256), *data),
            whole(cp.CheapSpectralMMDTest(), *data),
            whole(cp.CheapSpectralHSICTest(), *draw(n, n, 10)),
            rounds=3,
        )
        report(f"ctt / MMD with 256 landmarks, n = {n:,}", ctt, landmarks)
        report(f"ctt / spectral MMD, n = {n:,}", ctt, spectral)
        report(f"spectral HSIC / spectral MMD, n = {n:,}", hsic, spectral)
    Y, Z = draw(2**15, 2**15, 10)
    tests = cp.CheapMMDTest(n_landmarks=256, random_state=0), cp.CheapMMDTest(random_state=0)
    near, exact = (test.fit(Y, Z + 0.1).test().statistic for test in tests)
    print(f"256 landmarks / the exact statistic, all means + 0.1, n = 65,536: {near / exact:.4f}")


def groups():
    (Y, Z), ids = draw(50_000, 50_000, 10), np.arange(50_000)
    given = [{}, {"clusters": (ids % 10_000, -1 - ids % 10_000)}, {"strata": (ids % 20_000,) * 2}]
    for test in (cp.CheapMMDTest(), cp.CheapSpectralMMDTest()):
        runs = (whole(test, Y, Z, **keywords) for keywords in given)
        plain, *times = race(*runs, rounds=3 if type(test) is cp.CheapMMDTest else 7)
        for [name], seconds in zip(given[1:], times, strict=True):
            report(f"{type(test).__name__}, n = 100,000 in 20,000 {name} / plain", seconds, plain)


def drift():
    """Larger references draw Adult's rows with replacement."""
    from drift_faults import read_adult
    from drift_rivals import scipy_recipe

    if options.adult is None:
        return print("The drift section needs --adult.")
    adult = read_adult(options.adult).sample(frac=1, random_state=0)
    tables = [adult[:5000], adult[:30_000]]
    tables += [adult[:-1000].sample(n, replace=True, random_state=0) for n in (10**5, 10**6)]
    detectors, batch = [cp.CheapDriftDetector() for _ in tables], adult[-1000:]
    with warnings.catch_warnings(action="ignore"):
        fits = race(*(partial(d.fit, t) for d, t in zip(detectors, tables, strict=True)), rounds=3)
    report("detector.fit, 1,000,000 rows / 100,000", fits[3], fits[2])
    recipe = partial(scipy_recipe(tables[1], 0), batch)
    theirs, *ours = race(recipe, *(partial(d.explain, batch) for d in detectors[1::2]))
    report("explain / the SciPy recipe, 1,000 rows against 30,000", ours[0], theirs)
    report("explain, against 1,000,000 rows / against 30,000", ours[1], ours[0])
    for detector, table in zip(detectors, tables, strict=True):
        print(f"stored detector, {len(table):,} rows: {len(pickle.dumps(detector)) / 1e6:.1f} MB")


def scaling():
    for test, parts, n in [
        (cp.CheapMMDTest(), 2, 10_000),
        (cp.CheapMMDTest(n_landmarks=256), 2, 200_000),
        (cp.CheapSpectralMMDTest(), 2, 200_000),
        (cp.CheapSpectralHSICTest(), 1, 100_000),
    ]:
        runs = (whole(test, *draw(size // parts, size // parts, 10)) for size in (10 * n, n))
        report(f"{test}, n = {10 * n:,} / n = {n:,}", *race(*runs, rounds=3))


def threads():
    """Beside each, what the machine itself gives: two such tests at once, in two processes."""
    for test, n, parts in [
        (cp.CheapMMDTest(), 40_000, 2),
        (cp.CheapHSICTest(), 40_000, 1),
        (cp.CheapMMDTest(n_landmarks=256), 10**6, 2),
        (cp.CheapSpectralMMDTest(), 10**6, 2),
        (cp.CheapSpectralHSICTest(), 10**6, 1),
    ]:
        data = draw(n // parts, n // parts, 10)
        one, two = (whole(clone(test).set_params(n_jobs=j), *data) for j in (1, 2))
        with multiprocessing.get_context("fork").Pool(2, TASKS.append, [one]) as pool:
            times = race(one, two, partial(pool.map, run_task, range(2), 1), rounds=7)
        report(f"{test}, n = {n:,}, one thread / two", *times[:2])
        report("    two in turn / two processes at once", 2 * times[0], times[2])


TASKS = []


def run_task(_):
    TASKS[0]()


def memory_of_test(test, n):
    data = draw(n, n, 10)
    before = peak_megabytes()
    test.fit(*data).test()
    return f"{peak_megabytes() - before:.0f} MB above the input of {160 * n / 1e6:.0f} MB"


def memory():
    for test, n in [
        (cp.CheapMMDTest(), 50_000),
        (cp.CheapMMDTest(n_landmarks=256), 5_000_000),
        (cp.CheapSpectralMMDTest(), 5_000_000),
        (cp.CheapSpectralHSICTest(), 10_000_000),
    ]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            peak = fresh.submit(memory_of_test, test, n).result()
        print(f"peak memory, {test}, two arrays of {n:,} rows: {peak}", flush=True)


if __name__ == "__main__":
    sections = [main_loop, relatives, small, wide, no_pairs, linear, groups, drift]
    sections += [embeddings, tables, scaling, threads, memory]
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    parser.add_argument("--adult", type=Path, help="the folder of adult.data and adult.test")
    parser.add_argument("--flights", type=Path, help="flights.parquet, as for history.py")
    options = parser.parse_args()
    names = options.sections or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown sections: {sorted(unknown)}")
    cp.show_versions()
    with threadpool_limits(1):
        for name in names:
            by_name[name]()
