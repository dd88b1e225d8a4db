"""How often the history detector raises a new alarm on simulated periods with no fault.

    python examples/benchmarks/history_level.py --output doc/tables

Each history is fitted, and then meets the next period, which makes one independent trial. A few
also run on for hundreds of periods, to show that the threshold does not wear down.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import write_table
from joblib import Parallel, delayed

from sklearn_cheapperm import HistoryDriftDetector


def days(rng, n_days, effects):
    """`effects(rng, shape)` moves each column from day to day. The days' sizes vary too."""
    day = np.arange(n_days).repeat(rng.integers(100, 300, n_days))
    level, spread, mix, gaps = effects(rng, (4, n_days))[:, day]
    x = rng.normal(0.3 * level, np.exp(0.1 * spread))
    is_promoted = rng.random(len(day)) < 0.05 * np.abs(mix)
    return pd.DataFrame(
        {
            "day": day,
            "x": x,
            "amount": np.exp(x + rng.normal(size=len(day))).round(),
            "product": np.where(is_promoted, 1000 + day, rng.zipf(2, len(day)) % 50).astype(str),
            "age": np.where(
                rng.random(len(day)) < 0.03 * np.exp(0.3 * gaps),
                np.nan,
                rng.integers(80, size=len(day)),
            ),
        }
    ).astype({"product": "category"})


EFFECTS = {
    "all days alike": lambda rng, shape: np.zeros(shape),
    "normal day effects": lambda rng, shape: rng.normal(size=shape),
    "heavy-tailed day effects": lambda rng, shape: rng.standard_t(3, shape),
}


def new_alarms(effects, n_history, n_later, seed):
    table = days(np.random.default_rng([seed, n_history]), n_history + n_later, EFFECTS[effects])
    is_past = table.day < n_history
    detector = HistoryDriftDetector("day", random_state=seed).fit(table[is_past])
    return np.mean([result.is_new for result in detector.test_batches(table[~is_past])])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--long-runs", type=int, default=8)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    settings = {
        "after 8 (the rule)": (8, 1, options.replications),
        "after 19": (19, 1, options.replications),
        "after 39": (39, 1, options.replications),
        "300 in turn, after 30": (30, 300, options.long_runs),
    }
    table = [["", *settings]]
    for effects in EFFECTS:
        table.append([effects])
        for n_history, n_later, count in settings.values():
            trial = delayed(partial(new_alarms, effects, n_history, n_later))
            shares = Parallel(options.n_jobs)(map(trial, range(count)))
            table[-1].append(
                f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / count**0.5:.1f}"
            )
        print(*table[-1], sep="   ", flush=True)
    write_table(options.output / "history-level.csv", table)
