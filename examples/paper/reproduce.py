"""Run the experiments of Domingo-Enrich, Dwivedi and Mackey, and plot power against time.

    python examples/paper/reproduce.py --higgs HIGGS.csv

Each point is saved as it finishes, so the same command resumes an interrupted run. All tests
on one distribution meet the same data sets, so their differences are sharper than their
intervals suggest.
"""

import argparse
import csv
import json
import warnings
from dataclasses import asdict
from functools import partial
from pathlib import Path

from experiments import experiments
from figures import draw

from sklearn_cheapperm import estimate_power


def sample(point, rng):
    # Here, so that it holds in worker processes too. Eight bins cannot reach alpha by design.
    warnings.filterwarnings("ignore", "This test cannot reject")
    return point.sampler(point.n, rng)


def run(point, options):
    estimate = partial(estimate_power, point.test, partial(sample, point), random_state=0)
    pilot = estimate(1)
    affordable = max(1, int(options.seconds / pilot.time_per_test))
    if point.is_headline and not options.quick:
        affordable = options.replications
    count = min(options.replications, affordable)
    if count < min(options.replications, 5 if options.quick else 40):
        return {"time_per_test": pilot.time_per_test, "n_replications": 0}  # too few for a power
    return asdict(estimate(count, options.n_jobs))


def write_table(points, results, path):
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["panel", "curve", "at", "power", "95% interval", "replications", "ms"])
        for point in points:
            table.writerow([point.panel, point.curve, point.x, *describe(results[point.key])])


def describe(row):
    milliseconds = f"{1e3 * row['time_per_test']:.1f}"
    if not row["n_replications"]:
        return "", "", "timed once", milliseconds
    interval = "{:.3f}-{:.3f}".format(*row["interval"])
    return f"{row['power']:.3f}", interval, row["n_replications"], milliseconds


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="experiments to run; all by default")
    parser.add_argument("--higgs", help="a CSV with the columns label, jet_1_phi and jet_2_phi")
    parser.add_argument("--quick", action="store_true", help="a rough run, in a minute or two")
    parser.add_argument("--replications", type=int, help="per point (1000; quick: 20)")
    parser.add_argument("--seconds", type=float, help="the budget of a slow point (60; quick: 0.5)")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, default=Path("results/paper"))
    options = parser.parse_args()
    options.replications = options.replications or (20 if options.quick else 1000)
    options.seconds = options.seconds or (0.5 if options.quick else 60)
    if options.higgs and not Path(options.higgs).is_file():
        parser.error(f"there is no file {options.higgs}")
    available = experiments(options.higgs)
    if unknown := set(options.names) - set(available):
        parser.error(
            f"no experiment {sorted(unknown)} among {list(available)}; higgs needs --higgs"
        )
    return options, {name: available[name] for name in options.names or available}


def main():
    options, chosen = parse_options()
    options.output.mkdir(parents=True, exist_ok=True)
    # Each length of run has its own file, so that a quick one never stands in for a full one.
    mode = "quick" if options.quick else "full"
    store = options.output / f"{mode}-{options.replications}-{options.seconds:g}s.json"
    results = json.loads(store.read_text()) if store.exists() else {}
    if not options.higgs:
        print("Skipping the HIGGS experiment: name its CSV with --higgs.")

    for name, points in chosen.items():
        for point in sorted(points, key=lambda point: not point.is_headline):
            if point.key not in results:
                results[point.key] = row = run(point, options)
                store.with_suffix(".part").write_text(json.dumps(results, indent=1))
                store.with_suffix(".part").replace(store)
                print(point.key, *describe(row), flush=True)
        draw(points, results, options.output / f"{name}.png")
        write_table(points, results, options.output / f"{name}.csv")
    print(f"The figures and tables are in {options.output}.")


if __name__ == "__main__":
    main()
