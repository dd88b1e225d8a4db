"""Each library's two-sample or independence test, as its users would call it.

`peers.py` runs this file in the library's own environment, once per measurement:

    python peer_cases.py measure CASE N D MEMORY_GB

It prints the time and the peak memory as JSON. Permutation tests get 999 permutations.
"""

import json
import resource
import sys
import time
import warnings

import numpy as np

B = 999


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
    from functools import partial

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


def measure(name, n, d, memory_gb):
    _, is_paired, function = CASES[name]
    rng = np.random.default_rng(0)
    function(*rng.standard_normal((2, 64, d)))  # Imports and compilation are not timed.
    resource.setrlimit(resource.RLIMIT_DATA, (int(memory_gb * 1e9),) * 2)
    Y, Z = rng.standard_normal((2, n if is_paired else n // 2, d))
    print("started", flush=True)
    times = []
    while sum(times) < 1:
        start = time.perf_counter()
        function(Y, Z)
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "megabytes": peak_megabytes()}


def power(name, n, n_replications):
    """In the paper's MMD setting. Every case meets the same data sets."""
    rejections, seconds = 0.0, 0.0
    print("started", flush=True)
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
    print(json.dumps({"measure": measure, "power": power}[task](name, *map(int, numbers))))
