"""What the benchmarks share: one timer, one gauge of memory, and tables."""

import csv
import os
import resource
import time

import numpy as np


def mean_time(function, at_least=0.3):
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < at_least:
        function()
        count += 1
    return elapsed / count


def race(*functions, rounds=7):
    """The median seconds of each function, over rounds in which they take turns.

    The best time would flatter the quicker one, which can slip between bursts of noise.
    """
    return np.median([[mean_time(function) for function in functions] for _ in range(rounds)], 0)


def report(what, numerator, denominator):
    times = f"{1e3 * numerator:,.1f} ms / {1e3 * denominator:,.1f} ms"
    print(f"{what:<72}{numerator / denominator:>8.2f}   ({times})", flush=True)


def peak_megabytes():
    """This process's own peak. On Linux, getrusage would include its parent's."""
    if os.path.exists("/proc/self/status"):
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def write_table(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
