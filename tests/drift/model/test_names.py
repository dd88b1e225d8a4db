"""A model gets its columns by name, wherever it keeps the names."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer, make_scorer, roc_auc_score
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_cheapperm as cp

from .steps import Stateless

INPUTS = ["net income", "debt", "shoe"]


def table(seed, n=600):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(rng.normal(size=(n, 3)), columns=INPUTS)
    return rows.assign(repaid=1 * (2 * rows["net income"] - rows.debt > rng.normal(size=n)))


TRAINING, REFERENCE = table(0), table(1)
SHUFFLED = REFERENCE[["shoe", "repaid", "debt", "net income"]]


class ByPosition(ClassifierMixin, BaseEstimator):
    """Like LightGBM, it keeps the names in a spelling of its own, and never looks at them."""

    def __init__(self, attribute="feature_names_"):
        self.attribute = attribute

    def fit(self, X, y):
        names = getattr(X, "columns", [f"Column_{j}" for j in range(X.shape[1])])
        setattr(self, self.attribute, [str(name).replace(" ", "_") for name in names])
        self.inner_ = LogisticRegression().fit(np.asarray(X), y)
        self.classes_, self.n_features_in_ = self.inner_.classes_, X.shape[1]
        return self

    def predict_proba(self, X):
        return self.inner_.predict_proba(np.asarray(X))

    def predict(self, X):
        return self.inner_.predict(np.asarray(X))


class Booster:
    """It has no classes, and `predict` gives probabilities."""

    def feature_name(self):
        return ["net_income", "debt", "shoe"]

    def predict(self, X):
        return expit(np.asarray(X) @ [2, -1, 0])


def detector(model, **parameters):
    settings = {"target": "repaid", "scoring": "roc_auc", "n_permutations": 99, "random_state": 0}
    return cp.CheapDriftDetector(model=model, **settings | parameters)


def stated_score(fitted, rows):
    """Return the score on the reference, as an explanation gives it."""
    impacts = fitted.explain(rows.drop(columns="repaid").iloc[:100] + 3).impact
    return next(iter(impacts.values())).score


@pytest.mark.parametrize(
    "learner",
    [
        ByPosition(),
        ByPosition("feature_names_in_"),
        ByPosition("feature_name_"),
        make_pipeline(ByPosition()),
        make_pipeline("passthrough", make_pipeline(Stateless(), ByPosition())),
        make_pipeline(Stateless(), LogisticRegression()),
        GridSearchCV(ByPosition(), {}, cv=2),
        CalibratedClassifierCV(ByPosition(), cv=2),
        FixedThresholdClassifier(ByPosition()),
        VotingClassifier([("only", ByPosition())], voting="soft"),
        FrozenEstimator(
            GridSearchCV(ByPosition(), {}, cv=2).fit(TRAINING[INPUTS], TRAINING.repaid)
        ),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_columns_in_another_order_and_one_more(learner):
    model = learner.fit(TRAINING[INPUTS], TRAINING.repaid)
    expected = get_scorer("roc_auc")(model, REFERENCE[INPUTS], REFERENCE.repaid)
    for rows in (SHUFFLED, SHUFFLED.assign(extra=TRAINING.shoe)):
        assert stated_score(detector(model).fit(rows), rows) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["reference", "history"])
def test_min_cost_does_not_silence_a_fault_in_a_column_that_has_moved(kind):
    model = ByPosition().fit(TRAINING[INPUTS], TRAINING.repaid)
    cls = cp.CheapDriftDetector if kind == "reference" else cp.HistoryDriftDetector
    fitted = cls(model=model, target="repaid", scoring="roc_auc", min_cost=0.05, random_state=0)
    fitted.fit(table(2, 6000)[SHUFFLED.columns])
    batch = table(3, 200).drop(columns="repaid")
    assert fitted.test(batch.assign(**{"net income": batch["net income"] / 10})).is_drift


def test_a_fitted_preprocessor_gets_its_columns_by_name():
    model = ByPosition().fit(TRAINING[INPUTS], TRAINING.repaid)
    fitted = cp.CheapDriftDetector(preprocessor=model, min_effect=0.5, random_state=0).fit(SHUFFLED)
    batch = table(2)
    assert fitted.test(batch.assign(debt=batch.debt + 3)).is_drift
    assert not fitted.test(batch.assign(shoe=batch.shoe + 3)).is_drift


def test_names_that_were_made_up_for_an_array_or_are_numbers():
    X, y = TRAINING[INPUTS].to_numpy(), TRAINING.repaid
    expected = stated_score(detector(ByPosition().fit(X, y)).fit(REFERENCE), REFERENCE)
    assert expected > 0.9
    numbered = ByPosition().fit(pd.DataFrame(X, columns=[7, 8, 9]), y)
    rows = SHUFFLED.rename(columns=dict(zip(INPUTS, [7, 8, 9], strict=True)))
    assert stated_score(detector(numbered).fit(rows), rows) == pytest.approx(expected)


def test_nullable_columns_for_a_model_of_arrays():
    model = HistGradientBoostingClassifier(max_iter=3)
    model.fit(TRAINING[INPUTS].to_numpy(), TRAINING.repaid)
    rows = REFERENCE.assign(shoe=REFERENCE.shoe.round().mask(REFERENCE.shoe > 1))
    expected = stated_score(detector(model).fit(rows), rows)
    assert stated_score(detector(model).fit(rows.astype({"shoe": "Int64"})), rows) == expected


def test_names_that_the_table_lacks():
    model = ByPosition().fit(TRAINING[INPUTS], TRAINING.repaid)
    with pytest.raises(ValueError, match=r"X lacks \['debt'\]"):
        detector(model).fit(SHUFFLED.rename(columns={"debt": "loan"}))
    renamed = REFERENCE.rename(columns=dict(zip(INPUTS, "abc", strict=True)))
    with pytest.warns(UserWarning, match="The model was trained on the columns .* in the order"):
        detector(model).fit(renamed)
    with pytest.warns(UserWarning, match="The preprocessor was trained on the columns"):
        cp.CheapDriftDetector(preprocessor=model).fit(renamed.drop(columns="repaid"))


@pytest.mark.parametrize("scoring", ["roc_auc", make_scorer(roc_auc_score)])
def test_a_booster_of_two_classes(scoring):
    expected = roc_auc_score(REFERENCE.repaid, Booster().predict(REFERENCE[INPUTS]))
    fitted = detector(Booster(), scoring=scoring).fit(SHUFFLED)
    assert stated_score(fitted, SHUFFLED) == pytest.approx(expected)


def test_a_booster_of_three_classes():
    class OfThree(Booster):
        def predict(self, X):
            return softmax(np.asarray(X), axis=1)

    rows = SHUFFLED.assign(repaid=REFERENCE[INPUTS].to_numpy().argmax(axis=1))
    assert stated_score(detector(OfThree(), scoring=None).fit(rows), rows) == 1


def test_a_regressor_with_an_empty_list_of_classes():
    class Regressor(RegressorMixin, BaseEstimator):
        def fit(self, X, y):
            self.classes_ = np.array([])
            return self

        def predict(self, X):
            return X.debt.to_numpy()

    rows = REFERENCE.assign(repaid=REFERENCE.debt)
    assert stated_score(detector(Regressor().fit(None, None), scoring=None).fit(rows), rows) == 1
