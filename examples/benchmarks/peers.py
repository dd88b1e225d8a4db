"""Time and peak memory beside other libraries, on the same data, in one run (Linux).

    python examples/benchmarks/peers.py

Each peer is installed into an environment of its own, the first time. Every measurement is
a separate process on one thread, with a cap on its time and its memory.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from pathlib import Path

from peer_cases import CASES, HEADLINE, SIZES, WIDTHS

REQUIREMENTS = {
    "goodpoints": ["goodpoints"],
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


def write(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def compare_times(pythons, options):
    cells = {}
    for name, (environment, _, _) in CASES.items():
        for cell in ask(pythons[environment], "grid", name, options.seconds, options.gigabytes):
            cells[name, cell["n"], cell["d"]] = cell
        for d in WIDTHS:
            print(
                f"{name}, d = {d}:",
                " | ".join(describe(cells[name, n, d]) for n in SIZES),
                flush=True,
            )
    for d in WIDTHS:
        rows = [[name, *(describe(cells[name, n, d]) for n in SIZES)] for name in CASES]
        write(options.output / f"peers-{d}.csv", [["", *(f"n = {n:,}" for n in SIZES)], *rows])

    print("\n[Brackets] mark extrapolations. At n = {:,} and d = {}:".format(*HEADLINE))
    for name, (_, is_paired, _) in CASES.items():
        two_sample = "CheapEnergyTest" if "energy" in name else "CheapMMDTest"
        ours = "CheapHSICTest" if is_paired else two_sample
        theirs = cells[name, *HEADLINE]
        if name != ours and "megabytes" in theirs:
            ratio = theirs["seconds"] / cells[ours, *HEADLINE]["seconds"]
            print(f"  {name} / {ours}: {ratio:,.1f}")


def compare_power(pythons, options):
    """Compress Then Test saves time by dropping rows, so time alone would flatter it."""
    rows = [["", "power", "time per test"]]
    for name in ("ours", 0, 1, 2):
        python = pythons["ours" if name == "ours" else "goodpoints"]
        outcome = ask(python, "power", name, 16_384, options.replications)
        label = "CheapMMDTest" if name == "ours" else f"goodpoints ctt, g = {name}"
        rows.append([label, f"{outcome['power']:.2f}", duration(outcome["seconds"])])
        print(*rows[-1], sep=", ", flush=True)
    write(options.output / "peers-power.csv", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seconds", type=int, default=20, help="the time cap of a measurement")
    parser.add_argument("--gigabytes", type=int, default=8, help="its memory cap")
    parser.add_argument("--replications", type=int, default=200, help="for power")
    parser.add_argument("--environments", type=Path, default=Path("results/environments"))
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    pythons = {name: interpreter(name, options.environments) for name in ["ours", *REQUIREMENTS]}
    compare_times(pythons, options)
    compare_power(pythons, options)
