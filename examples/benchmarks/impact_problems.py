"""Models on real tables, and faults in their inputs whose true cost is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from history_tables import electricity, in_periods
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder


@dataclass(frozen=True)
class Problem:
    """The table has a column "period", and none of the rows that the model was trained on."""

    table: pd.DataFrame
    model: object
    target: str
    scoring: str
    periods: list[int]  # in which faults are put
    faults: object  # from rows and a generator, to (name, column, broken values)

    def score(self, rows):
        inputs = rows[self.model.feature_names_in_]
        return get_scorer(self.scoring)(self.model, inputs, rows[self.target])


def flight_faults(rows, rng):
    draws, delay, distance = rng.random(len(rows)), rows.dep_delay, rows.distance
    return [
        ("distance x 1.609", "distance", distance * 1.609),
        ("dep_delay x 60", "dep_delay", delay * 60),
        ("20% of dep_delay missing", "dep_delay", delay.mask(draws < 0.2)),
        ("3% of distance missing", "distance", distance.mask(draws < 0.03)),
        ("temp in Celsius", "temp", (rows.temp - 32) / 1.8),
        ("UA as ua", "carrier", rows.carrier.replace("UA", "ua")),
        (
            "distance x 1.609 for B6",
            "distance",
            distance * np.where(rows.carrier == "B6", 1.609, 1),
        ),
        ("dep_delay 0 at LGA", "dep_delay", delay.mask(rows.origin == "LGA", 0)),
        ("dep_delay x 60 for WN", "dep_delay", delay.mask(rows.carrier == "WN", delay * 60)),
    ]


def flights(folder):
    """Late arrivals, learned from four weeks. Faults begin on days 225, 267 and 316."""
    table = pd.read_parquet(folder / "flights.parquet").drop(columns="tailnum")
    training, table = table[table.date < "2013-01-29"], table[table.date >= "2013-01-29"]
    encoder = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=np.nan)
    text = make_column_selector(dtype_exclude="number")
    model = make_pipeline(
        make_column_transformer((encoder, text), remainder="passthrough"),
        HistGradientBoostingClassifier(categorical_features=[0, 1, 2, 3], random_state=0),
    ).fit(training.drop(columns=["date", "late"]), training.late)
    table = in_periods(table.drop(columns="date"), table.date, 7)
    return Problem(table, model, "late", "roc_auc", [28, 34, 41], flight_faults)


def demand_faults(rows, rng):
    draws, neighbour = rng.random(len(rows)), rows.vicdemand
    return [
        ("vicdemand x 1.609", "vicdemand", neighbour * 1.609),
        ("20% of vicdemand missing", "vicdemand", neighbour.mask(draws < 0.2)),
        ("10% of vicdemand is -1", "vicdemand", neighbour.mask(draws < 0.1, -1)),
        ("hour x 24", "hour", rows.hour * 24),
        ("nswprice x 100", "nswprice", rows.nswprice * 100),
        ("transfer stuck at 0", "transfer", 0 * rows.transfer),
    ]


def demand(folder):
    """The demand for power in New South Wales, learned from the first 13 weeks."""
    table = electricity(folder, 7, 26).table.drop(columns="class")
    training, table = table[table.period < 13], table[table.period >= 13]
    model = HistGradientBoostingRegressor(random_state=0)
    model.fit(training.drop(columns=["period", "nswdemand"]), training.nswdemand)
    return Problem(
        table, model, "nswdemand", "neg_mean_absolute_error", [45, 60, 75], demand_faults
    )


class LoggedModel(ClassifierMixin, BaseEstimator):
    """Stands for the model whose answers the census table has in a column."""

    def fit(self, X=None, y=None):
        self.classes_, self.feature_names_in_ = np.arange(2), np.array(["predicted_probability"])
        return self

    def predict_proba(self, X):
        return np.column_stack([1 - X.predicted_probability, X.predicted_probability])

    def predict(self, X):
        return self.predict_proba(X).argmax(axis=1)


def census(folder):
    """The reference has negative periods. Of the 42 chunks after it, 27 and 28 are much younger."""
    table = pd.read_parquet(folder / "employment.parquet")
    place = np.arange(len(table)) - (table.part == "reference").sum()
    table = table.drop(columns=["year", "part"]).assign(period=place // 5000)
    return Problem(table, LoggedModel().fit(), "employed", "roc_auc", list(range(42)), None)
