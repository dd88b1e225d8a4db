"""Power, time and peak memory beside other libraries, on the same data, in one run (Linux).

    python examples/benchmarks/peers.py
    python examples/benchmarks/peers.py "goodpoints ctt" --output doc/tables

Each peer is installed into an environment of its own, the first time. Every measurement is
a separate process on one thread, with a cap on its time and its memory. If cases are named, only
their rows of the table are measured again.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from pathlib import Path

from common import write_table
from peer_cases import CASES, CURVES, PAIRED, SIZES, STAND_INS

REQUIREMENTS = {
    "goodpoints": ["goodpoints", "scikit-learn"],
    "hyppo": ["hyppo"],
    "dcor": ["dcor"],
    "frouros": ["frouros"],
    "alibi": ["torch==2.13.0", "alibi-detect"],
}
THREAD_VARIABLES = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
]


def interpreter(name, folder):
    if name == "ours":
        return sys.executable
    python, ready = folder / name / "bin" / "python", folder / name / "ready"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", folder / name], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[name]], check=True)
        ready.touch()
    return python


def ask(python, *arguments):
    command = [python, Path(__file__).with_name("peer_cases.py"), *map(str, arguments)]
    environment = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")}
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output.splitlines()[-1])


def duration(seconds):
    for unit, size, limit in [
        ("ms", 1e-3, 1),
        ("s", 1, 600),
        ("min", 60, 7200),
        ("h", 3600, 172800),
    ]:
        if seconds < limit:
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"
    return f"{seconds / 86400:.0f} days"


def describe(cell):
    if "failure" in cell:
        return cell["failure"]
    if cell.get("extrapolated"):
        return f"[{duration(cell['seconds'])}]"
    return f"{duration(cell['seconds'])}, {cell['megabytes']:.0f} MB"


def measured_row(name, options):
    environment = CASES[name][0]
    python = interpreter(environment, options.environments)
    cells = ask(python, "times", name, options.seconds, options.gigabytes)
    if name in PAIRED:
        power = ""
    elif name in STAND_INS:
        power = f"({ask(sys.executable, 'power', name, options.replications):.2f})"
    else:
        count = options.replications // (4 if environment == "hyppo" else 1)
        power = f"{ask(python, 'power', name, count):.2f}"
    return [name, power, *map(describe, cells)]


def compare(names, options):
    """Measure these cases, and keep the other rows of an earlier table."""
    path = options.output / "peers.csv"
    lines = path.read_text().splitlines() if path.exists() else []
    rows = {row[0]: row for row in csv.reader(lines)}
    for name in names:
        rows[name] = measured_row(name, options)
        print(*rows[name], sep=" | ", flush=True)
    header = ["", "power", *(f"{n:,} rows" for n in SIZES)]
    write_table(path, [header, *(rows[name] for name in CASES if name in rows)])


def plot(options):
    """Compress Then Test saves time by dropping rows, so time alone would flatter it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for name, marker in zip(CURVES, "osD^", strict=True):
        python = interpreter("goodpoints" if name == "ctt" else "ours", options.environments)
        panels = ask(python, "curve", name, options.replications)
        print(name, panels, flush=True)
        offset = (0, -13 if name == "ctt" else 6)
        for ax, (title, points) in zip(axes, panels.items(), strict=True):
            power, seconds = zip(*points.values(), strict=True)
            ax.plot(seconds, power, marker=marker, label=name)
            for label, (y, x) in points.items():
                ax.annotate(label, (x, y), offset, textcoords="offset points", ha="center", size=8)
            ax.set(title=title, xscale="log", xlabel="seconds per test", ylim=(-0.03, 1))
    axes[0].set_ylabel("power")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(options.output / "power-time.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help="rows of the table; all and the plot by default")
    parser.add_argument("--seconds", type=int, default=30, help="the time cap of a measurement")
    parser.add_argument("--gigabytes", type=int, default=8, help="its memory cap")
    parser.add_argument("--replications", type=int, default=100, help="for each power")
    parser.add_argument("--environments", type=Path, default=Path("results/environments"))
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {list(CASES)}")
    compare(options.cases or CASES, options)
    if not options.cases:
        plot(options)
