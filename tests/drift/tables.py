"""A made-up census, and the ways in which such a table breaks."""

import numpy as np
import pandas as pd

import sklearn_cheapperm as cp
from sklearn_cheapperm.drift._reference.comparison import Comparison

SCHOOLS = np.array(["none", "primary", "secondary", "college", "bachelor", "master"])


def detector(**parameters):
    return cp.CheapDriftDetector(**{"random_state": 0, **parameters})


def census(rng, n):
    def choice(shares):
        return rng.choice(list(shares), n, p=list(shares.values()))

    school = rng.integers(6, size=n)
    return pd.DataFrame(
        {
            "age": np.clip(rng.normal(39, 12, n), 17, 90).round(),
            "sex": choice({"Male": 0.67, "Female": 0.33}),
            "race": choice({"A": 0.85, "B": 0.12, "C": 0.03}),
            "country": choice({"United-States": 0.9, "Mexico": 0.03, "India": 0.04, "Peru": 0.03}),
            "job": choice({"Sales": 0.15, "Craft": 0.25, "Clerk": 0.3, "Teacher": 0.3}),
            "education": SCHOOLS[school],
            "years": 2 * school + 6,
            "gain": (rng.random(n) < 0.08) * rng.lognormal(8.8, 0.5, n).round(),
            "loss": (rng.random(n) < 0.05) * rng.normal(1900, 200, n).round(),
            "hours": np.where(rng.random(n) < 0.45, 40, rng.integers(10, 70, n)),
        }
    )


def every(step, batch):
    return np.arange(len(batch)) % step == 0


def compare(fitted, batch):
    """The computation behind a detector's verdict."""
    rows = fitted._baseline.reader.read(fitted._as_batch(batch, None))
    return Comparison.of(fitted._baseline, rows, fitted.n_permutations, fitted._runner())
