"""Made-up loans, and models of whether they are repaid."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import sklearn_cheapperm as cp

INPUTS = ["income", "debt", "branch", "shoe"]


def loans(rng, n, shares=(0.5, 0.3, 0.2)):
    """In the west, repayment is a matter of luck. The model has no use for the shoe size."""
    income, branch = rng.normal(50, 10, n), rng.choice(["north", "south", "west"], n, p=shares)
    debt = 0.6 * income + rng.normal(0, 8, n)
    odds = (0.2 * (income - 50) - 0.1 * (debt - 30)) * (branch != "west") + (branch == "south")
    table = {"income": income, "debt": debt, "branch": branch, "shoe": rng.normal(42, 2, n)}
    return pd.DataFrame({**table, "repaid": 1 * (rng.random(n) < expit(odds))})


def days(rng, numbers, n=600):
    return pd.concat([loans(rng, n).assign(day=day) for day in numbers], ignore_index=True)


@cache
def model(unknown="ignore"):
    steps = make_column_transformer(
        (SimpleImputer(), ["income", "debt"]), (OneHotEncoder(handle_unknown=unknown), ["branch"])
    )
    training = loans(np.random.default_rng(99), 3000)
    pipeline = make_pipeline(steps, LogisticRegression(max_iter=500))
    return pipeline.fit(training[INPUTS], training.repaid)


def score(rows, scoring="roc_auc"):
    return get_scorer(scoring)(model(), rows[INPUTS], rows.repaid)


def quick_scorer(model, X, y):
    """Accuracy, without the checks that take most of scikit-learn's time."""
    return float(np.mean((model.decision_function(X) > 0) == y))


def with_model(**parameters):
    defaults = {"model": model(), "target": "repaid", "scoring": "roc_auc", "random_state": 0}
    return defaults | parameters


def detector(**parameters):
    return cp.CheapDriftDetector(**with_model(**parameters))


def watcher(**parameters):
    """No ordinary day is so surprising, so what alarms does not depend on the seed."""
    return cp.HistoryDriftDetector("day", **with_model(min_surprise=7, **parameters))


def unlabelled(rows):
    return rows.drop(columns="repaid")


def with_wrong_labels(rows, step=3):
    return rows.assign(repaid=rows.repaid.mask(np.arange(len(rows)) % step == 0, 1 - rows.repaid))


def flagged(explanation):
    return [name for name, *_ in explanation.flagged]
