"""The online detector, the change point test, and periods as clusters.

    pip install ruptures
    python examples/benchmarks/monitoring.py budget delay cost changes series
    python examples/benchmarks/monitoring.py weeks --elec elec.csv

"alibi" needs alibi-detect with PyTorch, and may be run from an environment of its own. On Linux,
set MALLOC_MMAP_THRESHOLD_=1000000 for it, or its calibration can exhaust the memory. The CSV is
the Electricity data (Harries, 1999), half-hourly and in time order.
"""

import argparse
import time
import warnings
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from common import race, report, write_table
from monitoring_series import SERIES

D, PATIENCE = 5, 400
#: The rows of the reference and of a batch, and the shifts. alibi-detect is slow to calibrate.
USUAL, SMALL = (5000, 50, (0.15, 0.25, 3.0)), (1000, 20, (0.3, 0.5, 3.0))


def online(reference, every, seed, **parameters):
    import sklearn_cheapperm as cp

    detector = cp.CheapDriftDetector(random_state=seed, **parameters)
    watch = cp.OnlineDriftDetector(detector, every, min_rows=20).fit(reference)
    return lambda batch: watch.update(batch).is_drift


def alone(reference, every, seed):
    """Each batch by itself, at the level 1 / every."""
    import sklearn_cheapperm as cp

    detector = cp.CheapDriftDetector(alpha=1 / every, random_state=seed).fit(reference)

    def judge(batch):
        is_near = detector.test(batch, alpha=0.05, n_permutations=99).reject
        return is_near and detector.test(batch, n_permutations=3 * every - 1).is_drift

    return judge


def alibi_online(reference, every, seed):
    """It takes single rows, so its budget is in rows. An alarm restarts it, as it does ours.

    Its manual asks for at least ten times as many bootstraps as that budget.
    """
    import torch
    from alibi_detect.cd import MMDDriftOnline

    torch.manual_seed(seed)
    ert = every * SMALL[1]
    options = {"backend": "pytorch", "device": "cpu", "verbose": False, "n_bootstraps": 10 * ert}
    detector = MMDDriftOnline(reference.astype("f"), ert, 2 * SMALL[1], **options)

    def judge(batch):
        is_drift = any(detector.predict(row)["data"]["is_drift"] for row in batch.astype("f"))
        if is_drift:
            detector.reset_state()
        return is_drift

    return judge


def delays(judge, rng, n_rows, shift):
    """The updates until the first alarm, after one column has shifted."""
    batches = (rng.normal(np.eye(D)[0] * shift, size=(n_rows, D)) for _ in range(PATIENCE))
    return next((i for i, batch in enumerate(batches, 1) if judge(batch)), PATIENCE)


def budget(options):
    """Clean batches of 20 to 100 rows, 250 for each reference of 2,000 rows."""
    for every in options.budgets:
        counts = []
        for seed in range(options.updates // 250):
            rng = np.random.default_rng([seed, every])
            judge = online(
                rng.normal(size=(2000, 2)), every, seed, n_landmarks=16, views=options.views
            )
            counts.append(sum(judge(rng.normal(size=(n, 2))) for n in rng.integers(20, 101, 250)))
        error = np.std(counts, ddof=1) * len(counts) ** 0.5
        print(
            f"budget {every}: {sum(counts)} ± {error:.0f} false alarms in {250 * len(counts):,} "
            f"updates, of {250 * len(counts) / every:.0f} allowed; "
            f"the most on one reference {max(counts)}",
            flush=True,
        )


def delay(options, methods=(online, alone), setting=USUAL):
    """Clean batches come first, and give the rate of false alarms. A shift comes at any time."""
    n_reference, n_rows, shifts = setting
    for method in methods:
        for every in options.budgets:
            alarms, n_clean, found = 0, 0, []
            for seed in range(options.references):
                rng = np.random.default_rng([seed, every])
                judge = method(rng.normal(size=(n_reference, D)), every, seed)
                for shift in shifts * options.trials:
                    clean = rng.normal(size=(rng.integers(32, 96), n_rows, D))
                    alarms, n_clean = alarms + sum(map(judge, clean)), n_clean + len(clean)
                    found.append(delays(judge, rng, n_rows, shift))
            means = np.reshape(found, (-1, len(shifts))).mean(axis=0).round(1).tolist()
            print(
                f"{method.__name__}, budget {every}: {alarms} false alarms in {n_clean:,} updates; "
                f"mean delay (at most {PATIENCE}) {dict(zip(shifts, means, strict=True))}",
                flush=True,
            )


def alibi(options):
    delay(options, [alibi_online], SMALL)


def small(options):
    """Ours, in the setting of `alibi`."""
    delay(options, [online], SMALL)


def cost(options):
    import sklearn_cheapperm as cp

    rng = np.random.default_rng(0)
    reference, batches = rng.normal(size=(USUAL[0], D)), rng.normal(size=(256, USUAL[1], D))
    detector = cp.CheapDriftDetector(random_state=0).fit(reference)
    for every in (100, 1000, 10_000):
        judges = online(reference, every, 0), detector.test
        times = race(*(lambda judge=judge: list(map(judge, batches)) for judge in judges), rounds=3)
        report(f"256 clean updates at a budget of {every:,} / 256 plain tests", *times)


def changed_series(rng, n, kind):
    """Five columns with three changes of one kind, at random places."""
    X = rng.normal(size=(n, 5))
    X[:, 4] = X[:, 4] > 0.5
    ends = (np.array([0.25, 0.5, 0.75]) * n + rng.uniform(-0.08, 0.08, 3) * n).astype(int)
    for start, stop in list(pairwise([*ends, n]))[::2]:
        segment = X[start:stop]
        if kind == "mean":
            segment[:, 0] += 0.3
        elif kind == "spread":
            segment[:, 0] *= 1.3
        elif kind == "correlation":
            segment[:, 0] = 0.4 * segment[:, 1] + 0.84**0.5 * segment[:, 0]
        elif kind == "shares":
            segment[:, 4] = rng.random(len(segment)) < 0.45
    return X, ends


def our_changes(X):
    import sklearn_cheapperm as cp

    return cp.CheapChangePointTest(random_state=0).fit(X).change_points()


def kernel_cpd(X):
    import ruptures

    return np.array(ruptures.KernelCPD("rbf").fit(X / X.std(axis=0)).predict(3)[:-1])


def changes(options):
    """A change counts as found within 1% of the series' length."""
    cases = [(10_000, kind) for kind in ("mean", "spread", "correlation", "shares")]
    for n, kind in [*cases, (1_000_000, "mean")]:
        for method in (our_changes, kernel_cpd)[: 1 + (n == 10_000)]:
            errors, extras, seconds = [], [], []
            for seed in range(options.references if n == 10_000 else 3):
                X, truth = changed_series(np.random.default_rng(seed), n, kind)
                start = time.perf_counter()
                gaps = np.abs(method(X)[:, None] - truth)
                seconds.append(time.perf_counter() - start)
                errors += gaps.min(axis=0, initial=n).tolist()
                extras.append(len(gaps) > 3)
            print(
                f"{n:,} rows, {kind}, {method.__name__}: "
                f"found {np.mean(np.less(errors, n / 100)):.2f}, "
                f"median error {np.median(errors):.0f} rows, too many in {np.mean(extras):.2f}, "
                f"{np.median(seconds):.2f} s",
                flush=True,
            )


def false_changes(options):
    """Any change where there is none, and any beyond three clear ones."""
    for shift, n_true in [(0.0, 0), (1.0, 3)]:
        extras = []
        for seed in range(options.series):
            X, ends = changed_series(np.random.default_rng(seed), 2000, None)
            X[:, 0] += shift * (ends.searchsorted(np.arange(2000), "right") % 2)
            extras.append(len(our_changes(X)) > n_true)
        print(f"{n_true} changes: a false one in {sum(extras)} of {len(extras)} series", flush=True)


def penalized(X, factor):
    """ruptures' PELT with its Gaussian kernel, at a penalty of this factor times log n."""
    import ruptures

    rows = np.reshape(X, (len(X), -1))
    search = ruptures.KernelCPD("rbf").fit(rows / rows.std(axis=0))
    return np.array(search.predict(pen=factor * np.log(len(rows)))[:-1])


def series(options):
    """Runs with a false change, and changes found within 10 rows. Long series get a tenth.

    ruptures has no default penalty. At 0.55 log n it has about our rate of false changes in 300
    independent rows, so that the changes found there can be compared.
    """
    methods = {
        "ours": our_changes,
        "ruptures at log n": partial(penalized, factor=1.0),
        "ruptures at 0.55 log n": partial(penalized, factor=0.55),
    }
    table = [["", *(f"{what}, {name}" for what in ("false", "found") for name in methods)]]
    for name, draw in SERIES.items():
        is_long = len(draw(np.random.default_rng(0))[0]) > 1000
        false, found = np.zeros((2, len(methods)))
        n_runs = options.series // (10 if is_long else 1)
        for seed in range(n_runs):
            X, truth = draw(np.random.default_rng(seed))
            for i, method in enumerate(methods.values()):
                gaps = np.abs(method(X)[:, None] - np.array(truth, dtype=int))
                false[i] += (len(gaps) > len(truth)) / n_runs
                found[i] += np.mean(gaps.min(axis=0, initial=99) <= 10) / n_runs if truth else 0
        cells = [f"{share:.2f}" for share in false]
        table.append([name, *cells, *(f"{share:.2f}" if truth else "" for share in found)])
        print(f"{name:<42}", *(f"{cell:>6}" for cell in table[-1][1:]), flush=True)
    write_table(options.output / "change-points.csv", table)


def weeks(options):
    """The market changed at row 17,424, in week 51. The first 26 weeks are the reference."""
    import pandas as pd

    import sklearn_cheapperm as cp

    table = pd.read_csv(options.elec).drop(columns=["date", "class"], errors="ignore")
    for name, length in [("weeks", 336), ("days", 48)]:
        table["cluster"] = np.arange(len(table)) // length
        detector = cp.CheapDriftDetector(clusters="cluster", random_state=0).fit(table[: 26 * 336])
        for when, first, last in [("before", 26, 51), ("after", 52, len(table) // 336)]:
            parts = table[336 * first : 336 * last].groupby(lambda row: row // 336)
            results = detector.test_batches(parts)
            n_alarms = sum(result.is_drift for result in results)
            print(f"{name} as clusters: {n_alarms} of {len(results)} weeks {when}")


if __name__ == "__main__":
    functions = budget, delay, alibi, small, cost, changes, false_changes, series, weeks
    studies = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--updates", type=int, default=100_000, help="for each budget")
    parser.add_argument(
        "--views", nargs="+", default=["columns", "pairs", "joint"], help="likewise"
    )
    parser.add_argument("--references", type=int, default=20)
    parser.add_argument("--trials", type=int, default=1, help="of each shift, for each reference")
    parser.add_argument("--series", type=int, default=400)
    parser.add_argument("--elec")
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.studies:
        studies[name](options)
