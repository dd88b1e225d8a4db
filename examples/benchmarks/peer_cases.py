"""Each library's two-sample or independence test, as its users would call it.

`peers.py` runs this file in each library's own environment, and reads the JSON that it
prints. Permutation tests get 999 permutations. It needs Linux, for its caps and its counts.
"""

import json
import multiprocessing
import os
import resource
import signal
import sys
import time
import warnings
from functools import partial

import numpy as np

B = 999
SIZES = (2048, 20_000, 2**20)  # The first gets five times the time cap.


def ours(Y, Z, name="CheapMMDTest", **parameters):
    import sklearn_cheapperm

    return getattr(sklearn_cheapperm, name)(**parameters).fit(Y, Z).test().reject


def median_distance(Y, Z):
    """For the peers that leave the bandwidth to their user."""
    return float(np.median(np.linalg.norm(Y[:512] - Z[:512], axis=1)))


def goodpoints_ctt(Y, Z, g=2):
    """Cut each sample into 16 to 63 bins whose size is a power of four.

    From a bin of any other size, `ctt` discards rows before it compresses: up to three in four.
    """
    from goodpoints.ctt import ctt

    n_bins = len(Y)
    while n_bins >= 64:
        n_bins //= 4
    return ctt(Y, Z, g, B=B, s=n_bins, lam=2**0.5 * median_distance(Y, Z)).rejects


def hyppo(Y, Z, family, auto):
    from hyppo.independence import Hsic
    from hyppo.ksample import MMD

    return (MMD if family == "mmd" else Hsic)().test(Y, Z, reps=B, auto=auto)[1] <= 0.05


def dcor_energy(Y, Z):
    from dcor.homogeneity import energy_test

    return energy_test(Y, Z, num_resamples=B).pvalue


def frouros(Y, Z):
    from frouros.callbacks.batch import PermutationTestDistanceBased
    from frouros.detectors.data_drift import MMD
    from frouros.utils.kernels import rbf_kernel

    callback = PermutationTestDistanceBased(num_permutations=B, num_jobs=1, name="test")
    detector = MMD(partial(rbf_kernel, sigma=median_distance(Y, Z)), callbacks=[callback])
    detector.fit(X=Y)
    return detector.compare(X=Z)[1]["test"]["p_value"]


def alibi_detect(Y, Z):
    from alibi_detect.cd import MMDDrift

    detector = MMDDrift(Y, backend="pytorch", device="cpu", n_permutations=B)
    return detector.predict(Z)["data"]["p_val"]


def scipy_permutation_test(Y, Z):
    """Permute signs against a stored kernel matrix, vectorized, so that BLAS does the work."""
    from scipy.spatial.distance import cdist
    from scipy.stats import permutation_test

    X = np.concatenate([Y, Z])
    K = cdist(X, X, "sqeuclidean")
    K /= -2 * median_distance(Y, Z) ** 2
    np.exp(K, out=K)

    def mmd(signs, axis):
        return np.sum(signs @ K * signs, axis=axis)

    signs = np.repeat([1 / len(Y), -1 / len(Z)], [len(Y), len(Z)])
    options = {"permutation_type": "pairings", "vectorized": True, "alternative": "greater"}
    return permutation_test([signs], mmd, n_resamples=B, **options).pvalue


SPECTRAL, ALL_ROWS = partial(ours, name="CheapSpectralMMDTest"), partial(ours, n_bins=None)

#: name: the environment, the function, and how its time grows with the rows
CASES = {
    "CheapSpectralMMDTest": ("ours", SPECTRAL, 1),
    "CheapMMDTest(n_landmarks=256)": ("ours", partial(ours, n_landmarks=256), 1),
    "CheapMMDTest": ("ours", ours, 2),
    "goodpoints ctt": ("goodpoints", goodpoints_ctt, 1),
    "hyppo MMD, asymptotic": ("hyppo", partial(hyppo, family="mmd", auto=True), 2),
    "SciPy permutation_test": ("ours", scipy_permutation_test, 2),
    "dcor energy_test": ("dcor", dcor_energy, 2),
    "frouros MMD": ("frouros", frouros, 2),
    "alibi-detect MMDDrift": ("alibi", alibi_detect, 2),
    "CheapSpectralHSICTest": ("ours", partial(ours, name="CheapSpectralHSICTest"), 1),
    "CheapHSICTest": ("ours", partial(ours, name="CheapHSICTest"), 2),
    "hyppo Hsic, asymptotic": ("hyppo", partial(hyppo, family="hsic", auto=True), 2),
}
PAIRED = [name for name in CASES if "hsic" in name.lower()]

#: For those too slow to replicate, our standard test with the same statistic.
STAND_INS = {
    "SciPy permutation_test": ALL_ROWS,
    "dcor energy_test": partial(ALL_ROWS, name="CheapEnergyTest"),
    "frouros MMD": ALL_ROWS,
    "alibi-detect MMDDrift": partial(ALL_ROWS, bandwidth_scale=2**-0.5),
}
#: What the plot of power against time shows.
CURVES = {
    "spectral MMD": {m: partial(SPECTRAL, n_landmarks=m) for m in (32, 256)},
    "MMD with landmarks": {m: partial(ours, n_landmarks=m) for m in (32, 256)},
    "exact MMD": {"": ours},
    "ctt": {f"g = {g}": partial(goodpoints_ctt, g=g) for g in (0, 1, 2)},
}


def peak_megabytes():
    """This process's own peak, or that of a child. getrusage would include the parent's."""
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if "VmHWM" in line)
    return max(peak, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * 1024 / 1e6


def measure(function, Y, Z):
    times = []
    while sum(times) < 3:
        start = time.perf_counter()
        function(Y, Z)
        times.append(time.perf_counter() - start)
    return {"seconds": float(np.median(times)), "megabytes": peak_megabytes()}


def capped(task, seconds, gigabytes):
    """Run a task in a process of its own, which inherits what was imported and compiled."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def child():
        os.setpgrp()
        resource.setrlimit(resource.RLIMIT_DATA, (gigabytes * 10**9,) * 2)
        try:
            sender.send(task())
        except Exception as error:
            is_memory = isinstance(error, MemoryError) or "allocate" in str(error)
            sender.send({"failure": "memory" if is_memory else type(error).__name__})

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    outcome = receiver.recv() if receiver.poll(seconds) else {"failure": f"> {seconds} s"}
    os.killpg(process.pid, signal.SIGKILL)
    process.join()
    return outcome


def times(name, seconds, gigabytes):
    """At each size. A run that would pass the cap is extrapolated from the last that was timed."""
    _, function, growth = CASES[name]
    rng, cells, timed = np.random.default_rng(0), [], None

    def run(n):
        return measure(function, *rng.standard_normal((2, n if name in PAIRED else n // 2, 10)))

    function(*rng.standard_normal((2, 32, 10)))  # Imports and compilation are not timed.
    for n in SIZES:
        if timed and growth > 1 and (expected := timed[1] * (n / timed[0]) ** growth) > seconds:
            cells.append({"seconds": expected, "extrapolated": True})
        elif cells and "failure" in cells[-1]:
            cells.append(cells[-1])
        else:
            cells.append(capped(partial(run, n), seconds * (1 if timed else 5), gigabytes))
            timed = (n, cells[-1]["seconds"]) if "seconds" in cells[-1] else timed
    return cells


def rejections(function, problem, n_replications):
    """The power and the median time. Every case meets the same data sets."""
    outcomes = []
    for seed in range(n_replications):
        data, start = problem(np.random.default_rng(seed)), time.perf_counter()
        outcomes.append((float(function(*data)), time.perf_counter() - start))
    return float(np.mean(outcomes, axis=0)[0]), float(np.median(outcomes, axis=0)[1])


def power(name, n_replications):
    """The mean over the power study's four problems of 10 columns and 2,048 rows."""
    from power_problems import two_samples

    function = STAND_INS.get(name, CASES[name][1])
    problems = [problem for key, problem in two_samples().items() if key.startswith("10 columns")]
    return float(
        np.mean([rejections(function, problem, n_replications)[0] for problem in problems])
    )


def curve(name, n_replications):
    def problem(rng, shift, correlation):
        Y, Z = rng.standard_normal((2, 8192, 10))
        Z[:, 0] = correlation * Z[:, 1] + (1 - correlation**2) ** 0.5 * Z[:, 0] + shift
        return Y, Z

    problems = {"one mean + 0.06": (0.06, 0.0), "two columns with correlation 0.1": (0.0, 0.1)}
    return {
        title: {
            label: rejections(function, partial(problem, shift=s, correlation=c), n_replications)
            for label, function in CURVES[name].items()
        }
        for title, (s, c) in problems.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task, name, *numbers = sys.argv[1:]
    tasks = {"times": times, "power": power, "curve": curve}
    print(json.dumps(tasks[task](name, *map(int, numbers))))
