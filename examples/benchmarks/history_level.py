"""How often the history detector raises a new alarm, or pages, on simulated days with no fault.

    python examples/benchmarks/history_level.py alarms pages --output doc/tables

For "alarms", each history is fitted, and then meets the next period, which makes one independent
trial. A few also run on for hundreds of periods, to show that the threshold does not wear down.
For "pages", the days have heavy tails, seasons and growth, and each history meets the next 30.
Every page is printed.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import write_table
from history_rivals import new_defects
from joblib import Parallel, delayed

from sklearn_cheapperm import HistoryDriftDetector

START = pd.Timestamp("2031-01-06")  # a Monday


def fit_quietly(detector, history):
    """Fit without the warnings, as of a short history, that every trial would repeat."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return detector.fit(history)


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
    detector = fit_quietly(HistoryDriftDetector("day"), table[is_past])
    return np.mean([result.is_new for result in detector.test_batches(table[~is_past])])


def alarm_table(parallel):
    settings = {
        "after 8 (the rule)": (8, 1, 400),
        "after 19": (19, 1, 400),
        "after 39": (39, 1, 400),
        "300 in turn, after 30": (30, 300, 8),
    }
    yield ["", *settings]
    for effects in EFFECTS:
        cells = []
        for n_history, n_later, count in settings.values():
            trial = delayed(new_alarms)
            shares = parallel(trial(effects, n_history, n_later, seed) for seed in range(count))
            cells.append(f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / count**0.5:.1f}")
        yield [effects, *cells]


def moving_days(rng, n_days, n_columns):
    """Return days of about 100 rows with heavy tails, weekends, a season, growth and a few gaps."""
    day = np.arange(n_days).repeat(rng.poisson(100 * np.exp(0.002 * np.arange(n_days))))
    season = np.sin(2 * np.pi * (day / 365 + rng.random()))
    kinds = [
        lambda level: rng.lognormal(level + 0.003 * day),
        lambda level: rng.standard_t(3, len(day)) + level + 3 * season,
        lambda level: rng.poisson(np.exp(level + season)),
        lambda level: np.where(
            rng.random(len(day)) < 0.03, np.nan, rng.normal(50 + level).round(1)
        ),
        lambda level: (rng.zipf(1.5 + np.exp(level) / 2) % 50).astype(str),
    ]
    first, columns = rng.integers(len(kinds)), {}
    for place in range(n_columns):
        level = rng.standard_t(5, n_days)[day] / 10 + 0.3 * (day % 7 > 4)
        columns[f"x{place}"] = kinds[(first + place) % len(kinds)](level)
    return pd.DataFrame({"date": START + pd.to_timedelta(day, "D"), **columns})


def pages(n_columns, n_history, seed):
    """Return, for each later day, the defects that it pages for."""
    rng = np.random.default_rng([seed, n_columns, n_history])
    table = moving_days(rng, n_history + 30, n_columns)
    is_past = table.date < START + pd.Timedelta(days=n_history)
    detector = fit_quietly(HistoryDriftDetector("date", "day"), table[is_past])
    return [new_defects(result) for result in detector.test_batches(table[~is_past])]


def page_table(parallel):
    histories = 14, 60
    yield ["columns", *(f"after {n_history} days" for n_history in histories)]
    for n_columns, count in {1: 100, 5: 100, 500: 30}.items():
        cells = []
        for n_history in histories:
            trials = parallel(delayed(pages)(n_columns, n_history, seed) for seed in range(count))
            later = [defects for trial in trials for defects in trial]
            for defects in filter(None, later):
                print("   ", "; ".join(map(str, defects)))
            cells.append(f"{sum(map(bool, later))} in {len(later):,}")
        yield [n_columns, *cells]


#: name: the function that gives the table's rows, and its file
STUDIES = {"alarms": (alarm_table, "history-level.csv"), "pages": (page_table, "history-pages.csv")}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    for study, file in map(STUDIES.get, options.studies):
        table = []
        for row in study(Parallel(options.n_jobs)):
            table.append(row)
            print(*row, sep="   ", flush=True)
        write_table(options.output / file, table)
