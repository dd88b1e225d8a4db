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
SIZES, WIDTHS = (500, 2048, 20_000, 200_000), (1, 10, 64, 768)
HEADLINE = (2048, 10)  # This size and width gets four times the time cap.


def ours(Y, Z, name="CheapMMDTest", **parameters):
    import sklearn_cheapperm

    return getattr(sklearn_cheapperm, name)(**parameters).fit(Y, Z).test().pvalue


def median_distance(Y, Z):
    """For the peers that leave the bandwidth to their user."""
    return float(np.median(np.linalg.norm(Y[:512] - Z[:512], axis=1)))


def goodpoints_loop(Y, Z):
    from goodpoints.gaussianc import sum_gaussian_kernel_by_bin

    n_bins = max(s for s in range(2, 129, 2) if 2 * len(Y) % s == 0)
    sum_gaussian_kernel_by_bin(Y, Z, 2 * median_distance(Y, Z) ** 2, np.zeros((n_bins, n_bins)))


def goodpoints_ctt(Y, Z, g=2):
    from goodpoints.ctt import ctt

    return ctt(Y, Z, g, B=B, s=32, lam=2**0.5 * median_distance(Y, Z)).rejects


def hyppo(Y, Z, family, auto):
    from hyppo.independence import Hsic
    from hyppo.ksample import MMD

    return (MMD if family == "mmd" else Hsic)().test(Y, Z, reps=B, auto=auto)[1]


def dcor_energy(Y, Z):
    from dcor.homogeneity import energy_test

    return energy_test(Y, Z, num_resamples=B).pvalue


def dcor_covariance(Y, Z):
    from dcor.independence import distance_covariance_test

    return distance_covariance_test(Y, Z, num_resamples=B).pvalue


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
    """The best that a generic routine can do: permute indices into a stored kernel matrix."""
    from scipy.spatial.distance import cdist
    from scipy.stats import permutation_test

    X, n = np.concatenate([Y, Z]), len(Y)
    K = np.exp(-cdist(X, X, "sqeuclidean") / (2 * median_distance(Y, Z) ** 2))

    def mmd(first, second):
        signs = np.empty(2 * n)
        signs[first.astype(int)], signs[second.astype(int)] = 1 / n, -1 / n
        return signs @ K @ signs

    indices = np.arange(n), np.arange(n, 2 * n)
    return permutation_test(indices, mmd, n_resamples=B, alternative="greater").pvalue


#: name: (environment, whether the rows are paired, function)
CASES = {
    "CheapMMDTest": ("ours", False, ours),
    "CheapEnergyTest": ("ours", False, lambda Y, Z: ours(Y, Z, "CheapEnergyTest")),
    "our standard test": ("ours", False, lambda Y, Z: ours(Y, Z, n_bins=None)),
    "goodpoints loop": ("goodpoints", False, goodpoints_loop),
    "goodpoints ctt": ("goodpoints", False, goodpoints_ctt),
    "hyppo MMD, asymptotic": ("hyppo", False, lambda Y, Z: hyppo(Y, Z, "mmd", True)),
    "hyppo MMD": ("hyppo", False, lambda Y, Z: hyppo(Y, Z, "mmd", False)),
    "dcor energy_test": ("dcor", False, dcor_energy),
    "frouros MMD": ("frouros", False, frouros),
    "alibi-detect MMDDrift": ("alibi", False, alibi_detect),
    "SciPy permutation_test": ("ours", False, scipy_permutation_test),
    "CheapHSICTest": ("ours", True, lambda Y, Z: ours(Y, Z, "CheapHSICTest")),
    "hyppo Hsic, asymptotic": ("hyppo", True, lambda Y, Z: hyppo(Y, Z, "hsic", True)),
    "dcor distance_covariance_test": ("dcor", True, dcor_covariance),
}


def peak_megabytes():
    """This process's own peak, or that of a child. getrusage would include the parent's."""
    with open("/proc/self/status") as status:
        own = next(int(line.split()[1]) for line in status if "VmHWM" in line)
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * 1024 / 1e6


def measure(function, Y, Z):
    times = []
    while sum(times) < 1:
        start = time.perf_counter()
        function(Y, Z)
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "megabytes": peak_megabytes()}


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


def foresee(last, n, cap, is_quadratic):
    """The outcome at n, if the size before it shows that a run would not finish."""
    if "failure" in last:
        return {"failure": last["failure"]}
    expected = last["seconds"] * (n / last["n"]) ** 2
    if is_quadratic and expected > 1.5 * cap:
        return {"seconds": expected, "extrapolated": True}
    return None


def grid(name, seconds, gigabytes):
    """Every size and width."""
    _, is_paired, function = CASES[name]
    rng, cells = np.random.default_rng(0), []

    def run(n, d):
        return measure(function, *rng.standard_normal((2, n if is_paired else n // 2, d)))

    for d in WIDTHS:
        function(*rng.standard_normal((2, 32, d)))  # Imports and compilation are not timed.
        last = None
        for n in SIZES:
            cap = 4 * seconds if (n, d) == HEADLINE else seconds
            foreseen = last and foresee(last, n, cap, is_quadratic=function is not goodpoints_ctt)
            outcome = foreseen or capped(partial(run, n, d), cap, gigabytes)
            cells.append(last := {"n": n, "d": d, **outcome})
    return cells


def power(name, n, n_replications):
    """In the paper's MMD setting. Every case meets the same data sets."""
    rejections, seconds = 0.0, 0.0
    for seed in range(n_replications):
        Y, Z = np.random.default_rng(seed).standard_normal((2, n // 2, 10))
        Z[:, 0] += 0.06
        start = time.perf_counter()
        rejections += ours(Y, Z) <= 0.05 if name == "ours" else goodpoints_ctt(Y, Z, int(name))
        seconds += time.perf_counter() - start
    return {"power": rejections / n_replications, "seconds": seconds / n_replications}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task, name, *numbers = sys.argv[1:]
    print(json.dumps({"grid": grid, "power": power}[task](name, *map(int, numbers))))
