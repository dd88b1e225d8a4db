"""A made-up shop, whose every column moves from day to day."""

import numpy as np
import pandas as pd

import sklearn_cheapperm as cp

START = pd.Timestamp("2031-01-06")  # a Monday


def orders(rng, days, n_rows=300, trend=0.0, weekend=0.0):
    """The rows of these days, which count from `START`."""
    day = np.repeat(days, rng.poisson(n_rows * (1 - 0.6 * weekend * (np.array(days) % 7 > 4))))
    level, mix, gaps = rng.normal(size=(3, max(days) + 1))[:, day]
    is_weekend = weekend * (day % 7 > 4)
    price = rng.lognormal(3 + 0.08 * level + trend * day + 0.5 * is_weekend, 0.5)
    is_web = rng.random(len(day)) < 0.5 + 0.04 * mix + 0.3 * is_weekend
    return pd.DataFrame(
        {
            "date": START + pd.to_timedelta(day, "D"),
            "price": price,
            "tax": price * rng.uniform(0.15, 0.25, len(day)),
            "items": 1 + rng.poisson(2, len(day)),
            "channel": np.where(is_web, "Web", rng.choice(["Shop", "Phone"], len(day))),
            "age": np.where(
                rng.random(len(day)) < 0.1 + 0.01 * gaps, np.nan, rng.normal(40, 9, len(day))
            ),
        }
    )


def with_clock_times(rng, table):
    return table.assign(date=table.date + pd.to_timedelta(rng.random(len(table)), "D"))


def watcher(**parameters):
    defaults = {"time": "date", "period": "day", "random_state": 0}
    return cp.HistoryDriftDetector(**defaults | parameters)


def gross_only(**parameters):
    """No ordinary day of the shop is so surprising, so what alarms does not depend on the seed."""
    return watcher(min_surprise=7, **parameters)


def without_items(table, step=5):
    return table.assign(items=table["items"].mask(np.arange(len(table)) % step == 0))


def flagged(explanation):
    return [name for name, *_ in explanation.flagged]
