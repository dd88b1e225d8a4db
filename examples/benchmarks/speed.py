"""Speed and memory against fixed yardsticks, as ratios measured side by side in one run.

    pip install goodpoints
    python examples/benchmarks/speed.py [SECTION ...]

Times are for the whole `fit` and `test`, on one thread unless a line says otherwise. Rivals
take turns, so that both meet the same noise.
"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
from common import peak_megabytes, race, report
from scipy.linalg.blas import dsyrk
from scipy.stats import mannwhitneyu
from sklearn.kernel_approximation import RBFSampler
from threadpoolctl import threadpool_limits

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.kernels.routes import ROUTE_VARIABLE, available_routes

N = 16_384


def draw(n, m, d, dtype=np.float64, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, d), dtype=dtype), rng.standard_normal((m, d), dtype=dtype)


def whole(test, *data):
    return lambda: test.fit(*data).test()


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


def drift():
    reference, batch = draw(100_000, 1_000, 10)
    detector = cp.CheapDriftDetector().fit(reference)
    times = race(
        whole(cp.CheapMMDAggTest(), reference, batch), lambda: detector.test(batch), rounds=3
    )
    report("fresh MMDAgg / detector.test, 100,000 + 1,000 rows", *times)


def scaling():
    cases = [
        (cp.CheapMMDTest, 2, 10),
        (cp.CheapHSICTest, 1, 10),
        (cp.CheapRFFTest, 2, 10),
        (cp.CheapMannWhitneyTest, 2, 1),
    ]
    for cls, parts, d in cases:
        large, small = cls(), cls()
        data = [draw(n // parts, n // parts, d) for n in (200_000, 20_000)]
        times = race(whole(large, *data[0]), whole(small, *data[1]), rounds=3)
        report(f"{cls.__name__}, n = 200,000 / n = 20,000", *times)
        report("    test() alone", *race(large.test, small.test))


def threads():
    for cls, n, parts in [
        (cp.CheapMMDTest, N, 2),
        (cp.CheapMMDTest, 4 * N, 2),
        (cp.CheapHSICTest, 2 * N, 1),
    ]:
        data = draw(n // parts, n // parts, 10)
        times = race(whole(cls(n_jobs=1), *data), whole(cls(n_jobs=2), *data), rounds=10)
        report(f"{cls.__name__}, n = {n:,}, one thread / two", *times)


def arithmetic():
    """Our share of what a large matrix product reaches, the most that this core delivers."""
    for dtype in ("float64", "float32"):
        A, B = draw(3000, 3000, 3000, dtype)
        gemm, ours = race(
            lambda A=A, B=B: A @ B, whole(cp.CheapMMDTest(), *draw(N // 2, N // 2, 10, dtype))
        )
        # Per pair: 10 multiply-adds, the norms, the exponential and the sum.
        operations = {"float64": 21, "float32": 18}[dtype]
        peak, rate = 3000**3 / gemm / 1e9, operations * N**2 / 2 / ours / 1e9
        print(
            f"{dtype}: BLAS reaches {peak:.1f} G multiply-adds a second ({2 * peak:.0f} GFLOP/s); "
            f"MMD runs {rate:.1f} G operations a second, {rate / peak:.0%} of that"
        )


def memory_of_test(cls, n):
    data = draw(n, n, 10)
    before = peak_megabytes()
    cls().fit(*data).test()
    return f"{peak_megabytes() - before:.0f} MB above the input"


def memory_of_stream():
    test, start = cp.CheapRFFTest(), time.perf_counter()
    for seed in range(100):
        test.partial_fit(*draw(50_000, 50_000, 10, seed=seed))
    test.test()
    return f"{peak_megabytes():.0f} MB for the whole process, {time.perf_counter() - start:.0f} s"


def memory():
    cases = {
        **{
            f"MMD, n = {2 * n:,}": (memory_of_test, cp.CheapMMDTest, n)
            for n in (10_000, 50_000, 100_000)
        },
        **{f"HSIC, n = {n:,}": (memory_of_test, cp.CheapHSICTest, n) for n in (20_000, 100_000)},
        "RFF by partial_fit, n = 10,000,000": (memory_of_stream,),
    }
    for what, call in cases.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(f"peak memory, {what}: {fresh.submit(*call).result()}", flush=True)


if __name__ == "__main__":
    sections = [main_loop, relatives, wide, no_pairs, drift, scaling, threads, arithmetic, memory]
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    names = parser.parse_args().sections or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown sections: {sorted(unknown)}")
    cp.show_versions()
    with threadpool_limits(1):
        for name in names:
            by_name[name]()
